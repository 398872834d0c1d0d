package main

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
)

// readingFlags are --skip-bad and --input-format, for scanSequences and checkInputs.
func readingFlags() []cli.Flag {
	return []cli.Flag{
		&cli.BoolFlag{Name: "skip-bad", Usage: "leave bad records out, and name each on standard error"},
		&cli.StringFlag{
			Name: "input-format", Usage: "read sequences as `FORM`: fasta, fastq, lines or table", DefaultText: "detected",
			Action: func(c *cli.Context, _ string) error {
				if err := inputFormat(c).Validate(); err != nil {
					return usageError{err}
				}
				return nil
			},
		},
	}
}

func inputFormat(c *cli.Context) rkn.InputFormat { return rkn.InputFormat(c.String("input-format")) }

// scanSequences makes one pass over in, as readingFlags say, and prints its warnings.
func scanSequences(c *cli.Context, in *input, alphabet string, visit func(rkn.Sequence)) error {
	records := &recordCount{c: c}
	options := rkn.ReadOptions{Format: inputFormat(c), Bad: func(fault *rkn.RecordError) { records.refuse(fault) }}
	reader := rkn.NewSequenceReaderWith(in.Reader(), in.name, alphabet, options)
	return records.verdict(records.read(reader, func(sequence rkn.Sequence) {
		records.good++
		visit(sequence)
	}))
}

// recordCount accounts for every record of a command's input.
type recordCount struct {
	c         *cli.Context
	good, bad int
	faults    []error // the first few, without --skip-bad
	warnings  []string
}

// read takes all that reader gives.
func (r *recordCount) read(reader *rkn.SequenceReader, visit func(rkn.Sequence)) error {
	for {
		sequence, err := reader.Next()
		if errors.Is(err, io.EOF) {
			r.warnings = append(r.warnings, reader.Warnings()...)
			return nil
		}
		if err != nil {
			return err
		}
		visit(sequence)
	}
}

// refuse counts in a bad record.
func (r *recordCount) refuse(fault error) {
	const shown = 5
	if r.bad++; r.c.Bool("skip-bad") {
		warnf(r.c, "skipped %v", fault)
	} else if len(r.faults) < shown {
		r.faults = append(r.faults, fault)
	}
}

// verdict ends a reading that gave err. Unless the command must stop, it prints the warnings.
func (r *recordCount) verdict(err error) error {
	all := r.good + r.bad
	switch {
	case err != nil:
		return errors.Join(append(slices.Clone(r.faults), err)...)
	case len(r.faults) > 0:
		return withHint(errors.Join(r.faults...), fmt.Sprintf("Bad records: %d of %d. --skip-bad leaves them out, and names each", r.bad, all))
	case r.good == 0:
		return fmt.Errorf("skipped %d of %d records, so none is left", r.bad, all)
	}
	for _, warning := range r.warnings {
		warnf(r.c, "%s", warning)
	}
	if r.bad > 0 {
		warnf(r.c, "skipped %d of %d records", r.bad, all)
	}
	return nil
}
