package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

func dealCommand() *cli.Command {
	return &cli.Command{
		Name:      "deal",
		Usage:     "stock the proxies for models, while they serve",
		UsageText: "cecilia deal --config FILE --model NAME (--residues N | --for SEQS | --keep N) [OPTIONS]",
		Description: "Has the running helper deal stock. If it is interrupted, what was stored is kept,\n" +
			"and the same command deals the rest. --for only counts the residues in SEQS,\nwith the flags that predict will have.\n\n" +
			"With --keep the helper refills the stock by itself from now on, and a request of any size\nruns as stock arrives.\n\n" +
			example("cecilia deal --config trial/helper/config.toml --model family --residues 100000 --top-up"),
		Flags: append([]cli.Flag{
			configFlag("the helper's or a dealer's"),
			&cli.StringSliceFlag{Name: "model", Usage: "stock the model `NAME`; each of several gets the full amount", KeepSpace: true},
			&cli.Int64Flag{Name: "residues", Usage: "deal for `N` residues; for a network, rounded up to whole sequences", DefaultText: "none"},
			&cli.Int64Flag{Name: "keep", Usage: "keep `N` residues in stock, through restarts and new pushes; 0 ends that", DefaultText: "none"},
			&cli.StringFlag{Name: "only", Usage: "of a model with a staged version, stock only the one that is `WHICH`: serving or staged", DefaultText: "both"},
			&cli.BoolFlag{Name: "top-up", Usage: "deal only what is missing for that many to be in stock"},
			&cli.BoolFlag{Name: "dry-run", Usage: "only say how much disk it needs, and fail if that is not free"},
			seedFlag("deal from `TEXT`; the servers need testing = true"),
		}, costFlags("deal for as many residues as scoring `SEQS` takes")...),
		Action: deal,
	}
}

func deal(c *cli.Context) error {
	switch {
	case c.IsSet("keep") && slices.ContainsFunc([]string{"residues", "for", "top-up", "only", "seed"}, c.IsSet):
		return usageErrorf("--keep goes with none of --residues, --for, --top-up, --only and --seed")
	case c.Int64("keep") < 0 || c.IsSet("keep") && c.Int64("keep") == 0 && c.Bool("dry-run"):
		return usageErrorf("--keep is %d, expected 0 to end it, or a level of 1 or more", c.Int64("keep"))
	case !c.IsSet("keep") && c.IsSet("residues") == c.IsSet("for"):
		return usageErrorf("give either --residues or --for, or else --keep")
	case c.IsSet("only") && c.String("only") != "serving" && c.String("only") != "staged":
		return usageErrorf("--only is %q, expected serving or staged", c.String("only"))
	case c.IsSet("residues") && c.Int64("residues") < 1:
		return usageErrorf("--residues is %d, expected 1 or more", c.Int64("residues"))
	}
	if err := cmp.Or(checkCostFlags(c), noArguments(c)); err != nil {
		return err
	}
	client, err := newClient(c, "model")
	if err != nil {
		return err
	}
	d := &dealing{c: c, client: client, models: distinct(c.StringSlice("model")), counted: map[online.ModelInput]int64{}}
	if c.IsSet("for") {
		if d.status, err = client.Status(c.Context); err != nil {
			return err
		}
		if d.sequences, err = openInputs(c, c.StringSlice("for")); err != nil {
			return err
		}
		defer closeInputs(d.sequences)
	}
	// A model that cannot be dealt for does not leave the others without stock.
	var failures []error
	for _, model := range d.models {
		if err := c.Err(); err != nil {
			return err
		}
		if err := d.stock(model); err != nil {
			failures = append(failures, fmt.Errorf("%s%w", d.label(model), err))
		}
	}
	return errors.Join(failures...)
}

// distinct keeps the first of each name, in order.
func distinct(names []string) (kept []string) {
	for _, name := range names {
		if !slices.Contains(kept, name) {
			kept = append(kept, name)
		}
	}
	return kept
}

// dealing is what the models of one deal command share.
type dealing struct {
	c      *cli.Context
	client *online.Client
	models []string

	// For --for: the models, the files, and their residues for each kind of input.
	status    online.Status
	sequences []*input
	counted   map[online.ModelInput]int64

	// For --dry-run: the disk that the models so far would take at each proxy.
	planned [2]int64
}

// label starts a message about a model, if there are others to tell it from.
func (d *dealing) label(model string) string {
	if len(d.models) == 1 {
		return ""
	}
	return printable.Escape(model) + ": "
}

func (d *dealing) stock(model string) error {
	c := d.c
	options := online.DealOptions{
		Residues: c.Int64("residues"), TopUp: c.Bool("top-up"), DryRun: c.Bool("dry-run"), Seed: c.String("seed"), Staged: c.String("only") == "staged",
	}
	switch {
	case c.IsSet("keep") && !options.DryRun:
		return d.keep(model, c.Int64("keep"))
	case c.IsSet("keep"):
		options.Residues, options.TopUp = c.Int64("keep"), true
	}
	last, err := d.stockVersion(model, model, d.label(model), options)
	if err == nil && last.AlsoStaged && !c.IsSet("only") {
		options.Staged = true
		_, err = d.stockVersion(model, "the staged "+model, d.label(model)+"Staged version: ", options)
	}
	return err
}

func (d *dealing) keep(model string, level int64) error {
	err := d.client.Keep(d.c.Context, model, level)
	switch {
	case err != nil:
	case level == 0:
		notef(d.c, "The helper no longer refills %s. What is in stock stays.", model)
	default:
		notef(d.c, "The helper keeps %d residues in stock for %s from now on; cecilia status shows how far it is.", level, model)
	}
	return err
}

func (d *dealing) stockVersion(model, version, label string, options online.DealOptions) (last online.DealProgress, err error) {
	c := d.c
	if d.sequences != nil {
		if options.Residues, err = d.residuesFor(model, options.Staged); err != nil {
			return last, err
		}
	}
	var bar *progress
	options.Progress = func(p online.DealProgress) {
		if p.Dealt == 0 && p.Resumed > 0 {
			notef(c, "%sResuming: %d residues were dealt before an interruption.", label, p.Resumed)
		}
		if p.Dealt == 0 && p.Residues > 0 && !options.DryRun {
			notef(c, "%sDealing %s", label, diskNeeded(p))
			bar = newProgress(c, "dealing", p.Residues)
		}
		const steps = 10 // lines for a log, which gets no bar
		if bar == nil && p.Dealt < p.Residues && steps*p.Dealt/p.Residues > steps*last.Dealt/p.Residues {
			notef(c, "%sDealt %d of %d residues.", label, p.Dealt, p.Residues)
		}
		bar.Add(int(p.Dealt - last.Dealt))
		last = p
	}
	_, err = d.client.Deal(c.Context, model, options)
	bar.Close()
	switch {
	case err != nil && last.Dealt > 0 && !errors.Is(err, online.ErrNoModel):
		notef(c, "%s%d residues were dealt and are kept; %s deals the rest.", label, last.Dealt, d.retry())
	case err != nil:
	case options.DryRun:
		err = d.plan(label, last)
	default:
		notef(c, "Dealt %d residues; %s has %d in stock.", last.Dealt, version, last.Left)
	}
	return last, err
}

// retry names the command that finishes an interrupted deal. The same one would
// deal anew for the models that are done.
func (d *dealing) retry() string {
	if len(d.models) > 1 && !d.c.Bool("top-up") {
		return "the same command for this model alone"
	}
	return "the same command"
}

// plan reports a dry run, and fails if it does not fit beside those before it.
func (d *dealing) plan(label string, p online.DealProgress) error {
	_, err := fmt.Fprintf(d.c.App.Writer, "%sWould deal %s\n", label, diskNeeded(p))
	for proxy, free := range p.Free {
		if free >= 0 && p.Bytes[proxy] > free {
			return fmt.Errorf("that is more disk than is free at proxy%d; with a level that fits, --keep serves a job of any size", proxy)
		}
		if free >= 0 && d.planned[proxy]+p.Bytes[proxy] > free {
			return fmt.Errorf("with the models before it, that is more disk than is free at proxy%d", proxy)
		}
	}
	for proxy, bytes := range p.Bytes {
		d.planned[proxy] += bytes
	}
	return err
}

func diskNeeded(p online.DealProgress) string {
	return fmt.Sprintf("%d residues: %s of disk at proxy0 (%s free) and %s at proxy1 (%s free).",
		p.Residues, size(p.Bytes[0]), size(p.Free[0]), size(p.Bytes[1]), size(p.Free[1]))
}

// residuesFor counts the residues that --for spends with a model, or with its staged version.
func (d *dealing) residuesFor(name string, staged bool) (int64, error) {
	i := slices.IndexFunc(d.status.Models, func(m online.ModelStatus) bool { return m.Name == name })
	if i < 0 {
		return 0, fmt.Errorf("there is no model %q; cecilia model list shows those that there are", name)
	}
	model := d.status.Models[i]
	if model.Problem != "" {
		return 0, errors.New(model.Problem)
	}
	takes := online.ModelInput{Alphabet: model.Alphabet, Length: model.Length}
	if staged && model.StagedInput != nil {
		takes = *model.StagedInput
	}
	if residues, ok := d.counted[takes]; ok {
		return residues, nil
	}
	file, err := checkInputs(d.c, d.sequences, online.Signature{Alphabet: takes.Alphabet, Length: takes.Length})
	if err != nil {
		return 0, err
	}
	d.counted[takes] = padded(d.c, file)
	return d.counted[takes], nil
}
