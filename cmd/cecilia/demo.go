package main

import (
	"fmt"
	"math"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/cmd/cecilia/internal/demo"
	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

func demoCommand() *cli.Command {
	return &cli.Command{
		Name:      "demo",
		Usage:     "score a built-in synthetic family, privately and in plaintext",
		UsageText: "cecilia demo",
		Description: "Needs no files. Shows each private score beside the plaintext one, and the cost\n" +
			"of each phase.\n\n" + example("cecilia demo"),
		Action: showDemo,
	}
}

func showDemo(c *cli.Context) error {
	if err := noArguments(c); err != nil {
		return err
	}
	model, err := demo.Model()
	if err != nil {
		return err
	}
	sequences, labels, err := demo.Sequences()
	if err != nil {
		return err
	}
	scorer, err := rkn.NewScorer(c.Context, model)
	if err != nil {
		return err
	}
	queries := make([]private.Query, len(sequences))
	for i, s := range sequences {
		queries[i] = private.Query{ID: s.ID, Residues: s.Residues}
	}
	cluster, err := online.StartLocal(c.Context, online.LocalOptions{})
	if err != nil {
		return err
	}
	defer cluster.Close()

	out := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	fmt.Fprintf(out, "%d synthetic proteins, a model of %d anchors, and three parties over TLS on loopback.\n", len(sequences), model.Shape.Anchors)
	fmt.Fprint(out, "No party sees a sequence, the model or a score. A positive score means a member of the family.\n\n")
	fmt.Fprintln(out, "id\tmember\tprivate\tplaintext\tdifference")
	stats, err := cluster.Score(c.Context, model, private.Options{}, online.Queries(queries), func(q private.Query, scores []float64) error {
		plain, err := scorer.Score(rkn.Sequence{Residues: q.Residues})
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s\t%s\t%+.9f\t%+.9f\t%.1e\n", q.ID, [...]string{"no", "yes"}[labels[0]], scores[0], plain[0], math.Abs(scores[0]-plain[0]))
		labels = labels[1:]
		return nil
	})
	if err != nil {
		return err
	}
	fmt.Fprintln(out, "\nphase\ttime\tcost")
	fmt.Fprintf(out, "set-up\t%.1f ms\tonce for the model\n", 1000*stats.SetupSeconds)
	fmt.Fprintf(out, "offline\t%.1f ms\t%s of stock for %d residues\n", 1000*stats.OfflineSeconds, size(stats.StockBytes), stats.Residues)
	fmt.Fprintf(out, "online\t%.1f ms\t%s in %d rounds\n", 1000*stats.OnlineSeconds, size(stats.OnlineBytes), stats.OnlineRounds)
	return out.Flush()
}
