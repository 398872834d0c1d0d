package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/cmd/cecilia/internal/resume"
	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func modelNameFlag() cli.Flag {
	return &cli.StringFlag{Name: "model", Usage: "the model's `NAME` on the servers"}
}

func predictCommand() *cli.Command {
	return &cli.Command{
		Name:      "predict",
		Usage:     "score sequences privately on a cluster",
		UsageText: "cecilia predict --config FILE --model NAME [OPTIONS] SEQS...",
		Description: "Splits the sequences of SEQS (- for standard input) on this machine, and puts the\n" +
			"scores together here. The proxies learn the lengths, unless they are padded.\n\n" +
			example("cecilia predict --config trial/client/config.toml --model family proteins.fasta",
				"cecilia predict --model family --wait 10m --resume --output scores.tsv proteome.fasta"),
		Flags: slices.Concat([]cli.Flag{
			configFlag("the client's"), modelNameFlag(), padFlag("hide lengths by"), statsFlag(), shardFlag(),
			&cli.DurationFlag{Name: "wait", Usage: "ride out a party's restart or drain for up to `DURATION`", DefaultText: "none"},
			&cli.BoolFlag{Name: "resume", Usage: "keep the rows so far beside --output, and score only what an earlier run has left"},
		}, scanFlags(), tableFlags()),
		Action: predict,
	}
}

func predict(c *cli.Context) error {
	paths, err := sequenceArguments(c)
	switch {
	case err != nil:
		return err
	case c.Duration("wait") < 0:
		return usageErrorf("--wait is negative")
	case c.Bool("resume") && (toStandardOutput(c) || isStream(c.String("output"))):
		return usageErrorf("--resume needs --output, with the name of a file")
	}
	client, err := newClient(c, "model")
	if err != nil {
		return err
	}
	session, err := client.OpenWith(c.Context, c.String("model"), online.SessionOptions{
		Wait:    c.Duration("wait"),
		Waiting: func(cause error) { notef(c, "Waiting up to %v: %v", c.Duration("wait"), cause) },
	})
	if err != nil {
		return err
	}
	defer session.Close()
	whole, err := openScan(c, paths, session.Signature())
	if err != nil {
		return err
	}
	defer whole.Close()
	file, err := shard(c, whole)
	if err != nil {
		return err
	}
	score := func(residues int64, queries queryStream, emit emitFunc) (online.Stats, error) {
		return session.Stream(c.Context, residues, queries, emit)
	}
	if c.Bool("resume") {
		return predictResuming(c, session, file, score)
	}
	return scorePrivately(c, file, score)
}

// predictResuming scores what the rows beside --output do not hold yet.
func predictResuming(c *cli.Context, session *online.Session, file *sequenceFile, score scoreFunc) error {
	output := c.String("output")
	partial, record := resume.Paths(output)
	digest, err := file.digest()
	if err = cmp.Or(err, checkOutputPath(c, partial), checkOutputPath(c, record)); err != nil {
		return err
	}
	kept, err := resume.Open(output, resume.Job{
		Input: digest, Model: c.String("model"), Push: session.Push(), Format: string(outputFormat(c)), Scan: scanOf(file.scanner),
	})
	if err != nil {
		return err
	}
	defer kept.Close()
	if kept.Finished {
		notef(c, "%s is complete; there is nothing to score.", output)
		return writeStats(c, online.Stats{})
	}
	table, err := scores.NewWriterWith(kept, outputFormat(c), file.scanner.Form())
	if err != nil {
		return err
	}
	done := int64(table.Continue(kept.Lines))
	if done > file.Count {
		return fmt.Errorf("%s has %d rows for %d %s; remove it to start again", partial, done, file.Count, file.noun())
	}
	if done > 0 {
		notef(c, "Resuming: %d of %d %s were scored before.", done, file.Count, file.noun())
		session.Pin()
	}
	rest, err := file.part(func(scan.Window) bool { done--; return done < 0 })
	if err != nil {
		return err
	}
	stats, err := fillTable(c, table, rest, func(residues int64, queries queryStream, emit emitFunc) (online.Stats, error) {
		return score(residues, queries, func(q private.Query, row []float64) error {
			kept.SetPush(session.Push()) // a promotion may come before the first row
			return emit(q, row)
		})
	})
	if err = cmp.Or(err, refuseSecretKey(output)); err != nil {
		return err
	}
	return cmp.Or(kept.Finish(), writeStats(c, stats))
}

// scanOf is what a record of --resume says of strands and windows.
func scanOf(scanner *scan.Scanner) resume.Scan {
	return resume.Scan{BothStrands: scanner.Form().Strands, Window: scanner.Options().Window, Step: scanner.Options().Step}
}
