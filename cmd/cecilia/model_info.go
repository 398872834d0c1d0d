package main

import (
	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

func modelInfoCommand() *cli.Command {
	return &cli.Command{
		Name:      "info",
		Usage:     "show what is public about a model",
		UsageText: "cecilia model info [OPTIONS] FILE",
		Description: "Checks a model file or a checkpoint, and shows its shape, its settings, and the stock\n" +
			"and the traffic among the parties that a residue costs, or with --for a whole file.\n\n" +
			example("cecilia model info family.safetensors"),
		Flags: append(outputFlags(), poolingFlag(), protocolFlag(), revealFlag(), padFlag("count as if"),
			&cli.StringFlag{Name: "for", Usage: "also say what scoring `SEQS` costs", TakesFile: true}),
		Action: showModel,
	}
}

func showModel(c *cli.Context) error {
	path, err := oneArgument(c, "FILE")
	if err != nil {
		return err
	}
	if c.IsSet("pad-to") && !c.IsSet("for") {
		return usageErrorf("--pad-to goes with --for")
	}
	model, err := loadModel(c, path)
	if err != nil {
		return err
	}
	cost, err := costOf(c, model)
	if err != nil {
		return err
	}
	fields := append(shapeFields(model.Shape), numberField("stock_bytes_per_residue", cost.StockBytes), numberField("online_bytes_per_residue", cost.OnlineBytes))
	if c.IsSet("for") {
		file, err := openSequences(c, c.String("for"), model.Shape.Alphabet)
		if err != nil {
			return err
		}
		defer file.Close()
		residues, err := padded(c, file)
		if err != nil {
			return err
		}
		fields = append(fields, numberField("sequences", file.Count), numberField("residues", residues),
			numberField("stock_bytes", residues*cost.StockBytes), numberField("online_bytes", residues*cost.OnlineBytes))
	}
	return writeFields(c, "property", fields)
}

// costOf splits the model, since its weights may rule out the cheapest way. For a model that
// would take minutes over that, or that cannot be split, it goes by the shape.
func costOf(c *cli.Context, model *rkn.Model) (private.Cost, error) {
	const quickAnchors = 512
	options, err := protocolOptions(c)
	if err != nil {
		return private.Cost{}, err
	}
	if model.Shape.Anchors <= quickAnchors {
		if spec, _, err := private.Share(c.Context, model, options, prg.NewKey().Stream(0)); err == nil {
			return spec.Cost(c.Context)
		}
	}
	return private.CostOf(c.Context, model.Shape, options.Protocol)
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
