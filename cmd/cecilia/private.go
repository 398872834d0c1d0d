package main

import (
	"cmp"
	"encoding/json"
	"io"
	"iter"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func protocolFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "protocol", Value: string(private.Fast), Usage: "`PROTOCOL`: fast, or paper (EXP for every residue; far slower)",
		Action: func(_ *cli.Context, protocol string) error {
			if err := (private.Options{Protocol: private.Protocol(protocol)}).Validate(); err != nil {
				return usageError{err}
			}
			return nil
		},
	}
}

// protocolFlags are --protocol and --invsqrt, for protocolOptions.
func protocolFlags() []cli.Flag {
	return []cli.Flag{
		protocolFlag(),
		&cli.StringFlag{
			Name: "invsqrt", Value: string(private.ByOwner),
			Usage: "`WHO` computes the inverse square root: owner, helper (leaks the spectrum) or private",
		},
	}
}

func revealFlag() cli.Flag {
	return &cli.StringFlag{Name: "reveal", Value: string(private.RevealScore), Usage: "`WHAT` a client learns of each sequence: score, or class alone"}
}

// protocolOptions reads the flags, and says what a choice leaks.
func protocolOptions(c *cli.Context) (private.Options, error) {
	options := private.Options{Protocol: private.Protocol(c.String("protocol")), InvSqrt: private.InvSqrt(c.String("invsqrt")), Reveal: private.Reveal(c.String("reveal"))}
	if err := options.Validate(); err != nil {
		return options, usageError{err}
	}
	if options.InvSqrt == private.ByHelper {
		warnf(c, "%s", private.HelperLeak)
	}
	return options, nil
}

func seedFlag(usage string) cli.Flag {
	return &cli.StringFlag{
		Name: "seed", Usage: "FOR TESTS ONLY: " + usage,
		Action: func(c *cli.Context, seed string) error {
			if seed == "" {
				return usageErrorf("--seed needs a value")
			}
			warnf(c, "--seed is for tests only: whoever knows or guesses it can undo every mask")
			return nil
		},
	}
}

func padFlag(purpose string) cli.Flag {
	return &cli.IntFlag{
		Name: "pad-to", Usage: purpose + " padding each sequence to a multiple of `N` residues", DefaultText: "none",
		Action: func(_ *cli.Context, n int) error {
			if n < 1 || n > rkn.MaxResidues {
				return usageErrorf("--pad-to is %d, expected 1 to %d", n, rkn.MaxResidues)
			}
			return nil
		},
	}
}

func statsFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "stats", Usage: "write measured costs to `FILE` as JSON", TakesFile: true,
		Action: func(c *cli.Context, path string) error {
			if !toStandardOutput(c) && path != os.DevNull && samePath(path, c.String("output")) {
				return usageErrorf("--stats and --output both name %s, and the scores would be lost", path)
			}
			return checkOutputPath(c, path)
		},
	}
}

// padded returns the residues that the sequences spend, and warns if --pad-to leaves some lengths apart.
func padded(c *cli.Context, file *sequenceFile) int64 {
	if file.padTo > 0 && file.Longest > file.padTo {
		warnf(c, "the longest sequence has %d residues, so the proxies learn which multiple of %d each is padded to", file.Longest, file.padTo)
	}
	return file.Spent
}

type (
	queryStream = iter.Seq2[private.Query, error]
	emitFunc    = func(private.Query, []float64) error
	// scoreFunc scores queries, whose padded length it is told.
	scoreFunc = func(residues int64, queries queryStream, emit emitFunc) (online.Stats, error)
)

// scorePrivately writes the table and the --stats of whatever score does with the sequences.
func scorePrivately(c *cli.Context, file *sequenceFile, score scoreFunc) error {
	var stats online.Stats
	if err := writeScores(c, file.scanner.Form(), func(table *scores.Writer) (err error) {
		stats, err = fillTable(c, table, file, score)
		return err
	}); err != nil {
		return err
	}
	return writeStats(c, stats)
}

// fillTable passes each row on as soon as it is known.
func fillTable(c *cli.Context, table *scores.Writer, file *sequenceFile, score scoreFunc) (online.Stats, error) {
	residues := padded(c, file)
	if residues == 0 { // a shard may be empty
		return online.Stats{}, cmp.Or(table.WriteHeader(), table.Flush())
	}
	var stats online.Stats
	privately := func(sequences iter.Seq2[rkn.Sequence, error], emit func([]float64) error) (err error) {
		queries := func(yield func(private.Query, error) bool) {
			for sequence, err := range sequences {
				if !yield(private.Query{ID: sequence.ID, Residues: sequence.Residues, PadTo: file.padTo}, err) {
					return
				}
			}
		}
		stats, err = score(residues, queries, func(_ private.Query, row []float64) error { return emit(row) })
		return err
	}
	err := scoreWindows(c, file, privately, func(row scores.Row) error { return cmp.Or(table.WriteRow(row), table.Flush()) })
	return stats, err
}

func writeStats(c *cli.Context, stats online.Stats) error {
	switch {
	case !c.IsSet("stats"):
		return nil
	case isStandardOutput(c.String("stats")):
		return writeJSON(c.App.Writer, stats)
	}
	return writeFile(c, c.String("stats"), 0o644, func(w io.Writer) error { return writeJSON(w, stats) })
}

func writeJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(printableJSON{w})
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
