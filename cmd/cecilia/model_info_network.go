package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// claimRounds come before the first layer of every batch.
const claimRounds = 2

func (f networkFile) Describe(c *cli.Context, options private.Options) (modelInfo, error) {
	onlyClass := options.Reveal == private.RevealClass
	layers, err := f.model.Layers(c.Context, onlyClass)
	if err != nil {
		return modelInfo{}, err
	}
	o, spec, total := f.model.Options(), f.model.Spec(onlyClass), primitives.Cost{Rounds: claimRounds}
	info := modelInfo{unitResidues: int64(o.Length)}
	for _, layer := range layers {
		total.Rounds, total.Bytes, total.Stock = total.Rounds+layer.Rounds, total.Bytes+layer.Bytes, total.Stock+layer.Stock
		info.layers = append(info.layers, []field{
			textField("layer", printable.Escape(layer.Name)), textField("kind", layer.Kind),
			textField("shape", strings.ReplaceAll(strings.Trim(fmt.Sprint(layer.Shape), "[]"), " ", "x")),
			numberField("bound", threeDigits(layer.Format.Max)), numberField("fractional_bits", layer.Format.Frac),
			numberField("stock_bytes", layer.Stock), numberField("online_bytes", layer.Bytes), numberField("rounds", layer.Rounds),
		})
	}
	info.cost = private.Cost{StockBytes: int64(total.Stock), OnlineBytes: int64(total.Bytes)}
	either := func(second bool, choices ...string) string {
		if second {
			return choices[1]
		}
		return choices[0]
	}
	info.fields = []field{
		textField("kind", "network"), textField("alphabet", o.Alphabet), numberField("length", o.Length),
		textField("unknown", either(o.Uniform, "zero", "uniform")), textField("pad", either(o.PadLeft, "right", "left")),
		numberField("scores", spec.Scores()), textField("outputs", string(o.Outputs)), numberField("weights", spec.ShareWords()),
		numberField("error_bound", f.model.ErrorBound()), numberField("trial_error", threeDigits(f.model.TrialError())),
		numberField("stock_bytes_per_sequence", total.Stock), numberField("online_bytes_per_sequence", total.Bytes), numberField("rounds", total.Rounds),
	}
	return info, nil
}

func threeDigits(x float64) float64 {
	near, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64) // what Go prints, it reads
	return near
}
