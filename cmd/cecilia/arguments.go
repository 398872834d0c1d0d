package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// usageError is a mistake in the command line, which exits with status 2.
type usageError struct{ error }

func usageErrorf(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// oneArgument returns the command's only argument, which its usage calls name.
func oneArgument(c *cli.Context, name string) (string, error) {
	if c.NArg() != 1 {
		return "", usageErrorf("expected one %s argument, got %d", name, c.NArg())
	}
	return c.Args().First(), nil
}

// requireFlags stands in for the library's Required, which prints a help page
// on standard output and gives an error that cannot be told from a failure.
func requireFlags(c *cli.Context, names ...string) error {
	for _, name := range names {
		if !c.IsSet(name) {
			return usageErrorf("--%s is required", name)
		}
	}
	return nil
}

// arrange rewrites a command line for the library, which stops reading flags at
// the first argument: flags go first, and "help X" becomes "X --help". It also
// returns the words that name the command.
func arrange(commands []*cli.Command, args []string) (path, arranged []string, err error) {
	if len(args) > 0 && args[0] == "help" {
		args = append(slices.Clone(args[1:]), "--help")
	}
	command, depth := findCommand(commands, args)
	path, rest := args[:depth], args[depth:]
	if command.SkipFlagParsing {
		return path, args, nil
	}

	flags, operands, err := separate(command, rest)
	switch {
	case err != nil:
		return path, nil, err
	case len(command.Subcommands) > 0 && len(operands) > 0:
		if len(flags) > 0 && strings.HasPrefix(rest[0], "-") && !slices.ContainsFunc(flags, isHelp) {
			return path, nil, usageErrorf("%s must come after the command", rest[0])
		}
		if command.Command(operands[0]) != nil {
			return arrange(commands, slices.Concat(path, operands, flags))
		}
		flags = nil // so that the group's action gets to name the unknown command
	case slices.ContainsFunc(flags, isHelp):
		flags, operands = []string{"--help"}, nil
	}
	return path, slices.Concat(path, flags, []string{"--"}, operands), nil
}

// separate sorts words into flags, each as one word, and arguments.
func separate(command *cli.Command, words []string) (flags, operands []string, err error) {
	for n := 0; n < len(words); n++ {
		switch word := words[n]; {
		case word == "--":
			return flags, append(operands, words[n+1:]...), nil
		case word == "-" || !strings.HasPrefix(word, "-"):
			operands = append(operands, word)
		case !takesValue(command, word):
			flags = append(flags, word)
		case n+1 == len(words) || words[n+1] == "" || strings.HasPrefix(words[n+1], "--"):
			return nil, nil, usageErrorf("%s needs a value", word)
		default:
			n++
			flags = append(flags, word+"="+words[n])
		}
	}
	return flags, operands, nil
}

func isHelp(flag string) bool {
	return slices.Contains(cli.HelpFlag.Names(), strings.TrimLeft(flag, "-"))
}

// findCommand follows the leading words down the tree of commands, and returns
// how many it used. With none, the command is a stand-in for the program.
func findCommand(commands []*cli.Command, words []string) (command *cli.Command, depth int) {
	command = &cli.Command{Subcommands: commands, Flags: []cli.Flag{cli.VersionFlag}}
	for depth < len(words) && command.Command(words[depth]) != nil {
		command, depth = command.Command(words[depth]), depth+1
	}
	return command, depth
}

// takesValue reports whether arg is a flag whose value is the next word.
func takesValue(command *cli.Command, arg string) bool {
	for _, flag := range command.Flags {
		if described, ok := flag.(cli.DocGenerationFlag); ok && slices.Contains(flag.Names(), strings.TrimLeft(arg, "-")) {
			return described.TakesValue()
		}
	}
	return false
}
