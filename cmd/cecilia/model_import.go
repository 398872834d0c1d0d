package main

import "github.com/urfave/cli/v2"

func modelImportCommand() *cli.Command {
	return &cli.Command{
		Name:      "import",
		Usage:     "turn a PyTorch checkpoint into a model file",
		UsageText: "cecilia model import [--pooling last|mean|max] --output FILE CHECKPOINT",
		Description: "Reads a checkpoint of the RKN authors' code, in the old or the zip format.\n" +
			"It needs no Python, and runs nothing that the checkpoint holds.\n\n" +
			example("cecilia model import --pooling last --output fold.safetensors model.pkl"),
		Flags:  []cli.Flag{poolingFlag(), modelOutputFlag()},
		Action: importModel,
	}
}

func importModel(c *cli.Context) error {
	path, err := oneArgument(c, "CHECKPOINT")
	if err != nil {
		return err
	}
	if err := requireFlags(c, "output"); err != nil {
		return err
	}
	model, err := loadModel(c, path)
	if err != nil {
		return err
	}
	if err := writeModel(c, model); err != nil {
		return err
	}
	shape := model.Shape
	notef(c, "Wrote %s: %d anchors, k = %d, %s pooling.", c.String("output"), shape.Anchors, shape.Kmer, shape.Pooling)
	return nil
}
