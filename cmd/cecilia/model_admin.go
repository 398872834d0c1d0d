package main

import (
	"context"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
)

// ownerCommand is a command on one of an owner's models, which takes no arguments.
func ownerCommand(name, usage, description, done string, do func(*online.Client, context.Context, string) error) *cli.Command {
	return &cli.Command{
		Name:        name,
		Usage:       usage,
		UsageText:   "cecilia model " + name + " --config FILE --name NAME",
		Description: description + example("cecilia model "+name+" --config trial/owner/config.toml --name family"),
		Flags:       []cli.Flag{configFlag("the owner's"), nameFlag()},
		Action: func(c *cli.Context) error {
			if err := noArguments(c); err != nil {
				return err
			}
			client, err := newClient(c, "name")
			if err == nil {
				err = do(client, c.Context, c.String("name"))
			}
			if err == nil {
				notef(c, "%s %s.", done, c.String("name"))
			}
			return err
		},
	}
}

func modelRemoveCommand() *cli.Command {
	return ownerCommand("remove", "erase a model and its stock from the servers", "", "Removed", (*online.Client).Remove)
}

func modelPromoteCommand() *cli.Command {
	return ownerCommand("promote", "switch to the version that was pushed with --staged",
		"Requests under way finish on the old version, which is then erased with its stock.\n\n", "Promoted", (*online.Client).Promote)
}

// accessCommand is a command that changes who may use a model.
func accessCommand(name, usage, done string, do func(*online.Client, context.Context, string, ...string) error) *cli.Command {
	return &cli.Command{
		Name:      name,
		Usage:     usage,
		UsageText: "cecilia model " + name + " --config FILE --name NAME CLIENT...",
		Description: "The model keeps its stock. * stands for every client.\n\n" +
			example("cecilia model "+name+" --config trial/owner/config.toml --name family lab"),
		Flags: []cli.Flag{configFlag("the owner's"), nameFlag()},
		Action: func(c *cli.Context) error {
			clients := splitNames(c.Args().Slice())
			if len(clients) == 0 {
				return usageErrorf("expected a CLIENT argument")
			}
			client, err := newClient(c, "name")
			if err == nil {
				err = do(client, c.Context, c.String("name"), clients...)
			}
			if err == nil {
				notef(c, done, strings.Join(clients, ", "), c.String("name"))
			}
			return err
		},
	}
}

func modelGrantCommand() *cli.Command {
	return accessCommand("grant", "let a client use a model", "%s may now use %s.", (*online.Client).Grant)
}

func modelRevokeCommand() *cli.Command {
	return accessCommand("revoke", "stop a client from using a model, at once", "%s may no longer use %s.", (*online.Client).Revoke)
}

// splitNames takes lists that are separated by commas or spaces.
func splitNames(lists []string) []string {
	return strings.Fields(strings.ReplaceAll(strings.Join(lists, ","), ",", " "))
}
