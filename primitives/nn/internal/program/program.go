// Package program runs a graph on shares, and chooses the precision at which it does.
package program

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// Program is a graph with the public numbers by which each node is computed. How nodes become
// steps on shares is part of the format of stock, so a change to that needs a new version.
type Program struct {
	graph.Graph
	Scales []Scales `json:"scales"`
}

// Scales is what is public about one node's numbers. Bounds are exponents of powers of two.
type Scales struct {
	// Bound is that of the result.
	Bound int `json:"bound"`
	// Short has the inputs rounded to 30 bits, which makes comparing them cheaper.
	Short bool `json:"short,omitempty"`
	// Split has a product take the whole part of its widest input apart, which keeps more bits.
	Split bool `json:"split,omitempty"`
	// Least is what no divisor is nearer to 0 than.
	Least int `json:"least,omitempty"`
	// Precision is for a node with secrets.
	nn.Precision
	// These are for a recurrent node: the bounds of its gates and its state.
	Gates    int `json:"gates,omitempty"`
	State    int `json:"state,omitempty"`
	GateFrac int `json:"gate_frac,omitempty"`
}

const (
	shortBits = 30
	longBits  = 60
	// A tensor's bound is within these.
	leastBound, mostBound = -24, 46
)

// limit is the magnitude that a bound allows. It leaves room for rounding.
func limit(bound int) float64 { return math.Ldexp(1-1.0/256, bound) }

// Validate reports the first public thing that is inconsistent or past a limit. Precisions that
// do not fit together show when the program is planned.
func (prog *Program) Validate() error {
	if err := prog.Graph.Validate(); err != nil {
		return err
	}
	if len(prog.Scales) != len(prog.Nodes) {
		return errors.New("the network does not have scales for each layer")
	}
	for i, s := range prog.Scales {
		const most = 100
		numbers := []int{s.Bound, s.Least, s.InputFrac, s.WeightFrac, s.ExtraFrac, s.Gates, s.State, s.GateFrac}
		if slices.Min(numbers) < -most || slices.Max(numbers) > most || s.ExtraFrac < 0 {
			return fmt.Errorf("%s: a scale is beyond 2^±%d", prog.Nodes[i].Label(), most)
		}
		if s.Short && prog.Nodes[i].Op.Moves() {
			return fmt.Errorf("%s only moves entries, and cannot round them", prog.Nodes[i].Label())
		}
		if s.Split && !slices.Contains(splittable, prog.Nodes[i].Op) {
			return fmt.Errorf("%s: only a product can be split", prog.Nodes[i].Label())
		}
	}
	return nil
}

// Public returns the program without its secrets and the names of its layers.
func (prog *Program) Public() *Program {
	public := &Program{graph.Graph{Nodes: slices.Clone(prog.Nodes), Outputs: prog.Outputs}, prog.Scales}
	for i := range public.Nodes {
		n := &public.Nodes[i]
		n.Name, n.Weights, n.Bias = "", nil, nil
	}
	return public
}

// lastUses returns, for each node, the last that reads it, or one past the end for an output.
func (prog *Program) lastUses() []int {
	last := make([]int, len(prog.Nodes))
	for i, n := range prog.Nodes {
		last[i] = i
		for _, j := range n.Inputs {
			last[j] = i
		}
	}
	for _, j := range prog.Outputs {
		last[j] = len(last)
	}
	return last
}

// Memory estimates the bytes that a proxy works in for each sample.
func (prog *Program) Memory() int {
	ends, live, most := make([]int, len(prog.Nodes)+1), 0, 0
	for i, last := range prog.lastUses() {
		n := &prog.Nodes[i]
		work := 24 * n.Touched()
		switch n.Op {
		case graph.Sigmoid, graph.Tanh, graph.Softmax, graph.Exp, graph.Leaky:
			work *= 6
		case graph.Div, graph.Reciprocal:
			work *= 8 * max(1, prog.Scales[n.Inputs[len(n.Inputs)-1]].Bound-prog.Scales[i].Least)
		case graph.ReLU, graph.Clip, graph.Max, graph.Mul:
			work *= 3
		case graph.ArgMax:
			work += 6 * 24 * prog.Reach(n)
		case graph.Conv, graph.MatMul, graph.Recurrent:
			work += 24 * prog.Reach(n)
		case graph.MaxPool, graph.SumPool, graph.MeanPool:
			work = max(work, 24*prog.Reach(n))
		}
		if prog.Scales[i].Split {
			work *= 2
		}
		live, ends[last] = live+8*n.Size(), ends[last]+8*n.Size()
		most, live = max(most, live+work), live-ends[i]
	}
	return most
}

// window converts a node's, which has the given input length.
func window(n *graph.Node, length int) nn.Window {
	last, _ := n.At(n.Shape[1]-1, n.Taps-1, length)
	return nn.Window{Taps: n.Taps, Stride: n.Stride, Dilation: n.Dilation, Before: n.Before, After: last + 1 - length}
}

func (prog *Program) conv(i int, share primitives.Secret) *nn.Conv {
	n, s := &prog.Nodes[i], prog.Scales[i]
	x := prog.Input(n, 0).Shape
	s.Precision.Bound = limit(s.Bound)
	c := &nn.Conv{Slot: 2 * i, In: x[2], Out: n.Shape[2], Groups: n.Groups, Window: window(n, x[1]), Precision: s.Precision, Share: share}
	if n.RowBias {
		c.BiasRows = n.Shape[1]
	}
	return c
}

func (prog *Program) recurrent(i int, share primitives.Secret) *nn.Recurrent {
	n, s := &prog.Nodes[i], prog.Scales[i]
	s.Precision.Bound = limit(s.Gates)
	r := &nn.Recurrent{
		Slot: 2 * i, Cell: nn.Cell(n.Cell.Kind.Gates()), Hidden: n.Shape[2] / len(n.Cell.Backward), Backward: n.Cell.Backward, ResetAfter: n.Cell.ResetAfter,
		Precision: s.Precision, GateFrac: s.GateFrac, StateBound: limit(s.State), Share: share,
	}
	for _, a := range n.Cell.Activations {
		r.Activations = append(r.Activations, nn.Activation{Tanh: a.Op == graph.Tanh, Hard: a.Op == graph.Clip, Slope: a.A, Offset: a.B})
	}
	return r
}
