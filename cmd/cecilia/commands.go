package main

import "github.com/urfave/cli/v2"

// commands lists the commands in the order of the help page.
func commands() []*cli.Command {
	return []*cli.Command{
		plainCommand(),
		trainCommand(),
		evalCommand(),
		{
			Name:        "model",
			Usage:       "import and inspect models",
			Description: example("cecilia model info family.safetensors"),
			Subcommands: []*cli.Command{
				modelImportCommand(),
				modelInfoCommand(),
			},
		},
		completionCommand(),
	}
}
