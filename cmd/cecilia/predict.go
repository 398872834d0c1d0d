package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
)

func modelNameFlag() cli.Flag {
	return &cli.StringFlag{Name: "model", Usage: "the model's `NAME` on the servers"}
}

func predictCommand() *cli.Command {
	return &cli.Command{
		Name:      "predict",
		Usage:     "score sequences privately on a cluster",
		UsageText: "cecilia predict --config FILE --model NAME [OPTIONS] SEQS",
		Description: "Splits the sequences of SEQS (- for standard input) on this machine, and puts the\n" +
			"scores together here. The proxies learn the lengths, unless they are padded.\n\n" +
			example("cecilia predict --config trial/client/config.toml --model family proteins.fasta"),
		Flags:  slices.Concat([]cli.Flag{configFlag("the client's"), modelNameFlag(), padFlag("hide lengths by"), statsFlag()}, outputFlags()),
		Action: predict,
	}
}

func predict(c *cli.Context) error {
	path, err := oneArgument(c, "SEQS")
	if err != nil {
		return err
	}
	client, err := newClient(c, "model")
	if err != nil {
		return err
	}
	session, err := client.Open(c.Context, c.String("model"))
	if err != nil {
		return err
	}
	defer session.Close()
	shape := session.Spec().Shape
	file, err := openSequences(c, path, shape.Alphabet)
	if err != nil {
		return err
	}
	defer file.Close()
	return scorePrivately(c, file, shape.Classes, func(residues int64, queries queryStream, emit emitFunc) (online.Stats, error) {
		return session.Stream(c.Context, residues, queries, emit)
	})
}
