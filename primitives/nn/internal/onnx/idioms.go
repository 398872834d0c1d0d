package onnx

import (
	"cmp"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// Exporters spell some layers out in steps that have no bounds, or no fixed-point form, one by one.

// maker returns the layer that gives a tensor, if it is a standard operator with so many inputs or more.
func (b *body) maker(name, op string, inputs int) *layer {
	if n := b.producers()[name]; n != nil && n.operatorID == (operatorID{op: op}) && len(n.inputs) >= inputs {
		return n
	}
	return nil
}

// quotient is a Div that is a softmax of x, or if it has an epsilon, x/√(mean(x²) + epsilon).
// It may also be a Reciprocal of that root. Its axes are those that the sum or mean named reduced has lost.
type quotient struct {
	x, reduced, epsilon string
	lower               func(*call) *value
}

func (b *body) quotientOf(n *layer) *quotient {
	if n.operatorID == (operatorID{op: "Reciprocal"}) && len(n.inputs) == 1 && len(n.outputs) == 1 {
		return b.overRoot(n.inputs[0], lowerInverseRoot)
	}
	if n.operatorID != (operatorID{op: "Div"}) || len(n.inputs) != 2 || len(n.outputs) != 1 {
		return nil
	}
	over, under := n.inputs[0], n.inputs[1]
	if exp, sum := b.maker(over, "Exp", 1), b.maker(under, "ReduceSum", 1); exp != nil && sum != nil && sum.inputs[0] == over && sum.keepsAxes() {
		return &quotient{x: exp.inputs[0], reduced: under, lower: lowerQuotient}
	}
	if q := b.overRoot(under, lowerQuotient); q != nil && q.x == over {
		return q
	}
	return nil
}

// overRoot returns nil unless the named divisor is √(mean(x²) + epsilon).
func (b *body) overRoot(name string, lower func(*call) *value) *quotient {
	root := b.maker(name, "Sqrt", 1)
	if root == nil {
		return nil
	}
	add := b.maker(root.inputs[0], "Add", 2)
	if add == nil || add.inputs[1] == "" {
		return nil
	}
	mean := cmp.Or(b.maker(add.inputs[0], "ReduceMean", 1), b.maker(add.inputs[0], "GlobalAveragePool", 1))
	if mean == nil || !mean.keepsAxes() {
		return nil
	}
	if x := b.squared(mean.inputs[0]); x != "" {
		return &quotient{x: x, reduced: add.inputs[0], epsilon: add.inputs[1], lower: lower}
	}
	return nil
}

func (n *layer) keepsAxes() bool {
	return !slices.ContainsFunc(n.attributes, func(a *attribute) bool { return a.name == "keepdims" && !slices.Equal(a.numbers, []float64{1}) })
}

// needsOf returns the names that a layer's result is computed from.
func (b *body) needsOf(n *layer) []string {
	if q := b.quotientOf(n); q != nil {
		return []string{q.x, q.reduced, q.epsilon}
	}
	return n.needs()
}

// reducedAxes takes the values of needsOf.
func (c *call) reducedAxes() (axes, kept []int) {
	x, reduced := c.input(0), c.input(1)
	if reduced.rank() != x.rank() {
		refuse("the shapes %v and %v do not fit", x.shape, reduced.shape)
	}
	for k, size := range x.shape {
		if reduced.shape[k] == size {
			kept = append(kept, k)
		} else {
			axes = append(axes, k)
		}
	}
	return axes, kept
}

func lowerInverseRoot(c *call) *value {
	axes, _ := c.reducedAxes()
	_, factor := c.unitRMS(c.input(0), c.input(2), axes)
	return c.broadcast(factor, commonShape(factor.shape, c.input(2).shape))
}

func lowerQuotient(c *call) *value {
	x, epsilon := c.input(0), c.optional(2)
	axes, kept := c.reducedAxes()
	if epsilon != nil {
		y, _ := c.unitRMS(x, epsilon, axes)
		return c.broadcast(y, commonShape(x.shape, epsilon.shape))
	}
	order := slices.Concat(kept, axes)
	rows := c.transpose(x, order...)
	rows = c.softmax(rows.reshape(graph.Size(pick(x.shape, kept)), graph.Size(pick(x.shape, axes)))).reshape(rows.shape...)
	back := make([]int, len(order))
	for k, axis := range order {
		back[axis] = k
	}
	return c.transpose(rows, back...)
}

// lowestLogit stands for −∞ in a mask. A softmax gives it 0 beside any logit over −1e9 + 750.
const lowestLogit = -1e9

// isLogits reports whether a tensor is only added to, scaled and moved on its way to a Softmax.
func (b *body) isLogits(name string) bool {
	if b.notLogits == nil {
		b.notLogits = map[string]bool{}
		for _, output := range b.outputs {
			b.notLogits[output] = true
		}
		for _, n := range slices.Backward(b.ordered()) {
			passes := slices.Contains([]string{"Add", "Mul", "Where", "Identity", "Reshape", "Squeeze", "Unsqueeze", "Transpose", "Expand"}, n.op) &&
				len(n.outputs) == 1 && !b.notLogits[n.outputs[0]]
			for _, in := range n.needs() {
				b.notLogits[in] = b.notLogits[in] || n.domain != "" || !passes && n.op != "Softmax" && n.op != "Shape"
			}
		}
	}
	return !b.notLogits[name]
}

// floored raises the entries of a known tensor of floats to lowestLogit.
func (b *builder) floored(x *value) *value {
	if x == nil || !x.isKnown() || !x.kind.isFloat() {
		return x
	}
	// As doubles, since the result may not fit the file's type.
	return b.compute(kindDouble, func(v []float64) float64 { return max(v[0], lowestLogit) }, x)
}

// squared returns the tensor of which a layer makes another as the square, or "".
func (b *body) squared(name string) string {
	if mul := b.maker(name, "Mul", 2); mul != nil && mul.inputs[0] == mul.inputs[1] {
		return mul.inputs[0]
	}
	pow := b.maker(name, "Pow", 2)
	if pow == nil {
		return ""
	}
	exponent := b.initializers[pow.inputs[1]]
	if literal := b.maker(pow.inputs[1], "Constant", 0); literal != nil && len(literal.attributes) == 1 {
		exponent = literal.attributes[0].tensor
	}
	if exponent == nil || exponent.isExternal || len(exponent.shape) != 0 || new(loader).load(exponent).data[0] != 2 {
		return ""
	}
	return pow.inputs[0]
}
