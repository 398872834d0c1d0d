package onnx

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// reducer turns 1 × terms × results into 1 × 1 × results.
type reducer func(b *builder, x *value) *value

func reduction(f reducer) operator {
	return tensorOp(2, func(c *call) *value {
		x := c.input(0)
		axes := axesOf(c.list(1, "axes"), x.rank())
		if none := c.flag("noop_with_empty_axes", false); len(axes) == 0 && !none {
			axes = span(0, x.rank())
		}
		return c.reduce(f, x, axes, c.flag("keepdims", true))
	})
}

func globalPool(op graph.Op) func(*call) *value {
	return func(c *call) *value {
		x := c.ranked(0, 3)
		return c.reduce(pooled(op), x, span(2, x.rank()), true)
	}
}

func (b *builder) reduce(f reducer, x *value, axes []int, keep bool) *value {
	var kept, shape []int
	for k, d := range x.shape {
		if !slices.Contains(axes, k) {
			kept, shape = append(kept, k), append(shape, d)
		} else if keep {
			shape = append(shape, 1)
		}
	}
	slices.Sort(axes)
	terms := b.transpose(x, slices.Concat(axes, kept)...).reshape(1, graph.Size(pick(x.shape, axes)), graph.Size(shape))
	return f(b, terms).reshape(shape...)
}

func pooled(op graph.Op) reducer {
	return func(b *builder, x *value) *value {
		if x.shape[1] == 1 {
			return x
		}
		return b.emit(graph.Node{Op: op, Shape: resized(x.shape, 1, 1), Window: graph.Window{Taps: x.shape[1], Stride: 1, Dilation: 1}}, x)
	}
}

func reduceSum(b *builder, x *value) *value {
	sum := *pooled(graph.SumPool)(b, x)
	sum.isCount = x.state == coded && !slices.ContainsFunc(x.table, func(v float64) bool { return v != 0 && v != 1 })
	return &sum
}

func reduceMean(b *builder, x *value) *value {
	if !x.kind.isFloat() {
		refuse("a mean of integers is not supported")
	}
	return pooled(graph.MeanPool)(b, x)
}

func reduceMin(b *builder, x *value) *value { return b.negate(pooled(graph.MaxPool)(b, b.negate(x))) }

func reduceL1(b *builder, x *value) *value { return pooled(graph.SumPool)(b, b.abs(x)) }

func reduceSumSquare(b *builder, x *value) *value {
	return pooled(graph.SumPool)(b, b.binary(graph.Mul, x, x))
}

// reduceL2 is how weight normalisation reaches a file.
func reduceL2(b *builder, x *value) *value {
	return b.compute(x.kind, func(v []float64) float64 { return x.kind.round(math.Sqrt(v[0])) }, reduceSumSquare(b, x))
}

func reduceProd(b *builder, x *value) *value {
	shape := resized(x.shape, 1, 1)
	products := slices.Repeat([]float64{1}, b.room(shape))
	spend(&b.work, x.size(), maxFoldWork, "products among constants")
	for i, factor := range x.data {
		products[i%len(products)] *= factor
	}
	return constant(x.kind, shape, products)
}

// argExtreme finds the largest entry of sign·x.
func argExtreme(sign float64) func(*call) *value {
	return func(c *call) *value {
		x := c.ranked(0, 1)
		axis, last := axisOf(c.integer("axis", 0), x.rank()), x.rank()-1
		size, fromEnd := x.shape[axis], c.flag("select_last_index", false)
		rows := c.moveAxis(c.affine(x, sign, 0), axis, last)
		if fromEnd {
			rows = c.view(rows, size-1, rows.shape, resized(graph.Strides(rows.shape), last, -1))
		}
		index := c.emit(graph.Node{Op: graph.ArgMax, Shape: resized(rows.shape, last, 1)}, rows).as(kindInt64)
		if fromEnd {
			index = c.affine(index, -1, float64(size-1))
		}
		if c.flag("keepdims", true) {
			return index.reshape(resized(x.shape, axis, 1)...)
		}
		return index.reshape(rows.shape[:last]...)
	}
}
