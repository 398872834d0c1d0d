package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/urfave/cli/v2"
)

// The exit statuses.
const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

// execute runs one command line, and returns its exit status.
func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	results := newInterruptibleWriter(ctx, stdout)
	stderr = newInterruptibleWriter(ctx, stderr)
	app := &cli.App{
		Name:      "cecilia",
		Version:   version,
		Usage:     "private inference on protein and DNA sequences",
		UsageText: "cecilia COMMAND [OPTIONS] [ARGUMENTS]",
		Description: "Results go to standard output, and all else to standard error.\n\n" +
			"Exit status: 0 done, 1 failed, 2 wrong usage.\n\n" + example("cecilia plain --help"),
		Commands:        commands(),
		HideHelpCommand: true,
		Action:          refuseGroup,
		OnUsageError:    refuseFlag,
		ExitErrHandler:  func(*cli.Context, error) {}, // the default would call os.Exit
		Reader:          stdin,
		Writer:          standardOutput{results},
		ErrWriter:       stderr,
		// A file name may hold a comma.
		DisableSliceFlagSeparator: true,
	}
	applyConventions(app.Commands)

	path, args, err := arrange(app.Commands, args)
	if err == nil {
		err = cmp.Or(app.RunContext(ctx, append([]string{app.Name}, args...)), results.Err())
	}
	_, isUsage := errors.AsType[usageError](err)
	switch {
	case err == nil:
		return exitDone
	case isUsage:
		fmt.Fprintf(stderr, "cecilia: %s\nRun '%s --help' for usage.\n", errorText(err), strings.Join(append([]string{app.Name}, path...), " "))
		return exitUsage
	case errors.Is(err, errOutputClosed): // as after "| head", where a message is noise
	case ctx.Err() != nil:
		fmt.Fprintln(stderr, "cecilia: interrupted")
	default:
		fmt.Fprintf(stderr, "cecilia: %s\n", errorText(err))
	}
	return exitFailed
}

// applyConventions makes every command report wrong usage in the same way.
func applyConventions(commands []*cli.Command) {
	for _, command := range commands {
		command.HideHelpCommand = true // so that a file may be called "help"
		command.OnUsageError = refuseFlag
		if command.Action == nil {
			command.Action = refuseGroup
		}
		applyConventions(command.Subcommands)
	}
}

func refuseFlag(_ *cli.Context, err error, _ bool) error { return usageError{err} }

// refuseGroup is the action of a command that only groups others.
func refuseGroup(c *cli.Context) error {
	var names []string
	for _, command := range c.Command.VisibleCommands() {
		names = append(names, command.Name)
	}
	if c.NArg() == 0 {
		return usageErrorf("a command is needed: %s", strings.Join(names, ", "))
	}
	return usageErrorf("unknown command %q; the commands are %s", c.Args().First(), strings.Join(names, ", "))
}

// example formats command lines for the end of a command's description.
func example(lines ...string) string {
	return "Example:\n  " + strings.Join(lines, "\n  ")
}
