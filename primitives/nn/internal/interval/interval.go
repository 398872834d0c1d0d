// Package interval bounds each entry of each tensor of a graph, over all sequences.
//
// The bounds prove that nothing overflows on shares, so they allow for the rounding of float64 too.
// They come from the weights, and no error quotes them.
package interval

import (
	"errors"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// Range bounds a tensor. Each entry on shares lies within [Low, High], and within Error of the
// float64 reference's.
type Range struct {
	Low, High, Error []float64
	// Letters says that each row along the last axis is one-hot or zero.
	Letters bool

	// The reference's own bounds, which a Range from Step has. They keep a divisor from zero where
	// Error is large, as after a recurrent layer, and stay true when the caller widens the rest.
	wantLow, wantHigh []float64
}

var (
	errDivisor   = errors.New("its divisor may be zero for some sequence")
	errUnbounded = errors.New("its values have no finite bound")
)

func newRange(size int) Range {
	return rangeOf(func(int) []float64 { return make([]float64, size) })
}

// rangeOf makes a range from each of its parts, in the order of Range.parts.
func rangeOf(part func(k int) []float64) Range {
	return Range{Low: part(0), High: part(1), Error: part(2), wantLow: part(3), wantHigh: part(4)}
}

func (r Range) parts() [5][]float64 {
	return [5][]float64{r.Low, r.High, r.Error, r.wantLow, r.wantHigh}
}

// completed gives the reference's bounds to ranges that have none.
func completed(in []Range) []Range {
	in = slices.Clone(in)
	for k := range in {
		if r := &in[k]; r.wantLow == nil {
			r.wantLow, r.wantHigh = make([]float64, len(r.Low)), make([]float64, len(r.Low))
			for i, low := range r.Low {
				want := span{low, r.High[i]}.widen(r.Error[i])
				r.wantLow[i], r.wantHigh[i] = want.low, want.high
			}
		}
	}
	return in
}

// Letters returns the range of a Letters node.
func Letters(n *graph.Node) Range {
	r := newRange(n.Size())
	for i := range r.High {
		r.High[i], r.wantHigh[i] = 1, 1
	}
	r.Letters = true
	return r
}

// Step bounds a valid node's exact function of inputs that have the given ranges. The caller adds
// the node's own rounding, except that in a Recurrent node each value that graph.Recur disturbs is
// taken to be off by up to cellError. The result shares no memory, and errors do not name the node.
func Step(g *graph.Graph, n *graph.Node, in []Range, cellError float64) (Range, error) {
	z, err := step(g, n, completed(in), cellError)
	if err != nil {
		return Range{}, err
	}
	for _, part := range z.parts() {
		if slices.ContainsFunc(part, func(v float64) bool { return !(math.Abs(v) <= math.MaxFloat64) }) {
			return Range{}, errUnbounded
		}
	}
	return z, nil
}

func step(g *graph.Graph, n *graph.Node, in []Range, cellError float64) (Range, error) {
	switch {
	case n.Op == graph.Input:
		return Range{}, errUnbounded
	case n.Op == graph.Letters:
		return Letters(n), nil
	case n.Op == graph.Weight:
		z := newRange(n.Size())
		for i, w := range n.Weights {
			z.set(i, constant(w))
		}
		return z, nil
	case n.Op.Moves():
		return move(g, n, in), nil
	case n.Op.IsElementwise():
		return elementwise(n, in)
	}
	z, x := newRange(n.Size()), g.Input(n, 0).Shape
	switch n.Op {
	case graph.Conv:
		convolve(n, z, in[0], x[1], x[2])
	case graph.MatMul:
		multiply(z, in[0], in[1], x[1], x[2], n.Shape[2])
	case graph.Softmax:
		softmax(z, in[0], x[len(x)-1])
	case graph.ArgMax:
		argMax(z, in[0], x[len(x)-1])
	case graph.Recurrent:
		recur(n, z, in, x[1], cellError)
	default:
		pool(n, z, in[0], x[1])
	}
	return z, nil
}

func (r Range) at(i int) value {
	return value{span{r.Low[i], r.High[i]}, span{r.wantLow[i], r.wantHigh[i]}, r.Error[i]}
}

func (r Range) set(i int, v value) {
	r.Low[i], r.High[i], r.Error[i], r.wantLow[i], r.wantHigh[i] = v.got.low, v.got.high, v.err, v.want.low, v.want.high
}

// row returns the i-th run of so many entries.
func (r Range) row(i, size int) Range {
	from, to := i*size, (i+1)*size
	return Range{r.Low[from:to], r.High[from:to], r.Error[from:to], r.Letters, r.wantLow[from:to], r.wantHigh[from:to]}
}

func (r Range) equal(s Range) bool {
	for i := range r.Low {
		if r.at(i) != s.at(i) {
			return false
		}
	}
	return true
}

func (r Range) copyFrom(s Range) {
	for k, part := range r.parts() {
		copy(part, s.parts()[k])
	}
}

func move(g *graph.Graph, n *graph.Node, in []Range) Range {
	z := rangeOf(func(k int) []float64 {
		parts := make([][]float64, len(in))
		for j, r := range in {
			parts[j] = r.parts()[k]
		}
		return g.Step(n, parts)
	})
	z.Letters = !slices.ContainsFunc(in, func(r Range) bool { return !r.Letters }) && keepsRows(n, g.Input(n, 0).Shape)
	return z
}

// keepsRows reports whether each row of a move's result draws on one row, and on no entry twice.
func keepsRows(n *graph.Node, x []int) bool {
	last := len(n.Shape) - 1
	switch {
	case last < 0:
		return false
	case n.Op == graph.View:
		reach, width := (n.Shape[last]-1)*n.Strides[last], x[len(x)-1]
		straddles := func(first int) bool { return first/width != (first+reach)/width }
		return (reach != 0 || n.Shape[last] == 1) && !slices.ContainsFunc(graph.Places(n.Offset, n.Shape[:last], n.Strides), straddles)
	case n.Op == graph.Take && n.Axis == last:
		return len(slices.Compact(slices.Sorted(slices.Values(n.Indices)))) == len(n.Indices)
	}
	return n.Axis != last || len(n.Inputs) == 1
}

func elementwise(n *graph.Node, in []Range) (Range, error) {
	z := newRange(n.Size())
	for i := range z.Low {
		x, y := in[0].at(i), in[len(in)-1].at(i)
		if (n.Op == graph.Div || n.Op == graph.Reciprocal) && y.both().least() == 0 {
			return Range{}, errDivisor
		}
		z.set(i, apply(n, x, y))
	}
	return z, nil
}

func apply(n *graph.Node, x, y value) value {
	switch n.Op {
	case graph.Add:
		return x.plus(y)
	case graph.Sub:
		return x.plus(y.negated())
	case graph.Mul:
		if n.Inputs[0] == n.Inputs[1] {
			return x.squared()
		}
		return x.times(y)
	case graph.Div:
		return x.times(y.reciprocal())
	case graph.Max:
		return x.max(y)
	case graph.Affine:
		return x.affine(n.A, n.B)
	case graph.ReLU:
		return x.clip(0, math.Inf(1))
	case graph.Leaky:
		return x.leaky(n.A)
	case graph.Clip:
		return x.clip(n.A, n.B)
	case graph.Exp:
		return x.through(math.Exp, math.Exp(x.both().high)).rounded()
	case graph.Reciprocal:
		return x.reciprocal()
	}
	return x.activate(graph.Activation{Op: n.Op})
}
