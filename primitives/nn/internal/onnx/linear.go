package onnx

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

func gemm(c *call) *value {
	c.accept("broadcast") // before opset 7
	x, y, addend := c.input(0), c.input(1), c.optional(2)
	if x.rank() != 2 || y.rank() != 2 {
		refuse("its inputs have the shapes %v and %v, and must be matrices", x.shape, y.shape)
	}
	if c.flag("transA", false) {
		x = c.transpose(x, 1, 0)
	}
	if c.flag("transB", false) {
		y = c.transpose(y, 1, 0)
	}
	alpha, beta := c.float("alpha", 1), c.float("beta", 1)
	if x.isKnown() {
		x = c.affine(x, alpha, 0)
	} else {
		y = c.affine(y, alpha, 0)
	}
	if addend == nil {
		return c.matMul(x, y)
	}
	addend = c.affine(addend, beta, 0)
	if y.isKnown() && addend.isKnown() && (addend.rank() < 2 || addend.shape[0] == 1) {
		return c.dense(x, y, c.broadcast(addend, []int{1, y.shape[1]}).data)
	}
	product := c.matMul(x, y)
	return c.binary(graph.Add, product, c.spread(addend, product.shape, product))
}

// matMul follows NumPy: a vector is a matrix for the while, and leading axes broadcast.
func (b *builder) matMul(x, y *value) *value {
	var tail []int
	if x.rank() == 1 {
		x = x.reshape(1, x.size())
	} else {
		tail = append(tail, x.shape[x.rank()-2])
	}
	if y.rank() == 1 {
		y = y.reshape(y.size(), 1)
	} else {
		tail = append(tail, y.shape[y.rank()-1])
	}
	i, j := x.rank()-2, y.rank()-2
	rows, inner, cols := x.shape[i], x.shape[i+1], y.shape[j+1]
	if y.shape[j] != inner {
		refuse("tensors of shapes %v and %v cannot be multiplied", x.shape, y.shape)
	}
	batch := commonShape(x.shape[:i], y.shape[:j])
	count := sizeWithin(batch, maxStored)
	var product *value
	switch {
	case y.isKnown() && graph.Size(y.shape[:j]) == 1:
		product = b.dense(x, y.reshape(inner, cols), nil)
	case x.isKnown() && graph.Size(x.shape[:i]) == 1:
		product = b.dense(b.moveAxis(y, j, j+1), b.transpose(x.reshape(rows, inner), 1, 0), nil)
		product = b.moveAxis(product, j, j+1)
	default:
		left := b.spread(x, slices.Concat(batch, x.shape[i:]), y).reshape(count, rows, inner)
		right := b.spread(y, slices.Concat(batch, y.shape[j:]), x).reshape(count, inner, cols)
		product = b.emit(graph.Node{Op: graph.MatMul, Shape: []int{count, rows, cols}}, left, right)
	}
	return product.reshape(slices.Concat(batch, tail)...)
}

func batchNormalization(c *call) *value {
	c.accept("momentum", "is_test")
	if c.flag("training_mode", false) || c.opset < 14 && c.outputs > 1 {
		refuse("it is in training mode; export the network in evaluation mode")
	}
	if !c.flag("spatial", true) {
		refuse("its attribute spatial must be 1")
	}
	x, epsilon := c.ranked(0, 2), c.float("epsilon", 1e-5)
	channels := x.shape[1]
	perChannel := func(i int, what string) *value {
		return c.shaped(i, what, channels).reshape(resized(ones(x.rank()), 1, channels)...)
	}
	scale := c.compute(x.kind, func(v []float64) float64 { return v[0] / math.Sqrt(v[1]+epsilon) }, perChannel(1, "scale"), perChannel(4, "variance"))
	shift := c.binary(graph.Sub, perChannel(2, "bias"), c.binary(graph.Mul, perChannel(3, "mean"), scale))
	return c.binary(graph.Add, c.binary(graph.Mul, x, scale), shift)
}

// triangle returns a matrix with ones from a diagonal upwards or downwards.
func (b *builder) triangle(rows, cols, diagonal int, upper bool) *value {
	data := make([]float64, b.room([]int{rows, cols}))
	for i := range data {
		above := i%cols - i/cols - diagonal
		data[i] = truth(above == 0 || above > 0 == upper)
	}
	return constant(kindBool, []int{rows, cols}, data)
}

func trilu(c *call) *value {
	x, diagonal := c.ranked(0, 2), 0
	if c.optional(1) != nil {
		diagonal = whole(c.single(1, "diagonal"))
	}
	mask := c.triangle(x.shape[x.rank()-2], x.shape[x.rank()-1], diagonal, c.flag("upper", true))
	return c.choose(mask, x, scalar(0))
}

func cumSum(c *call) *value {
	x := c.ranked(0, 1)
	axis, last, forward := axisOf(whole(c.single(1, "axis")), x.rank()), x.rank()-1, !c.flag("reverse", false)
	diagonal := int(truth(c.flag("exclusive", false)))
	if !forward {
		diagonal = -diagonal
	}
	return c.moveAxis(c.dense(c.moveAxis(x, axis, last), c.triangle(x.shape[axis], x.shape[axis], diagonal, forward), nil), last, axis)
}
