package program

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

var splittable = []graph.Op{graph.Affine, graph.Leaky, graph.Mul, graph.MatMul, graph.MeanPool}

// splits reports whether a product would keep too few bits. Its factors get half each of what
// their bounds leave, and deep in a network the bounds are far above the values.
func (pl *planner) splits(n *graph.Node) bool {
	const narrow = 8 // a bound below which splitting wins too little
	used := 0
	for _, j := range n.Inputs {
		used += max(0, pl.Scales[j].Bound)
	}
	switch fraction, _ := math.Frexp(n.A); n.Op {
	case graph.Affine, graph.Leaky:
		if math.Abs(fraction) <= 0.5 { // a power of two takes no bits
			return false
		}
	case graph.MeanPool:
		used += boundOf(float64(n.Taps))
	case graph.MatMul:
		used += boundOf(float64(pl.Input(n, 0).Shape[2]))
	}
	return slices.Contains(splittable, n.Op) && pl.widest(n) > narrow && (longBits-used)/2 < pl.frac
}

// split computes a node on the whole part of its widest input, which has no fractional bits, and
// on the rest, which is small. It is linear in that input, or for Leaky in its negative side.
func (b Batch) split(i int, in []nn.Tensor) nn.Tensor {
	p, n, k := b.Party, &b.Nodes[i], 0
	if last := len(in) - 1; last > 0 && b.Scales[n.Inputs[last]].Bound > b.Scales[n.Inputs[0]].Bound {
		k = last
	}
	apart := func(x nn.Tensor, f func(nn.Tensor) nn.Tensor) nn.Tensor {
		whole := nn.Round(p, x, 0).Exact()
		return nn.Add(p, f(whole), f(nn.Sub(p, x, whole).Assume(2)))
	}
	scaled := func(x nn.Tensor) nn.Tensor { return nn.Affine(p, x, n.A, 0) }
	switch n.Op {
	case graph.Affine:
		return nn.Affine(p, apart(in[0], scaled), 1, n.B)
	case graph.Leaky:
		positive := nn.ReLU(p, in[0])
		return nn.Add(p, positive, apart(nn.Sub(p, in[0], positive).Assume(in[0].Precision().Max), scaled))
	}
	return apart(in[k], func(x nn.Tensor) nn.Tensor {
		parts := slices.Clone(in)
		parts[k] = x
		return b.step(i, parts)
	})
}
