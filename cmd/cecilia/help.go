package main

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/urfave/cli/v2"
)

const (
	helpWidth = 80
	// helpIndent is that of the text under a heading, in the library's pages.
	helpIndent = "   "
	// maxHang leaves a description room beside the longest flag.
	maxHang = helpWidth / 2
)

// Every page goes through HelpPrinter, so no command or flag has to mind the width.
func init() {
	cli.HelpPrinter = func(w io.Writer, template string, data any) {
		var page strings.Builder
		cli.HelpPrinterCustom(&page, template, data, nil)
		fmt.Fprint(w, fitHelp(page.String()))
	}
}

var (
	// firstColumn is a flag or a command in a list, with the gap after it.
	firstColumn = regexp.MustCompile(`^ +\S.*?  +`)
	// commandWord keeps a flag with its value, and a group in brackets whole.
	commandWord = regexp.MustCompile(`\[.*?\]|\(.*?\)|--\S+ [^-\s[(]\S*|\S+`)
)

// fitHelp breaks the lines of a page between words. It fills paragraphs anew,
// keeps lists in their columns, and leaves examples fit to paste into a shell.
func fitHelp(page string) string {
	var fitted []string
	var heading string
	lines := strings.Split(page, "\n")
	for n := 0; n < len(lines); n++ {
		line := lines[n]
		indent := indentOf(line)
		switch {
		case strings.TrimSpace(line) == "":
			line = ""
		case indent == "":
			heading = line
		case heading == "DESCRIPTION:" && indent == helpIndent:
			for ; n+1 < len(lines) && indentOf(lines[n+1]) == indent && lines[n+1] != indent; n++ {
				line += lines[n+1]
			}
			line = fold(indent, strings.Fields(line), indent, "")
		case heading == "DESCRIPTION:":
			line = fold(indent, commandWord.FindAllString(line, -1), indent+"  ", ` \`)
		case heading == "USAGE:":
			line = fold(indent, commandWord.FindAllString(line, -1), indent+"  ", "")
		default:
			start := cmp.Or(firstColumn.FindString(line), indent)
			hang := strings.Repeat(" ", min(columns(start), maxHang))
			line = fold(start, strings.Fields(line[len(start):]), hang, "")
		}
		fitted = append(fitted, line)
	}
	return strings.Join(fitted, "\n")
}

// fold writes words after start. Where the next one would not fit, it ends the
// line with mark and starts another with hang.
func fold(start string, words []string, hang, mark string) string {
	var done strings.Builder
	line, gap := start, ""
	for n, word := range words {
		needed := columns(line + gap + word)
		if n+1 < len(words) {
			needed += len(mark)
		}
		if needed > helpWidth && strings.TrimSpace(line) != "" {
			done.WriteString(strings.TrimRight(line, " ") + mark + "\n")
			line, gap = hang, ""
		}
		line, gap = line+gap+word, " "
	}
	return done.String() + line
}

func indentOf(line string) string { return line[:len(line)-len(strings.TrimLeft(line, " "))] }

func columns(text string) int { return utf8.RuneCountInString(text) }
