package main

import (
	"errors"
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
			Usage: "read labels from `FILE`: sequences with label= in their headers, or a table of id and label",
		}, classesFlag(), plotFlag("ROC and precision-recall curves")}, outputFlags()...),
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
	table, err := readInput(c, path, scores.ReadResults)
	if err != nil {
		return err
	}
	if table.Scores == nil {
		return errors.New("not a table of scores: it has only classes, which cannot be ranked")
	}
	classes, names, err := trueClasses(c, table)
	if err != nil {
		return err
	}
	if table.Meaning == scores.Values && len(table.Scores[0]) > 1 {
		warnf(c, "the table names no classes, so its scores are taken as one for each class; independent outputs need a table each")
	}
	logits := table.Logits()
	metrics, err := scores.Evaluate(logits, classes)
	if err != nil {
		return err
	}
	err = writePlot(c, func(w io.Writer) error {
		curves, err := scores.Curves(logits, classes)
		if err != nil {
			return err
		}
		return plots.Curves(w, curves, names)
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

// trueClasses returns the class that --labels gives each row, and the classes' names, if any.
func trueClasses(c *cli.Context, table *scores.Results) (classes []int, names []string, err error) {
	list, all, err := labelsFor(c, table.IDs)
	if err != nil {
		return nil, nil, err
	}
	shown := table.ClassNames()
	if shown == nil {
		shown = make([]string, max(2, len(table.Scores[0])))
	}
	classes, names, err = list.Match(shown, classOrder(c))
	if errors.Is(err, labels.ErrOrderUnknown) {
		err = withHint(err, "Give the model's classes in order with --classes; model info shows any that it names")
	}
	if err != nil {
		return nil, nil, err
	}
	warnOfLabels(c, list)
	if table.Windows {
		warnf(c, "the rows are windows, and each is given the label of its whole sequence")
	} else if unused := all - len(classes); unused > 0 {
		warnf(c, "%d of the %d labels have no score, and were left out", unused, all)
	}
	return classes, names, nil
}
