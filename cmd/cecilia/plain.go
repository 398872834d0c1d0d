package main

import (
	"fmt"
	"iter"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func plainCommand() *cli.Command {
	return &cli.Command{
		Name:      "plain",
		Usage:     "score sequences in plaintext, with no privacy",
		UsageText: "cecilia plain --model FILE [OPTIONS] SEQS...",
		Description: "Scores each sequence of the files SEQS (- for standard input) in float64.\n" +
			"These are the scores that private scoring approximates.\n\n" +
			example("cecilia plain --model family.safetensors proteins.fasta",
				"cecilia plain --model ctcf.safetensors --strand both --window 100 --format bed chr21.fa.gz"),
		Flags:  slices.Concat(modelFlags(), scanFlags(), tableFlags()),
		Action: scorePlain,
	}
}

func scorePlain(c *cli.Context) error {
	paths, err := sequenceArguments(c)
	if err != nil {
		return err
	}
	model, err := openModelFlag(c)
	if err != nil {
		return err
	}
	sequences, err := openScan(c, paths, model.Signature(private.Options{}))
	if err != nil {
		return err
	}
	defer sequences.Close()
	score, err := model.Scorer(c.Context)
	if err != nil {
		return fmt.Errorf("%s: %w", c.String("model"), err)
	}

	return writeScores(c, sequences.scanner.Form(), func(table *scores.Writer) error {
		return scoreWindows(c, sequences, oneByOne(score), table.WriteRow)
	})
}

func oneByOne(score plainScorer) scan.Scorer {
	return func(sequences iter.Seq2[rkn.Sequence, error], emit func([]float64) error) error {
		for sequence, err := range sequences {
			if err != nil {
				return err
			}
			row, err := score(sequence)
			if err != nil {
				return err
			}
			if err := emit(row); err != nil {
				return err
			}
		}
		return nil
	}
}
