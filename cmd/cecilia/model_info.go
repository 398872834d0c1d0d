package main

import (
	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

func modelInfoCommand() *cli.Command {
	return &cli.Command{
		Name:      "info",
		Usage:     "show what is public about a model",
		UsageText: "cecilia model info [OPTIONS] FILE",
		Description: "Checks a model file or a checkpoint, and shows its shape, its settings, and the stock\n" +
			"and the traffic among the parties that a residue costs.\n\n" +
			example("cecilia model info family.safetensors"),
		Flags:  append(outputFlags(), poolingFlag(), protocolFlag()),
		Action: showModel,
	}
}

func showModel(c *cli.Context) error {
	path, err := oneArgument(c, "FILE")
	if err != nil {
		return err
	}
	model, err := loadModel(c, path)
	if err != nil {
		return err
	}
	cost, err := private.CostOf(c.Context, model.Shape, private.Protocol(c.String("protocol")))
	if err != nil {
		return err
	}
	return writeFields(c, "property", append(shapeFields(model.Shape),
		numberField("stock_bytes_per_residue", cost.StockBytes), numberField("online_bytes_per_residue", cost.OnlineBytes)))
}

func shapeFields(shape rkn.Shape) []field {
	return []field{
		numberField("anchors", shape.Anchors),
		numberField("kmer", shape.Kmer),
		numberField("dim", shape.Dim),
		numberField("classes", shape.Classes),
		textField("alphabet", shape.Alphabet),
		textField("pooling", string(shape.Pooling)),
		numberField("sigma", shape.Sigma),
		numberField("lambda", shape.Lambda),
		numberField("epsilon", shape.Epsilon),
	}
}
