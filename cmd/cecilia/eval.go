package main

import (
	"io"
	"math"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/cmd/cecilia/internal/plots"
	"github.com/cecilia-mpc/cecilia/rkn/labels"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func evalCommand() *cli.Command {
	return &cli.Command{
		Name:      "eval",
		Usage:     "measure scores against known labels",
		UsageText: "cecilia eval --labels FILE [OPTIONS] SCORES",
		Description: "Reports AUROC, AUROC50, average precision and accuracy for SCORES, a table that\n" +
			"cecilia wrote in any format (- for standard input). Rows find their labels by id.\n\n" +
			example("cecilia plain --model family.safetensors test.fasta | cecilia eval --labels test.fasta -"),
		Flags: append([]cli.Flag{&cli.StringFlag{
			Name: "labels", TakesFile: true,
			Usage: "read labels from `FILE`: FASTA with label= in its headers, or a table of id and label",
		}, plotFlag("ROC and precision-recall curves")}, outputFlags()...),
		Action: evaluate,
	}
}

func evaluate(c *cli.Context) error {
	path, err := oneArgument(c, "SCORES")
	if err != nil {
		return err
	}
	if err := requireFlags(c, "labels"); err != nil {
		return err
	}
	if err := refuseSharedStdin(path, c.String("labels")); err != nil {
		return err
	}
	known, err := readInput(c, c.String("labels"), labels.Read)
	if err != nil {
		return err
	}
	table, err := readInput(c, path, scores.Read)
	if err != nil {
		return err
	}
	classes, err := known.Classes(table.IDs)
	if err != nil {
		return err
	}
	metrics, err := scores.Evaluate(table.Scores, classes)
	if err != nil {
		return err
	}
	if unused := known.Len() - len(classes); unused > 0 {
		warnf(c, "%d of the %d labels have no score, and were left out", unused, known.Len())
	}
	err = writePlot(c, func(w io.Writer) error {
		curves, err := scores.Curves(table.Scores, classes)
		if err != nil {
			return err
		}
		return plots.Curves(w, curves, nil)
	})
	if err != nil {
		return err
	}
	rounded := func(value float64) float64 { return math.Round(value*1e6) / 1e6 }
	return writeFields(c, "metric", []field{
		numberField("sequences", len(classes)),
		numberField("auroc", rounded(metrics.AUROC)),
		numberField("auroc50", rounded(metrics.AUROC50)),
		numberField("average_precision", rounded(metrics.AveragePrecision)),
		numberField("accuracy", rounded(metrics.Accuracy)),
	})
}
