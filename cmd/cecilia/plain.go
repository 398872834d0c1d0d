package main

import (
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn/private"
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
	model, err := openModelFlag(c)
	if err != nil {
		return err
	}
	signature := model.Signature(private.Options{})
	sequences, err := openSequences(c, path, signature.Alphabet)
	if err != nil {
		return err
	}
	defer sequences.Close()
	score, err := model.Scorer(c.Context)
	if err != nil {
		return fmt.Errorf("%s: %w", c.String("model"), err)
	}

	bar := newScoringProgress(c, sequences)
	defer bar.Close()
	return writeScores(c, formOf(signature), func(table *scores.Writer) error {
		for sequence, err := range sequences.All() {
			if err != nil {
				return err
			}
			row, err := score(sequence)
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
