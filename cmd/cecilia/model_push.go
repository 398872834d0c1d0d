package main

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
)

func nameFlag() cli.Flag {
	return &cli.StringFlag{Name: "name", Usage: "the model's `NAME` on the servers"}
}

func modelPushCommand() *cli.Command {
	return &cli.Command{
		Name:      "push",
		Usage:     "split a model and have the proxies set it up",
		UsageText: "cecilia model push --config FILE --name NAME [OPTIONS] FILE",
		Description: "Only shares of the model leave this machine. A model of the same name is replaced,\n" +
			"and its stock discarded, once the new one is safe at all three parties.\n\n" +
			example("cecilia model push --config trial/owner/config.toml --name family family.safetensors"),
		Flags: slices.Concat([]cli.Flag{
			configFlag("the owner's"), nameFlag(), poolingFlag(),
			&cli.StringSliceFlag{Name: "clients", Usage: "let `NAMES` use the model, separated by commas; * for all", DefaultText: "clients in the configuration"},
		}, protocolFlags()),
		Action: pushModel,
	}
}

func pushModel(c *cli.Context) error {
	path, err := oneArgument(c, "FILE")
	if err != nil {
		return err
	}
	clients := strings.Join(c.StringSlice("clients"), ",")
	options := online.PushOptions{Clients: strings.Fields(strings.ReplaceAll(clients, ",", " "))}
	if options.Options, err = protocolOptions(c); err != nil {
		return err
	}
	client, err := newClient(c, "name")
	if err != nil {
		return err
	}
	model, err := loadModel(c, path)
	if err != nil {
		return err
	}
	if err := client.Push(c.Context, c.String("name"), model, options); err != nil {
		return err
	}
	notef(c, "Pushed %[1]s. It needs stock: cecilia deal --config HELPER_CONFIG --model %[1]s --residues N", c.String("name"))
	return nil
}

func modelRemoveCommand() *cli.Command {
	return &cli.Command{
		Name:        "remove",
		Usage:       "erase a model and its stock from the servers",
		UsageText:   "cecilia model remove --config FILE --name NAME",
		Description: example("cecilia model remove --config trial/owner/config.toml --name family"),
		Flags:       []cli.Flag{configFlag("the owner's"), nameFlag()},
		Action: func(c *cli.Context) error {
			if err := noArguments(c); err != nil {
				return err
			}
			client, err := newClient(c, "name")
			if err != nil {
				return err
			}
			if err := client.Remove(c.Context, c.String("name")); err != nil {
				return err
			}
			notef(c, "Removed %s.", c.String("name"))
			return nil
		},
	}
}
