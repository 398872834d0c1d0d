package program

import (
	"math"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/interval"
)

func TestProductsUnderWideBoundsKeepTheirBits(t *testing.T) {
	const wide = 1 << 30
	shape, sample := []int{1, 3, 3}, Sample{make([]float64, 9), make([]float64, 9)}
	for i := range 9 {
		sample[0][i], sample[1][i] = 5*math.Sin(float64(i+1)), math.Cos(float64(i))
	}
	within := func(reach float64) interval.Range {
		return interval.Range{Low: slices.Repeat([]float64{-reach}, 9), High: slices.Repeat([]float64{reach}, 9), Error: make([]float64, 9)}
	}
	for _, n := range []graph.Node{
		{Op: graph.Affine, Inputs: []int{0}, A: 0.3, B: 0.7},
		{Op: graph.Leaky, Inputs: []int{0}, A: 0.1},
		{Op: graph.Mul, Inputs: []int{1, 0}},
		{Op: graph.MatMul, Inputs: []int{0, 1}},
		{Op: graph.MeanPool, Inputs: []int{0}, Window: graph.Window{Taps: 3, Stride: 1, Dilation: 1, Before: 1}},
	} {
		n.Shape = shape
		g := &graph.Graph{Nodes: []graph.Node{{Op: graph.Input, Shape: shape}, {Op: graph.Input, Shape: shape}, n}, Outputs: []int{2}}
		prog, accuracy, err := Compile(t.Context(), g, []interval.Range{within(wide), within(1)}, []Sample{sample})
		if err != nil || accuracy.Measured > 1e-6 {
			t.Fatalf("%s: off by %g: %v", n.Op, accuracy.Measured, err)
		}
		extreme := Sample{slices.Repeat([]float64{wide, -wide, 0.5 - wide}, 3), slices.Repeat([]float64{1, -1, 1}, 3)}
		if found, err := prog.try(t.Context(), []Sample{extreme}); err != nil || found.output > accuracy.Bound || found.relative > 1e-6 {
			t.Errorf("%s: at its bounds it is off by %g, and the stated bound is %g: %v", n.Op, found.output, accuracy.Bound, err)
		}
	}
}

func TestSmallDivisorsGetMoreBitsThanATrialAsksFor(t *testing.T) {
	shape := []int{1}
	g := &graph.Graph{Outputs: []int{4}, Nodes: []graph.Node{
		{Op: graph.Input, Shape: shape},
		{Op: graph.Input, Shape: shape},
		{Op: graph.ReLU, Inputs: []int{0}, Shape: shape},
		{Op: graph.Reciprocal, Inputs: []int{1}, Shape: shape},
		{Op: graph.Mul, Inputs: []int{2, 3}, Shape: shape},
	}}
	between := func(low, high float64) interval.Range {
		return interval.Range{Low: []float64{low}, High: []float64{high}, Error: []float64{0}}
	}
	prog, _, err := Compile(t.Context(), g, []interval.Range{between(-200, 200), between(0.003, 1)}, []Sample{{{0.3}, {1}}})
	if err != nil {
		t.Fatal(err)
	}
	if found, err := prog.try(t.Context(), []Sample{{{0.001}, {0.003}}}); err != nil || found.output > 1e-5 {
		t.Errorf("off by %g: %v", found.output, err)
	}
}
