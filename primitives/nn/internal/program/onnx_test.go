package program

import (
	"math"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/interval"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/onnx/onnxtest"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/optimise"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
)

// inputRanges bounds each input by its least and largest entry or, for where that would let a
// divisor be zero, each entry by its half and its double.
func inputRanges(inputs [][]float64, byEntry bool) (ranges []interval.Range) {
	for _, x := range inputs {
		r := interval.Range{Error: make([]float64, len(x))}
		r.Low, r.High = slices.Repeat([]float64{slices.Min(x)}, len(x)), slices.Repeat([]float64{slices.Max(x)}, len(x))
		for i := 0; byEntry && i < len(x); i++ {
			r.Low[i], r.High[i] = min(x[i]/2, 2*x[i]), max(x[i]/2, 2*x[i])
		}
		ranges = append(ranges, r)
	}
	return ranges
}

func TestONNXCasesOnShares(t *testing.T) {
	for _, run := range onnxtest.Runs {
		if run.Mode == onnxtest.None {
			continue
		}
		t.Run(run.String(), func(t *testing.T) {
			if run.Suite != "node" {
				heavy.Only(t)
			}
			tried := 0
			for _, c := range run.Cases(t) {
				if c.Refusal != nil {
					continue
				}
				// This case's input is beyond any fixed-point format.
				if err, refused := checkOnShares(t, c), c.Name == "test_operator_addconstant"; refused != (err != nil) {
					t.Errorf("%s: got the error %v", c.Name, err)
				}
				tried++
			}
			if tried != run.Right {
				t.Errorf("%d cases were tried, expected %d", tried, run.Right)
			}
		})
	}
}

// checkOnShares returns the refusal of a case that cannot run.
func checkOnShares(t *testing.T, c onnxtest.Case) error {
	t.Helper()
	g, err := optimise.Graph(t.Context(), c.Graph)
	if err != nil {
		return err
	}
	samples := []Sample{c.Inputs}
	prog, _, err := Compile(t.Context(), g, inputRanges(c.Inputs, false), samples)
	if err != nil {
		if prog, _, err = Compile(t.Context(), g, inputRanges(c.Inputs, true), samples); err != nil {
			return err
		}
	}
	got, err := prog.Trial(t.Context(), samples)
	if err != nil {
		t.Fatalf("%s: %v", c.Name, err)
	}
	for k, want := range c.Expected {
		for i, v := range want.Data {
			if value := got[g.Outputs[k]][i]; !(math.Abs(value-v) <= onnxtest.Slack(want, i)) {
				t.Errorf("%s: entry %d of output %d is %v, expected %v", c.Name, i, k, value, v)
				break
			}
		}
	}
	return nil
}
