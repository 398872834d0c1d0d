package main

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn/atomicfile"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

var errOutputClosed = errors.New("standard output was closed")

// standardOutput tells a reader that has left from a network peer that has.
type standardOutput struct{ io.Writer }

func (s standardOutput) Write(p []byte) (int, error) {
	n, err := s.Writer.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		err = errOutputClosed
	}
	return n, err
}

// outputFlags are --format and --output, for writeScores and writeFields.
func outputFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{
			Name: "format", Value: string(scores.TSV), Usage: "write results as `FORMAT`: tsv, csv or jsonl",
			Action: func(_ *cli.Context, format string) error {
				if err := scores.Format(format).Validate(); err != nil {
					return usageError{err}
				}
				return nil
			},
		},
		&cli.StringFlag{
			Name: "output", Aliases: []string{"o"}, Usage: "write results to `FILE`, whole or not at all",
			TakesFile: true,
			Action: func(c *cli.Context, path string) error {
				named := scores.Format(strings.TrimPrefix(filepath.Ext(path), "."))
				if !c.IsSet("format") && (named == scores.CSV || named == scores.JSONL) {
					warnf(c, "%s will be tab-separated, unless you add --format %s", path, named)
				}
				return checkOutputPath(c, path)
			},
		},
	}
}

// modelOutputFlag is --output for a command that makes a model file.
func modelOutputFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "output", Aliases: []string{"o"}, Usage: "write the model to `FILE`", TakesFile: true,
		Action: func(c *cli.Context, path string) error {
			if toStandardOutput(c) {
				return usageErrorf("--output must name a file: a model is not written to standard output")
			}
			return checkOutputPath(c, path)
		},
	}
}

// inputFlags are the flags of any command that name a file which it reads.
var inputFlags = []string{"model", "config", "labels", "positive", "negative"}

// checkOutputPath is the Action of a flag that names a file to write. Before any
// work is done, it refuses a path that cannot be written, is a key or is also an input.
func checkOutputPath(c *cli.Context, path string) error {
	if isStandardOutput(path) {
		return nil
	}
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return fmt.Errorf("cannot write %s: there is no folder %s", path, filepath.Dir(path))
	}
	old, _ := os.Stat(path) // nil for a new file
	if old != nil && old.IsDir() {
		return fmt.Errorf("cannot write %s: it is a folder", path)
	}
	if old == nil || !old.Mode().IsRegular() {
		return nil // nothing is replaced
	}
	if _, err := online.PublicKey(path); err == nil {
		return usageErrorf("%s is a secret key, and would be overwritten", path)
	}
	inputs := c.Args().Slice()
	for _, name := range inputFlags {
		inputs = append(inputs, c.String(name))
	}
	for _, input := range inputs {
		if samePath(path, input) {
			return usageErrorf("%s is also an input, and would be overwritten", path)
		}
	}
	return nil
}

// samePath reports whether two paths, in folders that exist, lead to one file.
func samePath(a, b string) bool {
	same := func(a, b string) bool {
		first, _ := os.Stat(a)
		second, _ := os.Stat(b)
		return os.SameFile(first, second)
	}
	return same(a, b) || filepath.Base(a) == filepath.Base(b) && same(filepath.Dir(a), filepath.Dir(b))
}

func isStandardOutput(path string) bool {
	return slices.Contains([]string{"", "-", "/dev/stdout"}, path)
}

func toStandardOutput(c *cli.Context) bool { return isStandardOutput(c.String("output")) }

func outputFormat(c *cli.Context) scores.Format {
	return cmp.Or(scores.Format(c.String("format")), scores.TSV)
}

// writeOutput sends what fill writes to --output, or to standard output.
func writeOutput(c *cli.Context, fill func(io.Writer) error) error {
	if toStandardOutput(c) {
		return fill(c.App.Writer)
	}
	return atomicfile.Write(c.String("output"), 0o600, fill)
}

// writeScores gives fill a table in --format that goes to --output.
func writeScores(c *cli.Context, classes int, fill func(*scores.Writer) error) error {
	return writeOutput(c, func(w io.Writer) error {
		table, err := scores.NewWriter(w, outputFormat(c), classes)
		if err != nil {
			return err
		}
		// Flushing after a failure too keeps a stream from ending within a row.
		return cmp.Or(fill(table), table.Flush())
	})
}

// field is one named result.
type field struct {
	name, value string
	isText      bool // and so quoted in JSON
}

func textField(name, value string) field { return field{name, value, true} }

func numberField[N int | int64 | float64](name string, value N) field {
	return field{name: name, value: fmt.Sprint(value)}
}

// writeFields writes a two-column table, whose first column has the given
// heading, or for jsonl one object.
func writeFields(c *cli.Context, heading string, fields []field) error {
	return writeOutput(c, func(w io.Writer) error {
		if outputFormat(c) == scores.JSONL {
			return writeObject(w, fields)
		}
		rows := [][]string{{heading, "value"}}
		for _, f := range fields {
			rows = append(rows, []string{f.name, f.value})
		}
		table := csv.NewWriter(w)
		if outputFormat(c) == scores.TSV {
			table.Comma = '\t'
		}
		return table.WriteAll(rows)
	})
}

// writeObject keeps the order of the fields, which a map would lose.
func writeObject(w io.Writer, fields []field) error {
	members := make([]string, len(fields))
	for n, f := range fields {
		value := []byte(f.value)
		if f.isText {
			value, _ = json.Marshal(f.value) // a string always encodes
		}
		members[n] = fmt.Sprintf("%q:%s", f.name, value)
	}
	_, err := fmt.Fprintf(w, "{%s}\n", strings.Join(members, ","))
	return err
}
