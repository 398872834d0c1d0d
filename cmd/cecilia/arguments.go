package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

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

// refuseFlags reports the first of these flags that is set, and why it may not be.
func refuseFlags(c *cli.Context, why string, names ...string) error {
	if i := slices.IndexFunc(names, c.IsSet); i >= 0 {
		return usageErrorf("--%s %s", names[i], why)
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
	given := map[cli.Flag]string{}
	for n := 0; n < len(words); n++ {
		word := words[n]
		name, value, hasValue := strings.Cut(word, "=")
		flag := findFlag(command, name)
		switch {
		case word == "--":
			return flags, append(operands, words[n+1:]...), nil
		case word == "-" || !strings.HasPrefix(word, "-"):
			operands = append(operands, word)
			continue
		case flag == nil && len(command.Subcommands) == 0 && !slices.ContainsFunc(words, isHelp):
			return nil, nil, unknownFlag(command, name)
		case !takesValue(command, name):
			flags = append(flags, word)
			continue
		case hasValue:
		case n+1 == len(words) || words[n+1] == "" || strings.HasPrefix(words[n+1], "--"):
			return nil, nil, usageErrorf("%s needs a value", word)
		default:
			n++
			value = words[n]
		}
		if value, err = checkValue(flag, name, value); err != nil {
			return nil, nil, err
		}
		// A later setting overrides an earlier one, as scripts expect, but no name is dropped.
		if takesOneName(flag) && cmp.Or(given[flag], value) != value {
			return nil, nil, usageErrorf("%s is given twice, as %s and as %s", name, given[flag], value)
		}
		given[flag], flags = value, append(flags, name+"="+value)
	}
	return flags, operands, nil
}

// takesOneName reports whether a flag's only value is a file, or what its usage
// calls a NAME. A flag that may name several is a StringSliceFlag.
func takesOneName(flag cli.Flag) bool {
	text, ok := flag.(*cli.StringFlag)
	return ok && (text.TakesFile || strings.Contains(text.Usage, "`NAME"))
}

// flagNames lists a command's flags as they are typed.
func flagNames(command *cli.Command) (names []string) {
	for _, flag := range command.VisibleFlags() {
		if flag != cli.HelpFlag {
			names = append(names, "--"+flag.Names()[0])
		}
	}
	return append(names, "--help")
}

func unknownFlag(command *cli.Command, name string) error {
	names := flagNames(command)
	slices.Sort(names)
	return usageErrorf("unknown flag %s; the flags are %s", name, strings.Join(names, ", "))
}

// checkValue says what kind of value a flag expects, where the library would say
// "parse error". It drops leading zeros, with which the library would read octal.
func checkValue(flag cli.Flag, name, value string) (string, error) {
	var err error
	var expected string
	checked := value
	switch flag.(type) {
	case *cli.IntFlag, *cli.Int64Flag:
		var n int64
		n, err = strconv.ParseInt(value, 10, 64)
		checked, expected = strconv.FormatInt(n, 10), "a whole number"
	case *cli.Float64Flag:
		_, err = strconv.ParseFloat(value, 64)
		expected = "a number, such as 0.5"
	case *cli.DurationFlag:
		_, err = time.ParseDuration(value)
		expected = "a time with its unit, such as 20ms or 2m"
	}
	if err != nil {
		return "", usageErrorf("%s is %q, expected %s", name, value, expected)
	}
	return checked, nil
}

func isHelp(flag string) bool {
	return strings.HasPrefix(flag, "-") && slices.Contains(cli.HelpFlag.Names(), strings.TrimLeft(flag, "-"))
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

// findFlag returns the command's flag of this name, dashes and all, or nil.
func findFlag(command *cli.Command, name string) cli.DocGenerationFlag {
	for _, flag := range command.Flags {
		if described, ok := flag.(cli.DocGenerationFlag); ok && slices.Contains(flag.Names(), strings.TrimLeft(name, "-")) {
			return described
		}
	}
	return nil
}

func takesValue(command *cli.Command, name string) bool {
	flag := findFlag(command, name)
	return flag != nil && flag.TakesValue()
}
