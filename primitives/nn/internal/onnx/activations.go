package onnx

import (
	"math"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

func leakyRelu(c *call) *value {
	x := c.input(0)
	return c.emit(graph.Node{Op: graph.Leaky, Shape: x.shape, A: c.float("alpha", 0.01)}, x)
}

func pRelu(c *call) *value {
	x, slope := c.input(0), c.input(1)
	if c.opset < 7 && slope.rank() == 1 && x.rank() > 2 {
		slope = slope.reshape(append([]int{slope.size()}, ones(x.rank()-2)...)...)
	}
	positive := c.unary(graph.ReLU, x)
	return c.binary(graph.Add, positive, c.binary(graph.Mul, c.binary(graph.Sub, x, positive), slope))
}

// exponential is max(x, 0) + alpha·(exp(rate·min(x, 0)) − 1).
func (b *builder) exponential(x *value, alpha, rate float64) *value {
	// Each side has its own comparison: as a difference, its range would not be seen to end at 0.
	below := b.unary(graph.ReLU, b.negate(x))
	curve := b.affine(b.unary(graph.Exp, b.affine(below, -rate, 0)), alpha, -alpha)
	return b.binary(graph.Add, b.unary(graph.ReLU, x), curve)
}

func elu(c *call) *value { return c.exponential(c.input(0), c.float("alpha", 1), 1) }

func selu(c *call) *value {
	alpha, gamma := c.float("alpha", 1.67326319217681884765625), c.float("gamma", 1.05070102214813232421875)
	return c.affine(c.exponential(c.input(0), alpha, 1), gamma, 0)
}

func celu(c *call) *value {
	alpha := c.float("alpha", 1)
	if alpha == 0 {
		refuse("its alpha is 0")
	}
	return c.exponential(c.input(0), alpha, 1/alpha)
}

func (b *builder) hardSigmoid(x *value, alpha, beta float64) *value {
	return b.clipTo(b.affine(x, alpha, beta), 0, 1)
}

func hardSigmoid(c *call) *value {
	return c.hardSigmoid(c.input(0), c.float("alpha", 0.2), c.float("beta", 0.5))
}

func hardSwish(c *call) *value {
	return c.binary(graph.Mul, c.input(0), c.hardSigmoid(c.input(0), 1.0/6, 0.5))
}

func swish(c *call) *value {
	return c.binary(graph.Mul, c.input(0), c.unary(graph.Sigmoid, c.affine(c.input(0), c.float("alpha", 1), 0)))
}

func softsign(c *call) *value {
	return c.binary(graph.Div, c.input(0), c.affine(c.abs(c.input(0)), 1, 1))
}

func clip(c *call) *value {
	x, low, high := c.input(0), c.bound(1, "min", -1), c.bound(2, "max", 1)
	switch {
	case low != nil && low.isZero():
		x = c.unary(graph.ReLU, x)
	case low != nil:
		x = c.binary(graph.Max, x, low)
	}
	if high != nil {
		x = c.minimum(x, high)
	}
	return x
}

// bound returns one of Clip's, or nil if there is none. Exporters also write that as the largest float.
func (c *call) bound(i int, name string, side float64) *value {
	bound := c.optional(i)
	if bound == nil {
		bound = scalar(c.float(name, side*math.MaxFloat32))
	}
	if bound.size() != 1 {
		refuse("its %s must be a single number", name)
	}
	if bound.isKnown() && side*bound.data[0] >= math.MaxFloat32 {
		return nil
	}
	return bound.reshape()
}

func (b *builder) softmax(x *value) *value { return b.unary(graph.Softmax, x) }

// alongAxis makes an operator of a function along the last axis.
func alongAxis(f func(*builder, *value) *value) operator {
	return tensorOp(1, func(c *call) *value {
		x := c.ranked(0, 1)
		if c.opset < 13 { // over all axes from the given one on
			axis := axisOf(c.integer("axis", 1), x.rank())
			return f(c.builder, x.reshape(graph.Size(x.shape[:axis]), graph.Size(x.shape[axis:]))).reshape(x.shape...)
		}
		axis, last := axisOf(c.integer("axis", -1), x.rank()), x.rank()-1
		return c.moveAxis(f(c.builder, c.moveAxis(x, axis, last)), last, axis)
	})
}

func dropout(c *call) []*value {
	c.accept("seed", "ratio", "is_test")
	if c.optional(2) != nil && c.single(2, "training_mode") != 0 && (c.optional(1) == nil || c.single(1, "ratio") != 0) {
		refuse("it is in training mode; export the network in evaluation mode")
	}
	x := c.input(0)
	if c.outputs < 2 {
		return []*value{x}
	}
	return []*value{x, c.broadcast(scalar(1).as(kindBool), x.shape)}
}
