package main

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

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

// outputFlags are --format and --output, for writeFields.
func outputFlags() []cli.Flag {
	return resultFlags("tsv, csv or jsonl", scores.CSV, scores.JSONL)
}

// tableFlags are --format and --output, for writeScores.
func tableFlags() []cli.Flag {
	return resultFlags("tsv, csv or jsonl, or bed for intervals", scores.CSV, scores.JSONL, scores.BED)
}

// resultFlags offer tsv and other formats, which choices lists.
func resultFlags(choices string, others ...scores.Format) []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{
			Name: "format", Value: string(scores.TSV), Usage: "write results as `FORMAT`: " + choices,
			Action: func(_ *cli.Context, format string) error {
				if scores.Format(format) != scores.TSV && !slices.Contains(others, scores.Format(format)) {
					return usageErrorf("the format is %.40q, expected %s", format, choices)
				}
				return nil
			},
		},
		&cli.StringFlag{
			Name: "output", Aliases: []string{"o"}, Usage: "write results to `FILE`, whole or not at all",
			TakesFile: true,
			Action: func(c *cli.Context, path string) error {
				named := scores.Format(strings.TrimPrefix(filepath.Ext(path), "."))
				if !c.IsSet("format") && slices.Contains(others, named) {
					form := map[bool]string{false: "tab-separated", true: "a table with a header"}[named == scores.BED]
					warnf(c, "%s will be %s, unless you add --format %s", path, form, named)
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
	return writeFile(c, c.String("output"), 0o600, fill)
}

// writeScores gives fill a table in --format that goes to --output.
func writeScores(c *cli.Context, form scores.Form, fill func(*scores.Writer) error) error {
	return writeOutput(c, func(w io.Writer) error {
		table, err := scores.NewWriterWith(w, outputFormat(c), form)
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

// writeFields writes a two-column table, whose first column has the given heading, and after an
// empty line a table of any records. For jsonl it writes an object for the fields, and one for each record.
func writeFields(c *cli.Context, heading string, fields []field, records ...[]field) error {
	return writeOutput(c, func(w io.Writer) (err error) {
		if outputFormat(c) == scores.JSONL {
			for _, object := range slices.Concat([][]field{fields}, records) {
				err = cmp.Or(err, writeObject(w, object))
			}
			return err
		}
		rows := [][]string{{heading, "value"}}
		for _, f := range fields {
			rows = append(rows, []string{f.name, f.value})
		}
		for i, record := range records {
			var names, values []string
			for _, f := range record {
				names, values = append(names, f.name), append(values, f.value)
			}
			if i == 0 {
				rows = append(rows, nil, names)
			}
			rows = append(rows, values)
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
