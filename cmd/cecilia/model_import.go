package main

import (
	"errors"
	"io"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/primitives/nn/network"
)

// networkFlags are the flags of model import that only an ONNX file takes.
var networkFlags = []string{"alphabet", "unknown", "pad", "length", "outputs", "first-number", "pad-number"}

func modelImportCommand() *cli.Command {
	return &cli.Command{
		Name:  "import",
		Usage: "turn an ONNX network or an RKN's PyTorch checkpoint into a model file",
		UsageText: "cecilia model import --alphabet LETTERS [OPTIONS] --output FILE MODEL.onnx\n" +
			"cecilia model import [--pooling last|mean|max] --output FILE CHECKPOINT",
		Description: "Reads a neural network in ONNX, or a checkpoint of the RKN authors' code in the old or\n" +
			"the zip format. It needs no Python, and runs nothing that the file holds.\n\n" +
			example("cecilia model import --alphabet ACGT --length 100 --output ctcf.model ctcf.onnx",
				"cecilia model import --pooling last --output fold.safetensors model.pkl"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "alphabet", Usage: "a network's `LETTERS`, in the order of its input's channels or numbers"},
			choiceFlag("unknown", "encode an unknown letter as `WHAT`: zero, or uniform for 1/letters in each channel", "zero", "uniform"),
			choiceFlag("pad", "pad a short sequence on this `SIDE`: right or left", "right", "left"),
			&cli.IntFlag{Name: "first-number", Value: 1, Usage: "for an input of numbers, the letters count from `N`"},
			&cli.IntFlag{Name: "pad-number", Usage: "for an input of numbers, padding and unknown letters are `N`"},
			&cli.IntFlag{Name: "length", Usage: "the network takes `N` residues", DefaultText: "the file's"},
			&cli.StringFlag{Name: "outputs", Usage: "`WHAT` the network gives: logits, probabilities or values", DefaultText: "by its last layer"},
			poolingFlag(), modelOutputFlag(),
		},
		Action: importModel,
	}
}

// choiceFlag is a flag with two values, of which the first is the default.
func choiceFlag(name, usage, first, second string) cli.Flag {
	return &cli.StringFlag{Name: name, Value: first, Usage: usage, Action: func(_ *cli.Context, value string) error {
		if value != first && value != second {
			return usageErrorf("--%s is %q, expected %s or %s", name, value, first, second)
		}
		return nil
	}}
}

func importModel(c *cli.Context) error {
	path, err := oneArgument(c, "CHECKPOINT or MODEL.onnx")
	if err != nil {
		return err
	}
	if err := requireFlags(c, "output"); err != nil {
		return err
	}
	model, err := openModel(c, path)
	file, isRKN := model.(rknFile)
	switch {
	// With --alphabet, a file of no known kind gets the ONNX reader's account of what is wrong.
	case errors.Is(err, network.ErrNotImported), err != nil && c.IsSet("alphabet") && !c.IsSet("pooling"):
		return importNetwork(c, path)
	case err != nil:
		return err
	case !isRKN:
		return usageErrorf("%s has been imported already; to change its options, import the ONNX file again", path)
	}
	if err := refuseFlags(c, "is for ONNX networks, and "+path+" is an RKN", networkFlags...); err != nil {
		return err
	}
	if err := writeModel(c, file.model); err != nil {
		return err
	}
	shape := file.model.Shape
	notef(c, "Wrote %s: %d anchors, k = %d, %s pooling.", c.String("output"), shape.Anchors, shape.Kmer, shape.Pooling)
	return nil
}

func importNetwork(c *cli.Context, path string) error {
	if !c.IsSet("alphabet") {
		return usageErrorf("an ONNX network needs --alphabet, with its letters in the order of its input, such as ACGT")
	}
	if err := refuseRKNFlags(c, path); err != nil {
		return err
	}
	options := network.Options{
		Alphabet: c.String("alphabet"), Uniform: c.String("unknown") == "uniform", PadLeft: c.String("pad") == "left",
		Length: c.Int("length"), Outputs: network.Meaning(c.String("outputs")),
		NumberShift: c.Int("first-number") - 1, PadNumber: c.Int("pad-number"),
	}
	if c.Int("first-number") == 0 && !c.IsSet("pad-number") {
		return usageErrorf("with --first-number 0, give --pad-number too, for padding and unknown letters; 0 would make them the first letter")
	}
	if c.IsSet("length") && options.Length < 1 {
		return usageErrorf("--length is %d, expected 1 or more", options.Length)
	}
	if err := options.Validate(); err != nil {
		return usageError{err}
	}
	stop := showSlowWork(c, "Choosing the network's precision, and trying it on shares")
	model, err := network.Import(c.Context, path, options)
	if stop(); err != nil {
		return err
	}
	if err := writeFile(c, c.String("output"), 0o600, func(w io.Writer) error {
		_, err := model.WriteTo(w)
		return err
	}); err != nil {
		return err
	}
	if rows := model.OversizedTable(); rows > 0 {
		warnf(c, "the network's embedding has %d rows, more than %d letters that count from %d need; check --alphabet, --first-number and --pad-number",
			rows, len(options.Alphabet), c.Int("first-number"))
	}
	options = model.Options()
	notef(c, "Wrote %s: a network for %d residues, whose outputs (%d) are %s.", c.String("output"), options.Length, model.Spec(false).Scores(), options.Outputs)
	notef(c, "No sequence can make it overflow. A trial on synthetic sequences measured an error of %.2g; the proved error bound, which assumes the worst at every step, is %.2g.",
		model.TrialError(), model.ErrorBound())
	if model.TrialError() > 1e-4 {
		warnf(c, "private scores are less exact than the usual 1e-4, since the network's values have very large bounds")
	}
	return nil
}
