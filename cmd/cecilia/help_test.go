package main

import (
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/urfave/cli/v2"
)

// checkPage holds a page to 80 columns, and to every word that the command has for it.
func checkPage(t *testing.T, page string, command *cli.Command) {
	t.Helper()
	for line := range strings.SplitSeq(page, "\n") {
		if width := utf8.RuneCountInString(line); width > 80 {
			t.Errorf("%s: a line has %d columns: %s", command.Name, width, line)
		}
	}
	oneLine := func(text string) string {
		return strings.Join(strings.Fields(strings.NewReplacer("\\\n", "", "`", "").Replace(text)), " ")
	}
	texts := []string{command.Usage, command.UsageText, command.Description}
	for _, flag := range command.Flags {
		texts = append(texts, flag.(cli.DocGenerationFlag).GetUsage())
	}
	for _, text := range texts {
		if !strings.Contains(oneLine(page), oneLine(text)) {
			t.Errorf("%s: the page lacks %q:\n%s", command.Name, text, page)
		}
	}
	// A shell must still read each example as one command.
	_, examples, _ := strings.Cut(page, "Example:\n")
	examples, _, _ = strings.Cut(examples, "\n\n")
	_, want, _ := strings.Cut(command.Description, "Example:\n")
	if got := strings.ReplaceAll(strings.TrimSpace(examples), "\\\n", ""); strings.Count(got, "\n") != strings.Count(want, "\n") {
		t.Errorf("%s: the examples are broken:\n%s", command.Name, examples)
	}
}

func TestEveryHelpPageFits(t *testing.T) {
	var visit func(path []string, command *cli.Command)
	visit = func(path []string, command *cli.Command) {
		_, page, _ := runCommandLine(t, nil, append(slices.Clone(path), "--help")...)
		checkPage(t, page, command)
		for _, next := range command.VisibleCommands() {
			visit(append(path, next.Name), next)
		}
	}
	visit(nil, &cli.Command{Name: "cecilia", Subcommands: commands()})
}

func TestHelpOfAWordyCommandFits(t *testing.T) {
	words := strings.Repeat("λ and more words ", 12)
	command := &cli.Command{
		Name: "wordy", Usage: words, UsageText: "cecilia wordy " + strings.Repeat("[--flag VALUE] ", 12),
		Description: words + "\n" + words + "\n\n" + example("cecilia wordy"+strings.Repeat(" --flag value", 15), "cecilia wordy"),
		Flags:       []cli.Flag{&cli.StringSliceFlag{Name: "a-rather-long-name", Usage: "take `SOMETHING` " + words, DefaultText: words}},
	}
	var page strings.Builder
	app := &cli.App{Name: "cecilia", Commands: []*cli.Command{command}, Writer: &page}
	check(t, app.Run([]string{"cecilia", "wordy", "--help"}))
	checkPage(t, page.String(), command)
}
