package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

func runCommand() *cli.Command {
	return &cli.Command{
		Name:      "run",
		Usage:     "score sequences privately, with all three parties on this machine",
		UsageText: "cecilia run --model FILE [OPTIONS] SEQS...",
		Description: "Starts the helper and both proxies on loopback, shares the model, deals into\n" +
			"temporary stores, scores the files SEQS (- for standard input), and cleans up.\n" +
			"The stores are in $TMPDIR, and take up to about 600 MiB.\n\n" +
			example("cecilia run --model family.safetensors --stats cost.json proteins.fasta"),
		Flags: slices.Concat(modelFlags(), scanFlags(), protocolFlags(), tableFlags(), []cli.Flag{
			revealFlag(), padFlag("hide lengths by"), statsFlag(), seedFlag("make every message follow from `TEXT`"),
			&cli.StringFlag{Name: "transcript", Usage: "record a seeded run, secrets and all, in the new folder `DIR`", TakesFile: true},
		}),
		Action: runLocally,
	}
}

func runLocally(c *cli.Context) error {
	paths, err := sequenceArguments(c)
	if err != nil {
		return err
	}
	if c.IsSet("transcript") && !c.IsSet("seed") {
		return usageErrorf("--transcript needs --seed, since only a seeded run can be replayed")
	}
	options, err := protocolOptions(c)
	if err != nil {
		return err
	}
	model, err := openModelFlag(c)
	if err != nil {
		return err
	}
	file, err := openScan(c, paths, model.Signature(options))
	if err != nil {
		return err
	}
	defer file.Close()
	return scorePrivately(c, file, func(_ int64, queries queryStream, emit emitFunc) (online.Stats, error) {
		cluster, err := online.StartLocal(c.Context, online.LocalOptions{Seed: c.String("seed"), Transcript: c.String("transcript")})
		if err != nil {
			return online.Stats{}, err
		}
		started := showSlowWork(c, "Setting the model up, and dealing for the first sequences")
		defer started()
		stats, err := model.ScoreLocally(c.Context, cluster, options, queries, func(q private.Query, row []float64) error {
			started()
			return emit(q, row)
		})
		return stats, cmp.Or(err, cluster.Close())
	})
}

func replayCommand() *cli.Command {
	return &cli.Command{
		Name:      "replay",
		Usage:     "check each party against the transcript of a seeded run",
		UsageText: "cecilia replay DIR",
		Description: "Runs each party again on the messages that it received, and reports the first\n" +
			"message that it sends differently.\n\n" +
			example("cecilia run --model family.safetensors --seed test --transcript record proteins.fasta", "cecilia replay record"),
		Action: func(c *cli.Context) error {
			dir, err := oneArgument(c, "DIR")
			if err != nil {
				return err
			}
			replayed, err := online.Replay(c.Context, dir)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(c.App.Writer, "all %d messages match; sha256 %s\n", replayed.Messages, replayed.SHA256)
			return err
		},
	}
}
