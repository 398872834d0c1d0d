package main

import (
	"cmp"
	"slices"
	"strings"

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
			"and the traffic among the parties that a residue costs, or with --for a whole file.\n" +
			"For a neural network, a second table has each layer's cost for one sequence.\n\n" +
			example("cecilia model info family.safetensors"),
		Flags:  slices.Concat(outputFlags(), []cli.Flag{poolingFlag(), protocolFlag(), revealFlag()}, costFlags("also say what scoring `SEQS` costs")),
		Action: showModel,
	}
}

// modelInfo describes a model of any kind.
type modelInfo struct {
	fields []field
	layers [][]field
	// cost is for unitResidues.
	cost         private.Cost
	unitResidues int64
}

func showModel(c *cli.Context) error {
	path, err := oneArgument(c, "FILE")
	if err = cmp.Or(err, checkCostFlags(c)); err != nil {
		return err
	}
	options, err := protocolOptions(c)
	if err != nil {
		return err
	}
	model, err := openModel(c, path)
	if err != nil {
		return err
	}
	info, err := model.Describe(c, options)
	if err != nil {
		return err
	}
	fields := append(slices.Clip(info.fields), numberField("stock_bytes_per_residue", info.cost.StockBytes/info.unitResidues),
		numberField("online_bytes_per_residue", info.cost.OnlineBytes/info.unitResidues))
	if c.IsSet("for") {
		file, err := openScan(c, c.StringSlice("for"), model.Signature(options))
		if err != nil {
			return err
		}
		defer file.Close()
		residues := padded(c, file)
		units := residues / info.unitResidues
		fields = append(fields, numberField("sequences", file.Count), numberField("residues", residues),
			numberField("stock_bytes", units*info.cost.StockBytes), numberField("online_bytes", units*info.cost.OnlineBytes))
	}
	return writeFields(c, "property", fields, info.layers...)
}

// Describe splits the model, since its weights may rule out the cheapest way. For a model that
// would take minutes over that, or that cannot be split, it goes by the shape.
func (f rknFile) Describe(c *cli.Context, options private.Options) (modelInfo, error) {
	const quickAnchors = 512
	spec := private.SpecOf(f.model.Shape, options)
	if f.model.Shape.Anchors <= quickAnchors {
		if exact, _, err := private.Share(c.Context, f.model, options, prg.NewKey().Stream(0)); err == nil {
			spec = exact
		}
	}
	cost, err := spec.Cost(c.Context)
	return modelInfo{fields: shapeFields(f.model.Shape), cost: cost, unitResidues: 1}, err
}

func shapeFields(shape rkn.Shape) []field {
	fields := []field{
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
	if names := shape.ClassNames; names != nil {
		fields = append(fields, textField("class_names", strings.Join(names, ",")))
	}
	return fields
}
