package program

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// Batch is one party's run of a program on some samples. Each tensor has them as its first axis.
type Batch struct {
	*Program
	Party   *primitives.Party
	State   State
	Samples int
	// Source returns the entries of a Letters or Input node.
	Source func(node int) primitives.Vector
	// After, if not nil, is called with each node's result.
	After func(node int, result nn.Tensor)
}

// Run returns the graph's outputs. They are placeholders if the run has failed.
func (b Batch) Run() []nn.Tensor {
	all, last := make([]nn.Tensor, len(b.Nodes)), b.lastUses()
	for i := 0; i < len(all) && b.Party.Err() == nil; i++ {
		n := &b.Nodes[i]
		all[i] = b.node(i, graph.InputsOf(n, all)).Assume(limit(b.Scales[i].Bound))
		if b.After != nil {
			b.After(i, all[i])
		}
		for _, j := range n.Inputs {
			if last[j] == i {
				all[j] = nn.Tensor{}
			}
		}
	}
	return graph.InputsOf(&graph.Node{Inputs: b.Outputs}, all)
}

// node computes one node. The error of its result is that of its own steps.
func (b Batch) node(i int, in []nn.Tensor) nn.Tensor {
	for k := range in {
		if in[k] = in[k].Exact(); b.Scales[i].Short {
			in[k] = nn.Round(b.Party, in[k], b.shortFrac(&b.Nodes[i]))
		}
	}
	if b.Scales[i].Split {
		return b.split(i, in)
	}
	return b.step(i, in)
}

func (b Batch) step(i int, in []nn.Tensor) nn.Tensor {
	p, n, s := b.Party, &b.Nodes[i], b.Scales[i]
	shape := slices.Concat([]int{b.Samples}, n.Shape)
	var z nn.Tensor
	switch {
	case n.Op == graph.Letters || n.Op == graph.Input:
		return nn.New(p, b.Source(i), shape...)
	case n.Op == graph.Weight:
		format := primitives.Format{Frac: s.WeightFrac, Max: limit(s.Bound)}
		return nn.Broadcast(p, nn.New(p, p.FromShare(ring.Words[uint64](b.State.of(i)), n.Size(), format), n.Shape...), shape...)
	case n.Op.Moves():
		z = b.move(n, in, shape)
	case n.Op.IsElementwise():
		z = elementwise(p, n, s, in[0], in[len(in)-1])
	case n.Op == graph.Softmax:
		z = nn.Softmax(p, in[0])
	case n.Op == graph.ArgMax:
		z = nn.ArgMax(p, in[0])
	default:
		// These nodes have an axis for samples of their own.
		for k := range in {
			own := b.Input(n, k).Shape
			in[k] = nn.Reshape(p, in[k], slices.Concat([]int{b.Samples * own[0]}, own[1:])...)
		}
		z = b.layer(i, in)
	}
	return nn.Reshape(p, z, shape...)
}

// widest returns the largest bound among a node's inputs.
func (prog *Program) widest(n *graph.Node) int {
	bound := leastBound
	for _, j := range n.Inputs {
		bound = max(bound, prog.Scales[j].Bound)
	}
	return bound
}

func (prog *Program) shortFrac(n *graph.Node) int {
	const curveFrac = 26 // with more, a sigmoid would round again
	if n.Op == graph.Sigmoid || n.Op == graph.Tanh {
		return min(shortBits-prog.widest(n), curveFrac-1)
	}
	return shortBits - prog.widest(n)
}

func (b Batch) move(n *graph.Node, in []nn.Tensor, shape []int) nn.Tensor {
	p, x := b.Party, b.Input(n, 0)
	switch n.Op {
	case graph.View:
		return nn.View(p, in[0], n.Offset, shape, slices.Concat([]int{x.Size()}, n.Strides))
	case graph.Take:
		return nn.Take(p, in[0], 1+n.Axis, n.Indices...)
	case graph.Pad:
		return nn.Pad(p, in[0], 1+n.Axis, n.Before, n.Shape[n.Axis]-x.Shape[n.Axis]-n.Before)
	}
	return nn.Concat(p, 1+n.Axis, in...)
}

func elementwise(p *primitives.Party, n *graph.Node, s Scales, x, y nn.Tensor) nn.Tensor {
	switch n.Op {
	case graph.Add:
		return nn.Add(p, x, y)
	case graph.Sub:
		return nn.Sub(p, x, y)
	case graph.Mul:
		return nn.Mul(p, x, y)
	case graph.Div:
		return nn.Div(p, x, y, math.Ldexp(1, s.Least))
	case graph.Max:
		return nn.Max(p, x, y)
	case graph.Affine:
		return nn.Affine(p, x, n.A, n.B)
	case graph.ReLU:
		return nn.ReLU(p, x)
	case graph.Leaky:
		return nn.LeakyReLU(p, x, n.A)
	case graph.Clip:
		return nn.Clip(p, x, n.A, n.B)
	case graph.Sigmoid:
		return nn.Sigmoid(p, x)
	case graph.Tanh:
		return nn.Tanh(p, x)
	case graph.Exp:
		return nn.Exp(p, x, float64((float64(s.Bound)-1.0/1024)*math.Ln2))
	}
	return nn.Reciprocal(p, x, math.Ldexp(1, s.Least))
}

func (b Batch) layer(i int, in []nn.Tensor) nn.Tensor {
	p, n := b.Party, &b.Nodes[i]
	switch length := b.Input(n, 0).Shape[1]; n.Op {
	case graph.Conv:
		return b.conv(i, b.State.of(i)).Apply(p, in[0])
	case graph.MaxPool:
		return nn.MaxPool(p, in[0], window(n, length))
	case graph.SumPool:
		return nn.SumPool(p, in[0], window(n, length))
	case graph.MeanPool:
		return nn.AveragePool(p, in[0], window(n, length))
	case graph.MatMul:
		return nn.MatMul(p, in[0], in[1])
	}
	return b.recur(i, in)
}

func (b Batch) recur(i int, in []nn.Tensor) nn.Tensor {
	p, n, r := b.Party, &b.Nodes[i], b.recurrent(i, b.State.of(i))
	var states, c nn.Tensor
	if first := graph.FirstStates(n, in); n.Cell.Masked {
		states, c = r.ApplyMasked(p, in[0], in[len(in)-1], first...)
	} else {
		states, c = r.Apply(p, in[0], first...)
	}
	if n.Cell.Kind != graph.LSTM {
		return states
	}
	return nn.Concat(p, 1, states, nn.Reshape(p, c, b.Samples*n.Shape[0], 1, n.Shape[2]))
}
