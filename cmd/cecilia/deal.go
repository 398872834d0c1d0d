package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
)

func modelNameFlag() cli.Flag {
	return &cli.StringFlag{Name: "model", Usage: "the model's `NAME` on the servers"}
}

func dealCommand() *cli.Command {
	return &cli.Command{
		Name:      "deal",
		Usage:     "stock the proxies for a model, while they serve",
		UsageText: "cecilia deal --config FILE --model NAME (--residues N | --for SEQS) [OPTIONS]",
		Description: "Has the running helper deal stock. If it is interrupted, what was stored is kept,\n" +
			"and the same command deals the rest. --for only counts the residues in SEQS.\n\n" +
			example("cecilia deal --config trial/helper/config.toml --model family --residues 100000 --top-up"),
		Flags: []cli.Flag{
			configFlag("the helper's or a dealer's"), modelNameFlag(),
			&cli.Int64Flag{Name: "residues", Usage: "deal for `N` residues", DefaultText: "none"},
			&cli.StringFlag{Name: "for", Usage: "deal for as many residues as `SEQS` holds", TakesFile: true},
			padFlag("count as if"),
			&cli.BoolFlag{Name: "top-up", Usage: "deal only what is missing for that many to be in stock"},
			&cli.BoolFlag{Name: "dry-run", Usage: "only say how much disk it needs, and fail if that is not free"},
			seedFlag("deal from `TEXT`; the servers need testing = true"),
		},
		Action: deal,
	}
}

func deal(c *cli.Context) error {
	switch {
	case c.IsSet("residues") == c.IsSet("for"):
		return usageErrorf("give either --residues or --for")
	case c.IsSet("residues") && c.Int64("residues") < 1:
		return usageErrorf("--residues is %d, expected 1 or more", c.Int64("residues"))
	case c.IsSet("pad-to") && !c.IsSet("for"):
		return usageErrorf("--pad-to goes with --for")
	}
	if err := noArguments(c); err != nil {
		return err
	}
	client, err := newClient(c, "model")
	if err != nil {
		return err
	}
	name := c.String("model")
	options := online.DealOptions{Residues: c.Int64("residues"), TopUp: c.Bool("top-up"), DryRun: c.Bool("dry-run"), Seed: c.String("seed")}
	if c.IsSet("for") {
		if options.Residues, err = residuesFor(c, client, name); err != nil {
			return err
		}
	}

	var bar *progress
	var last online.DealProgress
	options.Progress = func(p online.DealProgress) {
		if p.Dealt == 0 && p.Resumed > 0 {
			notef(c, "Resuming: %d residues were dealt before an interruption.", p.Resumed)
		}
		if p.Dealt == 0 && p.Residues > 0 && !options.DryRun {
			notef(c, "Dealing %s", diskNeeded(p))
			bar = newProgress(c, "dealing", p.Residues)
		}
		const steps = 10 // lines for a log, which gets no bar
		if bar == nil && p.Dealt < p.Residues && steps*p.Dealt/p.Residues > steps*last.Dealt/p.Residues {
			notef(c, "Dealt %d of %d residues.", p.Dealt, p.Residues)
		}
		bar.Add(int(p.Dealt - last.Dealt))
		last = p
	}
	_, err = client.Deal(c.Context, name, options)
	bar.Close()
	switch {
	case err != nil && last.Dealt > 0:
		notef(c, "%d residues were dealt and are kept; the same command deals the rest.", last.Dealt)
	case err != nil:
	case options.DryRun:
		_, err = fmt.Fprintln(c.App.Writer, "Would deal "+diskNeeded(last))
		for proxy, free := range last.Free {
			if free >= 0 && last.Bytes[proxy] > free {
				return fmt.Errorf("that is more disk than is free at proxy%d", proxy)
			}
		}
	default:
		notef(c, "Dealt %d residues; %s has %d in stock.", last.Dealt, name, last.Left)
	}
	return err
}

func diskNeeded(p online.DealProgress) string {
	return fmt.Sprintf("%d residues: %s of disk at proxy0 (%s free) and %s at proxy1 (%s free).",
		p.Residues, size(p.Bytes[0]), size(p.Free[0]), size(p.Bytes[1]), size(p.Free[1]))
}

// residuesFor counts the residues of --for, in the model's alphabet.
func residuesFor(c *cli.Context, client *online.Client, name string) (int64, error) {
	status, err := client.Status(c.Context)
	if err != nil {
		return 0, err
	}
	i := slices.IndexFunc(status.Models, func(m online.ModelStatus) bool { return m.Name == name })
	if i < 0 {
		return 0, fmt.Errorf("there is no model %q; cecilia model list shows those that there are", name)
	}
	if problem := status.Models[i].Problem; problem != "" {
		return 0, errors.New(problem)
	}
	file, err := openSequences(c, c.String("for"), status.Models[i].Alphabet)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	return padded(c, file)
}
