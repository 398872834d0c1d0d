package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

// scanFlags say what is scored of SEQS, for openScan.
func scanFlags() []cli.Flag {
	validate := func(c *cli.Context) error {
		if err := scanOptions(c).Validate(); err != nil {
			return usageError{err}
		}
		return nil
	}
	return append([]cli.Flag{
		&cli.StringFlag{
			Name: "strand", Value: string(scan.Forward), Usage: "`STRAND` of DNA or RNA: forward, or both for the one that scores higher",
			Action: func(c *cli.Context, _ string) error { return validate(c) },
		},
		&cli.IntFlag{
			Name: "window", Usage: "score each window of `W` residues, in sequences of any length", DefaultText: "whole sequences",
			Action: func(_ *cli.Context, window int) error {
				if window < 1 || window > rkn.MaxResidues {
					return usageErrorf("--window is %d, expected 1 to %d", window, rkn.MaxResidues)
				}
				return nil
			},
		},
		&cli.IntFlag{
			Name: "step", Usage: "start a window every `S` residues", DefaultText: "half a window",
			Action: func(c *cli.Context, step int) error {
				if !c.IsSet("window") {
					return usageErrorf("--step goes with --window")
				}
				if step < 1 {
					return usageErrorf("--step is %d, expected 1 or more", step)
				}
				return validate(c)
			},
		},
	}, readingFlags()...)
}

func scanOptions(c *cli.Context) scan.Options {
	return scan.Options{Strand: scan.Strand(c.String("strand")), Window: c.Int("window"), Step: c.Int("step")}
}

// newScanner refuses scanFlags that do not suit the model.
func newScanner(c *cli.Context, model online.Signature) (*scan.Scanner, error) {
	form := scores.Form{Scores: model.Scores, Meaning: model.Meaning, OnlyClass: model.OnlyClass, ClassNames: model.ClassNames}
	scanner, err := scan.New(scan.Model{Alphabet: model.Alphabet, Length: model.Length, Form: form}, scanOptions(c))
	if err != nil {
		return nil, usageError{err}
	}
	return scanner, nil
}

// sequenceArguments returns the SEQS of a command that scores.
func sequenceArguments(c *cli.Context) ([]string, error) {
	if c.NArg() == 0 {
		return nil, usageErrorf("expected one SEQS argument, got 0")
	}
	return c.Args().Slice(), nil
}

// costFlags are --for and all that changes what its files cost. checkCostFlags goes with them.
func costFlags(usage string) []cli.Flag {
	return append([]cli.Flag{&cli.StringSliceFlag{
		Name: "for", Usage: usage + "; give it again for more files", TakesFile: true, KeepSpace: true,
		Action: func(c *cli.Context, paths []string) error {
			if !toStandardOutput(c) && slices.ContainsFunc(paths, func(path string) bool { return samePath(path, c.String("output")) }) {
				return usageErrorf("%s is also an input, and would be overwritten", c.String("output"))
			}
			return nil
		},
	}, padFlag("count as if")}, scanFlags()...)
}

func checkCostFlags(c *cli.Context) error {
	for _, flag := range costFlags("") {
		if name := flag.Names()[0]; c.IsSet(name) && !c.IsSet("for") {
			return usageErrorf("--%s goes with --for", name)
		}
	}
	return nil
}
