package optimise

import (
	"context"
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph/graphtest"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/interval"
)

var graphs = flag.Uint64("graphs", 1600, "how many random graphs to optimise")

func random(seed uint64) (*graph.Graph, *rand.Rand) {
	r := rand.New(rand.NewPCG(seed, 2))
	if seed%4 != 0 {
		return tangle(r), r
	}
	return graphtest.Random(r), r
}

// optimised checks that the result is valid and gives g's outputs for the inputs.
func optimised(t *testing.T, g *graph.Graph, inputs ...[]float64) *graph.Graph {
	t.Helper()
	h, err := Graph(t.Context(), g)
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(h.Validate(), h.CheckSecrets()); err != nil {
		t.Fatal(err)
	}
	want, got := g.Evaluate(inputs...), h.Evaluate(inputs...)
	for k, i := range g.Outputs {
		j := h.Outputs[k]
		near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-9*max(1, math.Abs(b)) }
		if !slices.Equal(g.Nodes[i].Shape, h.Nodes[j].Shape) || !slices.EqualFunc(got[j], want[i], near) {
			t.Fatalf("output %d, of %s: got %v, expected %v, in %+v", k, g.Nodes[i].Name, got[j], want[i], g.Nodes)
		}
	}
	return h
}

func TestKeepsTheFunction(t *testing.T) {
	for seed := range *graphs {
		g, r := random(seed)
		h := optimised(t, g, graphtest.Letters(r, g))
		if fresh, _ := random(seed); !reflect.DeepEqual(g, fresh) {
			t.Fatalf("seed %d: the argument changed", seed)
		}
		ranges := make([]interval.Range, len(h.Nodes))
		for i := range h.Nodes {
			n := &h.Nodes[i]
			if !slices.ContainsFunc(g.Nodes, func(m graph.Node) bool { return m.Name == n.Name }) || (n.Op == graph.Letters) != (i == 0) {
				t.Fatalf("seed %d: node %d is a %s named %q", seed, i, n.Op, n.Name)
			}
			var err error
			if ranges[i], err = interval.Step(h, n, graph.InputsOf(n, ranges), 0); err != nil {
				t.Fatalf("seed %d: %s: %v", seed, n.Label(), err)
			}
		}
	}
}

func TestKeepsInputsAndSeveralOutputs(t *testing.T) {
	for seed := range *graphs / 2 {
		g, r := random(seed)
		x := make([]float64, g.Nodes[0].Size())
		for i := range x {
			x[i] = r.Float64()
		}
		g.Nodes[0].Op = graph.Input
		g.Outputs = append(g.Outputs, r.IntN(len(g.Nodes)), r.IntN(len(g.Nodes)), len(g.Nodes)+1)
		g.Nodes = append(g.Nodes, graph.Node{Op: graph.Input, Shape: []int{1}}, graph.Node{Op: graph.Input, Shape: []int{1}})
		optimised(t, g, x, []float64{1}, []float64{2})
	}
}

func TestStructureIgnoresWeights(t *testing.T) {
	structure := func(g *graph.Graph) *graph.Graph {
		h, err := Graph(t.Context(), g)
		if err != nil {
			t.Fatal(err)
		}
		h = &graph.Graph{Nodes: slices.Clone(h.Nodes), Outputs: h.Outputs}
		for i := range h.Nodes {
			h.Nodes[i].Weights, h.Nodes[i].Bias = nil, nil
		}
		return h
	}
	for seed := range *graphs / 4 {
		g, _ := random(seed)
		want := structure(g)
		for name, f := range map[string]func(int, float64) float64{
			"ones":     func(int, float64) float64 { return 1 },
			"positive": func(_ int, w float64) float64 { return math.Abs(w) },
			"sparse":   func(i int, w float64) float64 { return w * float64(i%3-1) },
		} {
			// A zero among divisors would be refused.
			if name == "sparse" && slices.ContainsFunc(g.Nodes, func(n graph.Node) bool { return n.Op == graph.Div }) {
				continue
			}
			if !reflect.DeepEqual(structure(reweighted(g, f)), want) {
				t.Fatalf("seed %d: %s weights gave another structure", seed, name)
			}
		}
	}
}

// Each case is a chain of steps on 6 letters of 3 symbols, and what is left of it but for Views.
func TestSavesSteps(t *testing.T) {
	conv := func(taps, length, outputs int) graph.Node {
		return graph.Node{Op: graph.Conv, Shape: []int{1, length, outputs}, Window: graph.Window{Taps: taps, Stride: 1, Dilation: 1}, Groups: 1}
	}
	whole := func(op graph.Op) graph.Node {
		return graph.Node{Op: op, Shape: []int{1, 1, 2}, Window: graph.Window{Taps: 5, Stride: 1, Dilation: 1}}
	}
	relu, scale := graph.Node{Op: graph.ReLU, Shape: []int{1, 5, 2}}, graph.Node{Op: graph.Affine, Shape: []int{1, 5, 2}, A: -2, B: 1}
	for want, chain := range map[string][]graph.Node{
		"conv":                   {conv(1, 6, 2), {Op: graph.Tanh, Shape: []int{1, 6, 2}}, conv(2, 5, 2), scale},
		"conv maxpool relu":      {conv(2, 5, 2), relu, whole(graph.MaxPool)},
		"conv relu conv":         {conv(2, 5, 2), relu, scale, {Op: graph.Pad, Shape: []int{1, 6, 2}, Axis: 1}, conv(2, 5, 2)},
		"conv relu sumpool conv": {conv(2, 5, 2), relu, whole(graph.MeanPool), conv(1, 1, 1)},
	} {
		b := tangler{rand.New(rand.NewPCG(1, 1)), new(graph.Graph)}
		b.add(graph.Node{Op: graph.Letters, Shape: []int{6, 3}})
		last := b.add(graph.Node{Op: graph.View, Inputs: []int{0}, Shape: []int{1, 6, 3}, Strides: []int{0, 3, 1}})
		for _, n := range chain {
			n.Inputs = []int{last}
			last = b.add(n)
		}
		b.g.Outputs = []int{1 + len(chain)}
		var steps []string
		for _, n := range optimised(t, b.g, graphtest.Letters(b.Rand, b.g)).Nodes[1:] {
			if n.Op != graph.View {
				steps = append(steps, string(n.Op))
			}
		}
		if got := strings.Join(steps, " "); got != want {
			t.Errorf("got %s, expected %s", got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	g, _ := random(0)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Graph(ctx, g); !errors.Is(err, context.Canceled) {
		t.Errorf("with a cancelled context: got %v", err)
	}
	g.Nodes[1].Inputs = []int{1}
	if _, err := Graph(t.Context(), g); err == nil {
		t.Error("a cycle was optimised")
	}
}

func TestLimitsHoldOfTheResult(t *testing.T) {
	for op, fits := range map[graph.Op]bool{graph.Affine: true, graph.Tanh: false} {
		g := &graph.Graph{Nodes: []graph.Node{{Op: graph.Input, Shape: []int{1}}}, Outputs: []int{graph.MaxNodes}}
		for i := range graph.MaxNodes {
			g.Nodes = append(g.Nodes, graph.Node{Op: op, Inputs: []int{i}, Shape: []int{1}, A: 1})
		}
		if _, err := Graph(t.Context(), g); fits != (err == nil) {
			t.Errorf("a chain of %s: got the error %v", op, err)
		}
	}
}
