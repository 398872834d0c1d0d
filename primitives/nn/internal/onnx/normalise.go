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

// inverseRoot returns 1/√w for w from least to 1, within 1e-9 of its size. Each of Newton's steps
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

// unitRMS returns x/√(mean(x²) + epsilon) over some axes, and the factor that this is of x. It first
// divides by the largest magnitude, which brings the mean into a range that does not depend on x's.
func (b *builder) unitRMS(x, epsilon *value, axes []int) (y, factor *value) {
	if epsilon.varies() || epsilon.size() != 1 || !(epsilon.data[0] > 0) {
		refuse("its epsilon must be one positive constant")
	}
	if x.size() == 0 {
		refuse("its input is empty")
	}
	floor, terms := scalar(math.Sqrt(epsilon.data[0])), float64(graph.Size(pick(x.shape, axes)))
	inverse := b.unary(graph.Reciprocal, b.binary(graph.Max, b.reduce(pooled(graph.MaxPool), b.abs(x), axes, true), floor))
	unit, rest := b.clipTo(b.times(x, inverse), -1, 1), b.clipTo(b.times(inverse, floor), 0, 1)
	sum := b.binary(graph.Add, b.affine(b.reduce(reduceSumSquare, unit, axes, true), 0.5/terms, 0), b.affine(b.times(rest, rest), 0.5, 0))
	root := b.clipTo(b.affine(b.inverseRoot(sum, 0.5/terms), math.Sqrt(0.5), 0), 0, math.Sqrt(terms))
	return b.times(unit, root), b.times(inverse, root)
}

// normalise scales x over some axes, and applies a gain and a shift, which may be nil.
func (c *call) normalise(x, gain, shift *value, axes []int) (y, factor *value) {
	c.accept("stash_type") // the precision of the sums, which is the greatest here
	y, factor = c.unitRMS(x, scalar(c.float("epsilon", 1e-5)), axes)
	if y = c.times(y, gain); shift != nil {
		y = c.binary(graph.Add, y, shift)
	}
	if !slices.Equal(y.shape, x.shape) {
		refuse("its scale or bias does not fit an input of shape %v", x.shape)
	}
	return y, factor
}

func (c *call) lastAxes() []int {
	rank := c.ranked(0, 1).rank()
	return span(axisOf(c.integer("axis", -1), rank), rank)
}

func layerNormalization(c *call) []*value {
	x, axes := c.input(0), c.lastAxes()
	mean := c.reduce(reduceMean, x, axes, true)
	y, factor := c.normalise(c.binary(graph.Sub, x, mean), c.input(1), c.optional(2), axes)
	return []*value{y, mean, factor}
}

func rmsNormalization(c *call) *value {
	y, _ := c.normalise(c.input(0), c.input(1), nil, c.lastAxes())
	return y
}

// instanceNormalization is also how PyTorch writes a GroupNorm.
func instanceNormalization(c *call) *value {
	x := c.ranked(0, 3)
	axes, shape := span(2, x.rank()), resized(ones(x.rank()), 1, x.shape[1])
	y, _ := c.normalise(c.binary(graph.Sub, x, c.reduce(reduceMean, x, axes, true)), c.input(1).reshape(shape...), c.input(2).reshape(shape...), axes)
	return y
}
