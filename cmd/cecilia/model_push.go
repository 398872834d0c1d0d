package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn/private"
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
			configFlag("the owner's"), nameFlag(), poolingFlag(), revealFlag(),
			&cli.BoolFlag{Name: "staged", Usage: "put it beside the version that serves, until model promote; it keeps that one's clients"},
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
	options := online.PushOptions{Clients: splitNames(c.StringSlice("clients")), Staged: c.Bool("staged")}
	if options.Options, err = protocolOptions(c); err != nil {
		return err
	}
	client, err := newClient(c, "name")
	if err != nil {
		return err
	}
	model, err := openModel(c, path)
	if err != nil {
		return err
	}
	if options.Protocol == private.Paper {
		warnf(c, "the paper protocol takes real-valued rows, with which a client can read off the anchors")
	}
	stop := showSlowWork(c, model.Splitting()+", on this machine")
	options.Split = func() {
		stop()
		stop = showSlowWork(c, "The servers are setting the model up")
	}
	name := c.String("name")
	err = model.Push(c.Context, client, name, options)
	switch stop(); {
	case err != nil:
	case options.Staged:
		notef(c, "Staged %[1]s. Once it has stock, from cecilia deal, switch to it: cecilia model promote --config OWNER_CONFIG --name %[1]s", name)
	default:
		notef(c, "Pushed %[1]s. It needs stock: cecilia deal --config HELPER_CONFIG --model %[1]s --residues N", name)
	}
	return err
}
