package onnx

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// clipTo also tells interval arithmetic a range that the values keep to anyway.
func (b *builder) clipTo(x *value, low, high float64) *value {
	return b.emit(graph.Node{Op: graph.Clip, Shape: x.shape, A: low, B: high}, x)
}

// inverseRoot returns 1/√w for w from least to 1, within 1e-11 of its size. Each of Newton's steps
// is scaled so that both ends of the range come equally near to 1.
func (b *builder) inverseRoot(w *value, least float64) (root *value) {
	for least < 1-1e-11 {
		k := 3 / (1 + math.Sqrt(least) + least)
		w = b.clipTo(w, least, 1)
		factor := b.affine(w, -k*math.Sqrt(k)/2, 3*math.Sqrt(k)/2)
		if root == nil {
			root = factor
		} else {
			root = b.times(root, factor)
		}
		w, least = b.times(b.times(w, factor), factor), k*least*(3-k*least)*(3-k*least)/4
	}
	return root
}

// unitRMS returns x/√(mean(x²) + epsilon) over some axes. It first divides by the largest
// magnitude, which brings the mean into a range that does not depend on x's.
func (b *builder) unitRMS(x, epsilon *value, axes []int) *value {
	if epsilon.varies() || epsilon.size() != 1 || !(epsilon.data[0] > 0) {
		refuse("its epsilon must be one positive constant")
	}
	floor, terms := scalar(math.Sqrt(epsilon.data[0])), float64(graph.Size(pick(x.shape, axes)))
	inverse := b.unary(graph.Reciprocal, b.binary(graph.Max, b.reduce(pooled(graph.MaxPool), b.abs(x), axes, true), floor))
	unit, rest := b.clipTo(b.times(x, inverse), -1, 1), b.clipTo(b.times(inverse, floor), 0, 1)
	sum := b.binary(graph.Add, b.affine(b.reduce(reduceSumSquare, unit, axes, true), 0.5/terms, 0), b.affine(b.times(rest, rest), 0.5, 0))
	return b.times(unit, b.clipTo(b.affine(b.inverseRoot(sum, 0.5/terms), math.Sqrt(0.5), 0), 0, math.Sqrt(terms)))
}

// normalise scales x over some axes, and applies a gain and a shift, which may be nil.
func (c *call) normalise(x, gain, shift *value, axes []int) *value {
	c.accept("stash_type") // the precision of the sums, which is the greatest here
	y := c.times(c.unitRMS(x, scalar(c.float("epsilon", 1e-5)), axes), gain)
	if shift != nil {
		y = c.binary(graph.Add, y, shift)
	}
	if !slices.Equal(y.shape, x.shape) {
		refuse("its scale or bias does not fit an input of shape %v", x.shape)
	}
	return y
}

func (b *builder) centred(x *value, axes []int) *value {
	return b.binary(graph.Sub, x, b.reduce(reduceMean, x, axes, true))
}

func (c *call) lastAxes() []int {
	rank := c.ranked(0, 1).rank()
	return span(axisOf(c.integer("axis", -1), rank), rank)
}

func layerNormalization(c *call) *value {
	return c.normalise(c.centred(c.input(0), c.lastAxes()), c.input(1), c.optional(2), c.lastAxes())
}

func rmsNormalization(c *call) *value { return c.normalise(c.input(0), c.input(1), nil, c.lastAxes()) }

// instanceNormalization is also how PyTorch writes a GroupNorm.
func instanceNormalization(c *call) *value {
	x := c.ranked(0, 3)
	axes, shape := span(2, x.rank()), resized(ones(x.rank()), 1, x.shape[1])
	return c.normalise(c.centred(x, axes), c.input(1).reshape(shape...), c.input(2).reshape(shape...), axes)
}
