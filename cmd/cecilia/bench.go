package main

import (
	"cmp"
	"fmt"
	"slices"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/cmd/cecilia/internal/bench"
	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

func benchCommand() *cli.Command {
	return &cli.Command{
		Name:      "bench",
		Usage:     "time private scoring on this machine",
		UsageText: "cecilia bench [OPTIONS]",
		Description: "Scores synthetic sequences on three servers, with TLS and stock on disk, and checks\n" +
			"every score against plaintext. The default is the standard job, with a random model.\n\n" +
			example("cecilia bench --sequences 200", "cecilia bench --model ctcf.model --rtt 20ms --json"),
		Flags: slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "model", Usage: "time the model in `FILE`, and not a random one", TakesFile: true},
			&cli.IntFlag{Name: "anchors", Value: 128, Usage: "`Q` anchors"},
			&cli.IntFlag{Name: "kmer", Value: 10, Usage: "`K` positions in an anchor"},
			&cli.IntFlag{Name: "length", Value: 128, Usage: "`S` residues in a sequence"},
			&cli.IntFlag{Name: "sequences", Value: 1, Usage: "`N` sequences in a request"},
			&cli.StringFlag{Name: "pooling", Value: string(rkn.PoolMean), Usage: "`POOLING`: last, mean or max", Action: checkPooling},
			&cli.Float64Flag{Name: "lambda", Value: 0.5, Usage: "the decay λ is `X`"},
			&cli.DurationFlag{Name: "rtt", Usage: "delay every link by this round-trip `DURATION`, such as 20ms"},
			&cli.IntFlag{Name: "runs", Usage: "take the median of `N` runs", DefaultText: "3 to 31, by size"},
			&cli.BoolFlag{Name: "primitives", Usage: "time each primitive instead"},
			jsonFlag(),
		}, protocolFlags()),
		Action: runBench,
	}
}

func runBench(c *cli.Context) (err error) {
	job := bench.Job{
		Anchors: c.Int("anchors"), Kmer: c.Int("kmer"), Length: c.Int("length"), Sequences: c.Int("sequences"),
		Pooling: rkn.Pooling(c.String("pooling")), Lambda: c.Float64("lambda"), Runs: c.Int("runs"), RTTSeconds: c.Duration("rtt").Seconds(),
	}
	if job.Options, err = protocolOptions(c); err != nil {
		return err
	}
	about := fmt.Sprintf("q = %d, k = %d, λ = %v, %s pooling", job.Anchors, job.Kmer, job.Lambda, job.Pooling)
	if c.IsSet("model") {
		if job, err = withModel(c, job); err != nil {
			return err
		}
		about = printable.Escape(job.Model.Name)
	}
	if err := cmp.Or(noArguments(c), job.Validate()); err != nil {
		return usageError{err}
	}
	cluster, err := online.StartLocal(c.Context, online.LocalOptions{RTT: c.Duration("rtt")})
	if err != nil {
		return err
	}
	defer cluster.Close()
	if c.Bool("primitives") {
		return benchPrimitives(c, cluster)
	}
	r, err := job.Run(c.Context, cluster)
	if err != nil {
		return err
	}
	if c.Bool("json") {
		return writeJSON(c.App.Writer, r)
	}
	out, each := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0), 1000/float64(job.Sequences)
	fmt.Fprintf(out, "%d × %d synthetic residues, %s, %v round trip; median of %d runs\n\n", job.Sequences, job.Length, about, c.Duration("rtt"), r.Runs)
	fmt.Fprintln(out, "phase\ttime\tfor a sequence\tcost")
	fmt.Fprintf(out, "set-up\t%.2f ms\t\tonce for the model\n", 1000*r.SetupSeconds)
	fmt.Fprintf(out, "offline\t%.2f ms\t%.2f ms\t%s of stock\n", 1000*r.OfflineSeconds, each*r.OfflineSeconds, size(r.StockBytes))
	fmt.Fprintf(out, "online\t%.2f ms\t%.2f ms\t%s in %d rounds\n", 1000*r.OnlineSeconds, each*r.OnlineSeconds, size(r.OnlineBytes), r.OnlineRounds)
	fmt.Fprintf(out, "\nEvery score is within %.1e of plaintext.\n", r.MaxError)
	return out.Flush()
}

// withModel has a job time the model that --model names.
func withModel(c *cli.Context, job bench.Job) (bench.Job, error) {
	if err := refuseFlags(c, "does not go with --model", "anchors", "kmer", "lambda", "pooling", "primitives"); err != nil {
		return job, err
	}
	model, err := openModel(c, c.String("model"))
	if err != nil {
		return job, err
	}
	signature := model.Signature(job.Options)
	job.Anchors, job.Kmer, job.Lambda, job.Pooling = 0, 0, 0, ""
	job.Model = &bench.Model{Name: c.String("model"), Letters: len(signature.Alphabet), Tolerance: 1e-4, Push: model.Push}
	if signature.Length > 0 {
		if c.IsSet("length") && job.Length != signature.Length {
			return job, usageErrorf("--length is %d, and the network takes %d residues", job.Length, signature.Length)
		}
		job.Length = signature.Length
	}
	job.Model.Score, err = model.Scorer(c.Context)
	return job, err
}

func benchPrimitives(c *cli.Context, cluster *online.Local) error {
	timings, err := bench.Primitives(c.Context, cluster, cmp.Or(c.Int("runs"), 5))
	if err != nil {
		return err
	}
	if c.Bool("json") {
		return writeJSON(c.App.Writer, map[string][]bench.Timing{"primitives": timings})
	}
	out := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	fmt.Fprintln(out, "primitive\tentries\tonline\tmillions a second\tlargest error")
	for _, t := range timings {
		fmt.Fprintf(out, "%s\t%d\t%.2f ms\t%.3g\t%.1e\n", t.Name, t.Entries, 1000*t.OnlineSeconds, t.PerSecond/1e6, t.MaxError)
	}
	return out.Flush()
}
