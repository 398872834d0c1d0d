package main

import "github.com/urfave/cli/v2"

// commands lists the commands in the order of the help page.
func commands() []*cli.Command {
	return []*cli.Command{
		demoCommand(),
		runCommand(),
		plainCommand(),
		trainCommand(),
		evalCommand(),
		{
			Name:        "model",
			Usage:       "import, inspect, push and administer models",
			Description: example("cecilia model info family.safetensors"),
			Subcommands: []*cli.Command{
				modelImportCommand(),
				modelInfoCommand(),
				modelMotifsCommand(),
				modelPushCommand(),
				modelPromoteCommand(),
				modelGrantCommand(),
				modelRevokeCommand(),
				modelListCommand(),
				modelRemoveCommand(),
			},
		},
		initCommand(),
		joinCommand(),
		keygenCommand(),
		serveCommand(),
		dealCommand(),
		predictCommand(),
		gatewayCommand(),
		statusCommand(),
		replayCommand(),
		benchCommand(),
		completionCommand(),
	}
}
