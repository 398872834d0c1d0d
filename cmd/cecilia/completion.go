package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/urfave/cli/v2"
)

// Each script asks "cecilia completion words" what may follow the words typed
// so far, and offers file names if the answer is empty. The library's own
// completion would run the command being typed if that held a "--".
var completionScripts = map[string]string{
	"bash": `_cecilia() {
	COMPREPLY=($(cecilia completion words "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _cecilia cecilia
`,
	"zsh": `#compdef cecilia
_cecilia() {
	local -a found
	found=($(cecilia completion words "${(@)words[2,CURRENT]}" 2>/dev/null))
	if (( $#found )); then compadd -a found; else _files; fi
}
if [[ $funcstack[1] == _cecilia ]]; then _cecilia; else compdef _cecilia cecilia; fi
`,
	"fish": `function __cecilia_words
	set -l typed (commandline -opc)
	set -l current (commandline -ct)
	cecilia completion words $typed[2..] "$current" 2>/dev/null
end
complete -c cecilia -f -n '__cecilia_words | string length -q' -a '(__cecilia_words)'
`,
}

// flagChoices lists the values of flags that have only a few.
var flagChoices = map[string][]string{
	"--format":    {"tsv", "csv", "jsonl"},
	"--pooling":   {"last", "mean", "max"},
	"--embedding": {"one-hot", "blosum62"},
	"--alphabet":  {"protein", "dna"},
	"--protocol":  {"fast", "paper"},
	"--reveal":    {"score", "class"},
	"--only":      {"serving", "staged"},
	"--role":      {"helper", "proxy0", "proxy1", "owner", "client", "dealer"},
	"--invsqrt":   {"owner", "helper", "private"},
}

func completionCommand() *cli.Command {
	command := &cli.Command{
		Name:        "completion",
		Usage:       "print a shell completion script",
		UsageText:   "cecilia completion bash|zsh|fish",
		Description: example("source <(cecilia completion bash)"),
		Subcommands: []*cli.Command{{Name: "words", Hidden: true, SkipFlagParsing: true, Action: printCompletions}},
	}
	for _, shell := range []struct{ name, example string }{
		{"bash", "source <(cecilia completion bash)"},
		{"zsh", "source <(cecilia completion zsh)"},
		{"fish", "cecilia completion fish | source"},
	} {
		command.Subcommands = append(command.Subcommands, &cli.Command{
			Name:        shell.name,
			Usage:       "print the script for " + shell.name,
			UsageText:   "cecilia completion " + shell.name,
			Description: example(shell.example),
			Action: func(c *cli.Context) error {
				_, err := io.WriteString(c.App.Writer, completionScripts[shell.name])
				return err
			},
		})
	}
	return command
}

// printCompletions takes the words after "cecilia", the last of them unfinished.
func printCompletions(c *cli.Context) error {
	words := c.Args().Slice()
	if len(words) == 0 {
		words = []string{""}
	}
	typed, current := words[:len(words)-1], words[len(words)-1]
	for _, candidate := range candidates(c.App.Commands, typed, current) {
		if strings.HasPrefix(candidate, current) {
			fmt.Fprintln(c.App.Writer, candidate)
		}
	}
	return nil
}

func candidates(commands []*cli.Command, typed []string, current string) []string {
	command, depth := findCommand(commands, typed)
	var found []string
	switch {
	case depth < len(typed) && takesValue(command, typed[len(typed)-1]):
		return flagChoices[typed[len(typed)-1]]
	case strings.HasPrefix(current, "-"):
		return flagNames(command)
	case depth == len(typed):
		for _, next := range command.VisibleCommands() {
			found = append(found, next.Name)
		}
	}
	return found
}
