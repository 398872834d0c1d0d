package onnx

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// maxPower bounds the exponent of a secret.
const maxPower = 16

// pair is a function of two tensors that broadcast.
type pair func(b *builder, x, y *value) *value

func pairOp(f pair) operator {
	return entryOp(2, func(c *call) *value {
		c.accept("broadcast") // before opset 7; without an axis it is today's rule
		return f(c.builder, c.input(0), c.input(1))
	})
}

func binaryStep(op graph.Op) pair {
	return func(b *builder, x, y *value) *value { return b.binary(op, x, y) }
}

func unaryStep(op graph.Op) operator {
	return entryOp(1, func(c *call) *value { return c.unary(op, c.input(0)) })
}

func chain(f pair) func(*call) *value {
	return func(c *call) *value {
		// In a balanced tree, since each level of maxima costs rounds.
		level := slices.Clone(c.all())
		for len(level) > 1 {
			level = append(level[2:], f(c.builder, level[0], level[1]))
		}
		return level[0]
	}
}

func (b *builder) binary(op graph.Op, x, y *value) *value {
	shape := commonShape(x.shape, y.shape)
	return b.emit(graph.Node{Op: op, Shape: shape}, b.spread(x, shape, y), b.spread(y, shape, x))
}

func (b *builder) unary(op graph.Op, x *value) *value {
	return b.emit(graph.Node{Op: op, Shape: x.shape}, x)
}

// affine is scale·x + shift, for numbers that are public.
func (b *builder) affine(x *value, scale, shift float64) *value {
	if scale == 1 && shift == 0 {
		return x
	}
	return b.emit(graph.Node{Op: graph.Affine, Shape: x.shape, A: scale, B: shift}, x)
}

func (b *builder) negate(x *value) *value { return b.affine(x, -1, 0) }

func (b *builder) abs(x *value) *value {
	return b.emit(graph.Node{Op: graph.Leaky, Shape: x.shape, A: -1}, x)
}

func (b *builder) minimum(x, y *value) *value {
	return b.negate(b.binary(graph.Max, b.negate(x), b.negate(y)))
}

func (b *builder) divide(x, y *value) *value {
	switch {
	case !x.varies() && !y.varies():
		return b.binary(graph.Div, x, y)
	case !x.kind.isFloat():
		refuse("division of integers that depend on the input is not supported")
	case y.isKnown():
		return b.binary(graph.Mul, x, b.unary(graph.Reciprocal, y))
	case y.isCount: // A mean over a mask is undefined where that is empty, which must not refuse the rest.
		y = b.affine(b.unary(graph.ReLU, b.affine(y, 1, -1)), 1, 1)
	}
	// A divisor that is shared, as a sum is, is inverted once.
	if shape := commonShape(x.shape, y.shape); y.size() < sizeWithin(shape, maxStored) {
		return b.binary(graph.Mul, x, b.unary(graph.Reciprocal, y))
	}
	return b.binary(graph.Div, x, y)
}

func (b *builder) power(x, y *value) *value {
	if !x.varies() && !y.varies() {
		return b.compute(x.kind, func(v []float64) float64 { return math.Pow(v[0], v[1]) }, x, y)
	}
	if y.varies() || y.size() == 0 || slices.Min(y.data) != slices.Max(y.data) || y.data[0] != math.Trunc(y.data[0]) || math.Abs(y.data[0]) > maxPower || y.data[0] < 0 && !x.kind.isFloat() {
		refuse("its exponent must be one constant whole number within ±%d", maxPower)
	}
	return b.broadcast(b.wholePower(x, int(y.data[0])), commonShape(x.shape, y.shape))
}

func (b *builder) wholePower(x *value, n int) *value {
	switch {
	case n < 0:
		return b.wholePower(b.unary(graph.Reciprocal, x), -n)
	case n == 0:
		return b.affine(x, 0, 1)
	case n == 1:
		return x
	case n%2 == 1:
		return b.binary(graph.Mul, b.wholePower(x, n-1), x)
	}
	root := b.wholePower(x, n/2)
	return b.binary(graph.Mul, root, root)
}

func mean(c *call) *value {
	return c.affine(chain(binaryStep(graph.Add))(c), 1/float64(len(c.inputs)), 0)
}

func where(c *call) *value { return c.choose(c.input(0), c.input(1), c.input(2)) }

// choose takes a condition of zeros and ones, which is constant or comes from the letters.
func (b *builder) choose(condition, x, y *value) *value {
	all := []*value{condition, x, y}
	if !slices.ContainsFunc(all, (*value).varies) {
		return b.compute(x.kind, func(v []float64) float64 { return v[2-int(truth(v[0] != 0))] }, all...)
	}
	if condition.isKnown() && (condition.isZero() || !slices.Contains(condition.data, 0)) {
		return b.broadcast(all[1+int(truth(condition.isZero()))], commonShape(shapesOf(all)...))
	}
	for _, choice := range all[1:] {
		if choice.isKnown() && slices.ContainsFunc(choice.data, func(v float64) bool { return math.Abs(v) >= math.MaxFloat32 }) {
			refuse("it fills with infinity, which only a mask before a Softmax may; use a number such as -1e4")
		}
	}
	return b.binary(graph.Add, b.binary(graph.Mul, x, condition), b.binary(graph.Mul, y, b.affine(condition, -1, 1)))
}

// isNaN is false of every secret, as these are fixed-point numbers.
func isNaN(c *call) *value {
	x := c.input(0)
	if x.varies() {
		return c.broadcast(scalar(0).as(kindBool), x.shape)
	}
	return c.compute(kindBool, func(v []float64) float64 { return truth(math.IsNaN(v[0])) }, x)
}

func cast(c *call) *value {
	c.require("to")
	return c.cast(kind(c.integer("to", 0)))
}

func castLike(c *call) *value {
	to := c.input(1).kind
	c.inputs = c.inputs[:1]
	op := entryOp(1, func(c *call) *value { return c.cast(to) })
	return op.apply(c)[0]
}

// cast leaves a secret's entries as they are, so the new kind must be able to hold them.
func (c *call) cast(to kind) *value {
	c.accept("saturate", "round_mode") // for floats of 8 bits
	x, width := c.input(0), to.bytes()
	widens := !x.kind.isFloat() && to != kindBool && (x.kind == kindBool || to == kindInt64 || to == kindInt32 && (x.kind == kindInt64 || x.kind.bytes() < width))
	if x.varies() && !to.isFloat() && to != x.kind && !widens {
		refuse("a value that depends on the input can be cast only to floats, or from integers to wide integers")
	}
	return x.as(to).ofWholes(x.state == secret && x.isWhole())
}
