package main

import (
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func plainCommand() *cli.Command {
	return &cli.Command{
		Name:      "plain",
		Usage:     "score sequences in plaintext, with no privacy",
		UsageText: "cecilia plain --model FILE [OPTIONS] SEQS",
		Description: "Scores each sequence of the FASTA file SEQS (- for standard input) in float64.\n" +
			"These are the scores that private scoring approximates.\n\n" +
			example("cecilia plain --model family.safetensors proteins.fasta"),
		Flags:  slices.Concat(modelFlags(), outputFlags()),
		Action: scorePlain,
	}
}

func scorePlain(c *cli.Context) error {
	path, err := oneArgument(c, "SEQS")
	if err != nil {
		return err
	}
	model, err := loadModelFlag(c)
	if err != nil {
		return err
	}
	sequences, err := openSequences(c, path, model.Shape.Alphabet)
	if err != nil {
		return err
	}
	defer sequences.Close()
	scorer, err := rkn.NewScorer(c.Context, model)
	if err != nil {
		return fmt.Errorf("%s: %w", c.String("model"), err)
	}

	bar := newScoringProgress(c, sequences)
	defer bar.Close()
	return writeScores(c, tableForm{classes: model.Shape.Classes}, func(table *scores.Writer) error {
		for sequence, err := range sequences.All() {
			if err != nil {
				return err
			}
			row, err := scorer.Score(sequence)
			if err != nil {
				return err
			}
			if err := table.Write(sequence.ID, row); err != nil {
				return err
			}
			bar.Scored(len(sequence.Residues))
		}
		return nil
	})
}
