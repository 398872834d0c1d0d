package interval

import (
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph/graphtest"
)

var graphs = flag.Int("graphs", 300, "how many random graphs to bound")

// rounds reports whether the tests disturb a node's result.
func rounds(n *graph.Node) bool {
	return n.Op != graph.Letters && n.Op != graph.Recurrent && !n.Op.Moves()
}

// bound returns each node's range, when each rounds by up to off.
func bound(g *graph.Graph, off float64) ([]Range, error) {
	ranges := make([]Range, len(g.Nodes))
	for i := range g.Nodes {
		n := &g.Nodes[i]
		r, err := Step(g, n, graph.InputsOf(n, ranges), off)
		if err != nil {
			return nil, err
		}
		for j := 0; off > 0 && rounds(n) && j < n.Size(); j++ {
			r.set(j, r.at(j).disturbed(off))
		}
		ranges[i] = r
	}
	return ranges, nil
}

func disturbedRun(g *graph.Graph, letters []float64, disturb func(float64) float64) [][]float64 {
	values := [][]float64{letters}
	for i := 1; i < len(g.Nodes); i++ {
		n := &g.Nodes[i]
		z := slices.Clone(g.Step(n, graph.InputsOf(n, values)))
		if n.Op == graph.Recurrent {
			n.Recur(z, graph.InputsOf(n, values), disturb)
		}
		for j := 0; rounds(n) && j < len(z); j++ {
			z[j] = disturb(z[j])
		}
		values = append(values, z)
	}
	return values
}

func TestBoundsHoldForDisturbedRuns(t *testing.T) {
	seen := map[graph.Op]bool{}
	for seed := range uint64(*graphs) {
		r := rand.New(rand.NewPCG(seed, 1))
		g, off := graphtest.Random(r), []float64{0, 1e-9, 1e-4}[seed%3]
		if err := errors.Join(g.Validate(), g.CheckSecrets()); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		ranges, err := bound(g, off)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		for _, signs := range [][]float64{{1}, {-1}, {1, -1}, {1, -1}} {
			letters := graphtest.Letters(r, g)
			want := g.Evaluate(letters)
			got := disturbedRun(g, letters, func(v float64) float64 { return v + off*signs[r.IntN(len(signs))] })
			for i, b := range ranges {
				n := &g.Nodes[i]
				seen[n.Op] = true
				for j, v := range got[i] {
					if w := want[i][j]; !(b.Low[j] <= v && v <= b.High[j] && math.Abs(v-w) <= b.Error[j] && b.wantLow[j] <= w && w <= b.wantHigh[j]) {
						t.Fatalf("seed %d, %s: got %v for %v, outside %+v", seed, n.Name, v, w, b.at(j))
					}
				}
			}
		}
	}
	if len(seen) != 27 {
		t.Errorf("the graphs had %d kinds of node, expected 27, which is all but Input", len(seen))
	}
}

// single bounds one node over an input of shape x.
func single(n graph.Node, x []int, in ...Range) (*graph.Graph, Range, error) {
	g := &graph.Graph{Nodes: []graph.Node{{Op: graph.Input, Shape: x}, n}}
	r, err := Step(g, &g.Nodes[1], in, 0)
	return g, r, err
}

func uniform(size int, low, high, err float64) Range {
	all := func(v float64) []float64 { return slices.Repeat([]float64{v}, size) }
	return Range{Low: all(low), High: all(high), Error: all(err)}
}

func TestBoundsAreTight(t *testing.T) {
	pair, one := []int{1, 2}, []int{0}
	conv := graph.Node{
		Op: graph.Conv, Inputs: one, Shape: []int{1, 1, 1}, Window: graph.Window{Taps: 2, Stride: 1, Dilation: 1}, Groups: 1,
		Weights: []float64{1, 2, -3, 4, -1, -2}, Bias: []float64{10},
	}
	for _, c := range []struct {
		name string
		n    graph.Node
		x    []int
		in   Range
		want [3]float64
	}{
		{"letters", conv, []int{1, 2, 3}, Letters(&graph.Node{Shape: []int{2, 3}}), [3]float64{5, 16, 0}},
		{"numbers", conv, []int{1, 2, 3}, uniform(6, 0, 1, 0.5), [3]float64{4, 17, 6.5}},
		{"square", graph.Node{Op: graph.Mul, Inputs: []int{0, 0}, Shape: pair}, pair, uniform(2, -3, 2, 1), [3]float64{0, 9, 7}},
		{"dead ReLU", graph.Node{Op: graph.ReLU, Inputs: one, Shape: pair}, pair, uniform(2, -3, -2, 1), [3]float64{}},
		{"saturated", graph.Node{Op: graph.Tanh, Inputs: one, Shape: pair}, pair, uniform(2, -50, 50, 100), [3]float64{-1, 1, 2}},
		{"reciprocal", graph.Node{Op: graph.Reciprocal, Inputs: one, Shape: pair}, pair, uniform(2, 2, 4, 1), [3]float64{0.25, 0.5, 0.5}},
		{"softmax", graph.Node{Op: graph.Softmax, Inputs: one, Shape: pair}, pair, uniform(2, 0, math.Log(3), 0.01), [3]float64{0.25, 0.75, 0.005}},
		{"exact argmax", graph.Node{Op: graph.ArgMax, Inputs: one, Shape: []int{1}}, []int{3}, uniform(3, 0, 1, 0), [3]float64{0, 2, 0}},
		{"argmax", graph.Node{Op: graph.ArgMax, Inputs: one, Shape: []int{1}}, []int{3}, uniform(3, 0, 1, 1e-9), [3]float64{0, 2, 2}},
	} {
		_, r, err := single(c.n, c.x, c.in)
		if err != nil {
			t.Fatalf("%s: %v", c.name, err)
		}
		for k, part := range [][]float64{r.Low, r.High, r.Error} {
			if math.Abs(part[0]-c.want[k]) > 1e-9 {
				t.Errorf("%s: got %v, expected %v", c.name, r, c.want)
			}
		}
	}
}

func TestStatesAndGates(t *testing.T) {
	const steps = 50
	sigmoid, tanh := graph.Activation{Op: graph.Sigmoid}, graph.Activation{Op: graph.Tanh}
	for _, c := range []struct {
		kind        graph.CellKind
		activations []graph.Activation
		rows        int
		state       float64
	}{
		{graph.RNN, []graph.Activation{tanh}, steps, 1},
		{graph.GRU, []graph.Activation{sigmoid, tanh}, steps, 1},
		{graph.LSTM, []graph.Activation{sigmoid, tanh, tanh}, steps + 1, steps},
	} {
		width := c.kind.Gates()
		in := uniform(steps*width, -100, 100, 1e-3)
		g, r, err := single(graph.Node{
			Op: graph.Recurrent, Inputs: []int{0}, Shape: []int{1, c.rows, 1},
			Cell:    &graph.Cell{Kind: c.kind, Backward: []bool{false}, Activations: c.activations},
			Weights: slices.Repeat([]float64{7}, width), Bias: slices.Repeat([]float64{2}, width),
		}, []int{1, steps, width}, in)
		if err != nil {
			t.Fatal(err)
		}
		gates, state := Gates(g, &g.Nodes[1], []Range{in}, 0)
		if math.Abs(gates-109) > 1e-9 || math.Abs(state-c.state) > 1e-9 || r.Error[steps-1] > 2+1e-9 {
			t.Errorf("%s: gates %v, state %v and error %v, expected 109, %v and at most 2", c.kind, gates, state, r.Error[steps-1], c.state)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		op   graph.Op
		in   Range
		want error
	}{
		{graph.Reciprocal, uniform(1, 0, 1, 0), errDivisor},
		{graph.Reciprocal, uniform(1, -2, -1, 1), errDivisor},
		{graph.Div, uniform(1, -1, 1, 0), errDivisor},
		{graph.Exp, uniform(1, 0, 800, 0), errUnbounded},
		{graph.Input, Range{}, errUnbounded},
	} {
		if _, _, err := single(graph.Node{Op: c.op, Inputs: []int{0, 0}, Shape: []int{1}}, []int{1}, c.in, c.in); !errors.Is(err, c.want) {
			t.Errorf("%s of %v: got %v, expected %v", c.op, c.in, err, c.want)
		}
	}
}
