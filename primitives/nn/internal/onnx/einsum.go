package onnx

import (
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// labelled is a tensor with a different letter for each axis.
type labelled struct {
	*value
	labels string
}

// ellipsisLabels stand for the axes of an ellipsis, counted from the end.
const ellipsisLabels = "01234567"

func einsum(c *call) *value {
	c.require("equation")
	equation := strings.ReplaceAll(strings.Join(c.attribute("equation", formText).texts, ""), " ", "")
	left, result, explicit := strings.Cut(equation, "->")
	terms := strings.SplitN(left, ",", len(c.inputs)+1)
	if len(terms) != len(c.all()) || len(result) > graph.MaxRank+len("...") {
		refuse("its equation %.60q does not fit its inputs", equation)
	}
	operands, widest := make([]labelled, len(terms)), ""
	for i, term := range terms {
		x := c.input(i)
		if extra := x.rank() - len(term) + len("..."); strings.Contains(term, "...") && 0 <= extra && extra <= x.rank() {
			dots := ellipsisLabels[len(ellipsisLabels)-extra:]
			if term = strings.Replace(term, "...", dots, 1); len(dots) > len(widest) {
				widest = dots
			}
		}
		operands[i] = c.label(x, term)
	}
	if result = strings.Replace(result, "...", widest, 1); !explicit {
		once := []byte(keep(left, func(r rune) bool { return r != ',' && r != '.' && strings.Count(left, string(r)) == 1 }))
		slices.Sort(once)
		result = widest + string(once)
	}
	x := operands[0]
	if len(operands) == 2 {
		x = c.contract(x, operands[1], result)
	}
	return c.arrange(c.sumOut(x, result), result)
}

func keep(labels string, wanted func(rune) bool) string {
	return string(slices.DeleteFunc([]rune(labels), func(r rune) bool { return !wanted(r) }))
}

func among(labels, others string) string {
	return keep(labels, func(r rune) bool { return strings.ContainsRune(others, r) })
}

func except(labels, others string) string {
	return keep(labels, func(r rune) bool { return !strings.ContainsRune(others, r) })
}

// label takes the diagonal of axes that have one letter.
func (b *builder) label(x *value, term string) labelled {
	if len(term) != x.rank() || strings.ContainsFunc(term, func(r rune) bool { return r < '0' || r > 'z' }) {
		refuse("the term %.60q does not fit an input of shape %v", term, x.shape)
	}
	var labels string
	var shape, strides []int
	for k, stride := range graph.Strides(x.shape) {
		switch first := strings.IndexByte(labels, term[k]); {
		case first < 0:
			labels, shape, strides = labels+term[k:k+1], append(shape, x.shape[k]), append(strides, stride)
		case shape[first] == x.shape[k]:
			strides[first] += stride
		default:
			refuse("the term %q does not fit an input of shape %v", term, x.shape)
		}
	}
	return labelled{b.view(x, 0, shape, strides), labels}
}

func (x labelled) axes(labels string) []int {
	axes := make([]int, len(labels))
	for k := range axes {
		if axes[k] = strings.IndexByte(x.labels, labels[k]); axes[k] < 0 {
			refuse("its result has an axis that no input has")
		}
	}
	return axesOf(axes, x.rank())
}

func (b *builder) arrange(x labelled, labels string) *value {
	return b.transpose(x.value, x.axes(labels)...)
}

// sumOut sums over the axes that are not needed.
func (b *builder) sumOut(x labelled, needed string) labelled {
	return labelled{b.reduce(pooled(graph.SumPool), x.value, x.axes(except(x.labels, needed)), false), among(x.labels, needed)}
}

// contract multiplies two operands as matrices.
func (b *builder) contract(x, y labelled, result string) labelled {
	x, y = b.sumOut(x, result+y.labels), b.sumOut(y, result+x.labels)
	shared := among(x.labels, y.labels)
	batch, inner, rows, cols := among(shared, result), except(shared, result), except(x.labels, shared), except(y.labels, shared)
	sizes := func(v labelled, labels string) []int { return pick(v.shape, v.axes(labels)) }
	if !slices.Equal(sizes(x, inner), sizes(y, inner)) {
		refuse("tensors of shapes %v and %v cannot be multiplied", x.shape, y.shape)
	}
	matrices := func(v labelled, first, second string) *value {
		return b.arrange(v, batch+first+second).reshape(append(sizes(v, batch), graph.Size(sizes(v, first)), graph.Size(sizes(v, second)))...)
	}
	product := b.matMul(matrices(x, rows, inner), matrices(y, inner, cols))
	return labelled{product.reshape(slices.Concat(product.shape[:len(batch)], sizes(x, rows), sizes(y, cols))...), batch + rows + cols}
}
