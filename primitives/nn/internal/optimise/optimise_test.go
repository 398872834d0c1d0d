package optimise

import (
	"context"
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph/graphtest"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/interval"
)

var graphs = flag.Uint64("graphs", 400, "how many random graphs to optimise")

func random(seed uint64) (*graph.Graph, *rand.Rand) {
	r := rand.New(rand.NewPCG(seed, 2))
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
		near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-9 }
		if !slices.Equal(g.Nodes[i].Shape, h.Nodes[j].Shape) || !slices.EqualFunc(got[j], want[i], near) {
			t.Fatalf("output %d, of %s: got %v, expected %v", k, g.Nodes[i].Name, got[j], want[i])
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

// Weights that are equal stay so, and the others change sign or become zero.
func TestStructureIgnoresWeights(t *testing.T) {
	for seed := range *graphs / 2 {
		var results [2]*graph.Graph
		for k := range results {
			g, r := random(seed)
			for _, n := range g.Nodes {
				for i := 1; k == 1 && n.Op != graph.Weight && i < len(n.Weights); i++ {
					n.Weights[i] *= float64(i%3 - 1)
				}
				for i := 0; k == 1 && n.Op == graph.Weight && i < len(n.Weights); i++ {
					n.Weights[i] *= -1
				}
			}
			results[k] = optimised(t, g, graphtest.Letters(r, g))
			for i := range results[k].Nodes {
				results[k].Nodes[i].Weights, results[k].Nodes[i].Bias = nil, nil
			}
		}
		if !reflect.DeepEqual(results[0], results[1]) {
			t.Fatalf("seed %d: other weights gave another structure", seed)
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
