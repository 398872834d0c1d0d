package onnx

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// Secrets are compared only if they are whole numbers, such as lengths or one-hot entries. Of
// other numbers, rounding could change the answer, and no error bound would hold.

// isWhole reports whether the value holds whole numbers, whatever the sequence.
func (v *value) isWhole() bool {
	fractional := func(x float64) bool { return x != math.Trunc(x) || math.IsInf(x, 0) }
	switch v.state {
	case known:
		return !slices.ContainsFunc(v.data, fractional)
	case coded:
		return !slices.ContainsFunc(v.table, fractional)
	}
	return v.state == secret && (v.holdsWholes || !v.kind.isFloat())
}

// ofWholes marks whether a result is whole.
func (v *value) ofWholes(whole bool) *value {
	same := *v
	same.holdsWholes = whole
	return &same
}

// comparison takes its results, 0 or 1, where x is below, equal to and above y.
func comparison(below, equal, above float64) operator {
	return pairOp(func(b *builder, x, y *value) *value {
		if !x.varies() && !y.varies() {
			return b.compute(kindBool, func(v []float64) float64 {
				return below*truth(v[0] < v[1]) + equal*truth(v[0] == v[1]) + above*truth(v[0] > v[1])
			}, x, y)
		}
		return b.compareWholes(x, y, below, equal, above)
	}).within(wholeOnly)
}

func (b *builder) compareWholes(x, y *value, below, equal, above float64) *value {
	gap := b.binary(graph.Sub, x, y)
	switch {
	case below == above:
		gap = b.abs(gap)
	case equal == above:
		gap = b.negate(gap)
	}
	return b.affine(b.clipTo(gap, 0, 1), 1-2*equal, equal).as(kindBool)
}

// selectors returns a one-hot row for each secret index into an axis, and zeros for one outside it.
func (b *builder) selectors(indices *value, size int) *value {
	if indices.kind.isFloat() {
		refuse("its indices must be integers")
	}
	column := indices.reshape(indices.size(), 1)
	fromStart := b.binary(graph.Add, column, b.affine(b.clipTo(column, -1, 0), -float64(size), 0))
	return b.compareWholes(fromStart, vector(kindInt64, floatsOf(span(0, b.room([]int{size})))), 0, 1, 0)
}

// topK is how PyTorch sorts a batch by length, which for one sequence does nothing.
func topK(c *call) []*value {
	c.accept("largest", "sorted")
	x := c.ranked(0, 1)
	if x.shape[axisOf(c.integer("axis", -1), x.rank())] != 1 || c.single(1, "count") != 1 {
		if x.varies() {
			check(errOnSecret)
		}
		refuse("it is supported only along an axis of size 1")
	}
	return []*value{x, c.broadcast(scalar(0).as(kindInt64), x.shape)}
}
