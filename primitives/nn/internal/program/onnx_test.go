package program

import (
	"errors"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/interval"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/onnx/onnxtest"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/optimise"
)

// A case's inputs are each known to lie between their least and largest entry, or, where that would
// let a divisor be zero, between half and twice each entry.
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

// docs/onnx.md gives these counts.
func TestONNXCasesOnShares(t *testing.T) {
	for _, want := range []struct {
		suite string
		mode  onnxtest.Mode
		right int
	}{
		{"node", onnxtest.First, 0},
		{"node", onnxtest.Floats, 0},
		{"pytorch-converted", onnxtest.First, 0},
		{"pytorch-operator", onnxtest.First, 0},
	} {
		t.Run(want.suite+"/"+string(want.mode), func(t *testing.T) {
			cases, err := onnxtest.Load(t.Context(), filepath.Join(onnxtest.Folder, want.suite), want.mode)
			if errors.Is(err, fs.ErrNotExist) {
				t.Skip("libonnx-testdata is not installed")
			} else if err != nil {
				t.Fatal(err)
			}
			right := 0
			for _, c := range cases {
				if c.Refusal != nil {
					continue
				}
				if err := checkOnShares(t, c); err != nil {
					t.Errorf("%s: %v", c.Name, err)
				} else {
					right++
				}
			}
			if right != want.right {
				t.Errorf("%d cases are right on shares, expected %d", right, want.right)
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
