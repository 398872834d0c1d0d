package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/cmd/cecilia/internal/plots"
	"github.com/cecilia-mpc/cecilia/primitives/nn/network"
	"github.com/cecilia-mpc/cecilia/rkn/motif"
)

func modelMotifsCommand() *cli.Command {
	return &cli.Command{
		Name:      "motifs",
		Usage:     "show what a model has learned, as motifs",
		UsageText: "cecilia model motifs [--plot FILE.svg] [--output FILE.meme] [OPTIONS] MODEL",
		Description: "Writes each anchor of an RKN as a motif in MEME's format, from the highest weight\n" +
			"to the lowest. The motifs are as secret as the model.\n\n" +
			example("cecilia model motifs --plot family.svg --output family.meme family.safetensors"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "output", Aliases: []string{"o"}, Usage: "write the motifs to `FILE`", TakesFile: true, Action: checkOutputPath},
			plotFlag("sequence logos"),
			&cli.IntFlag{Name: "top", Usage: "keep only the first `N` motifs", DefaultText: "all"},
			poolingFlag(),
		},
		Action: showMotifs,
	}
}

func showMotifs(c *cli.Context) error {
	path, err := oneArgument(c, "MODEL")
	if err != nil {
		return err
	}
	if c.IsSet("top") && c.Int("top") < 1 {
		return usageErrorf("--top is %d, expected 1 or more", c.Int("top"))
	}
	opened, err := openModel(c, path)
	file, isRKN := opened.(rknFile)
	if errors.Is(err, network.ErrNotImported) || err == nil && !isRKN {
		return fmt.Errorf("%s is a neural network, and only an RKN has anchors to show as motifs", path)
	} else if err != nil {
		return err
	}
	motifs, err := motif.Extract(c.Context, file.model)
	if err != nil {
		return err
	}
	if c.IsSet("top") {
		motifs = motifs[:min(c.Int("top"), len(motifs))]
	}
	if err := writeOutput(c, func(w io.Writer) error { return motif.WriteMEME(w, motifs) }); err != nil {
		return err
	}
	if !toStandardOutput(c) {
		notef(c, "Wrote %s: %d of %d anchors as motifs.", c.String("output"), len(motifs), file.model.Shape.Anchors)
	}
	return writePlot(c, func(w io.Writer) error { return plots.Logos(w, motifs) })
}
