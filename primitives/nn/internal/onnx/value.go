package onnx

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// state says how much is known of a value.
type state int

const (
	// known values do not depend on the input. Integers and bools are held as float64 too.
	known state = iota
	// coded values hold in each entry a function of one letter, as the integer input does.
	// Their data is each entry's place in the sequence, and their table is the function.
	coded
	// secret values are the entries of a node, which may have another shape.
	secret
	// lostKnown and lostSecret come from a refused layer. They serve to find what else is missing.
	lostKnown
	lostSecret
)

// value is a tensor of the file's graph. It never changes.
type value struct {
	state state
	kind  kind
	shape []int
	data  []float64
	table []float64
	node  int
	// isCount says that it is a sum over a mask of the letters, and so a whole number from 0 up.
	isCount bool
	// holdsWholes says that a secret of floats is whole numbers.
	holdsWholes bool
}

func constant(k kind, shape []int, data []float64) *value {
	return &value{kind: k, shape: shape, data: data}
}

func scalar(x float64) *value { return constant(kindDouble, nil, []float64{x}) }

func vector(k kind, data []float64) *value { return constant(k, []int{len(data)}, data) }

func (v *value) size() int { return graph.Size(v.shape) }
func (v *value) rank() int { return len(v.shape) }

func (v *value) isKnown() bool { return v.state == known }
func (v *value) isLost() bool  { return v != nil && v.state >= lostKnown }

// varies reports whether the value is there and depends on the input.
func (v *value) varies() bool { return v != nil && v.state != known && v.state != lostKnown }

func (v *value) isZero() bool {
	return v.isKnown() && !slices.ContainsFunc(v.data, func(x float64) bool { return x != 0 })
}

// as returns the same entries under another kind.
func (v *value) as(k kind) *value {
	same := *v
	same.kind = k
	return &same
}

// reshape costs nothing until a node needs its input in that shape.
func (v *value) reshape(shape ...int) *value {
	if sizeWithin(shape, maxStored) != v.size() {
		refuse("a tensor of shape %v cannot take the shape %v", v.shape, shape)
	}
	same := *v
	same.shape = shape
	return &same
}

// around returns the value as the entries before an axis × the axis × the entries after it.
func (v *value) around(axis int) *value {
	outer, size, inner := graph.Around(v.shape, axis)
	return v.reshape(outer, size, inner)
}

// sizeWithin returns the entries of a shape, which may be empty, or refuses it.
func sizeWithin(shape []int, most int) int {
	if len(shape) > graph.MaxRank {
		refuse("a tensor has %d axes, and the limit is %d", len(shape), graph.MaxRank)
	}
	size := 1
	for _, d := range shape {
		if size *= max(d, 1); d < 0 || d > most || size > most {
			refuse("a tensor of shape %v is outside the limit of 0 to %d entries", shape, most)
		}
	}
	return graph.Size(shape)
}

// resized returns a shape with another size along an axis.
func resized(shape []int, axis, size int) []int {
	shape = slices.Clone(shape)
	shape[axis] = size
	return shape
}

// axisOf counts a negative axis from the end.
func axisOf(axis, rank int) int {
	if axis < -rank || axis >= rank {
		refuse("a tensor of %d axes has no axis %d", rank, axis)
	}
	return (axis + rank) % rank
}

func axesOf(axes []int, rank int) []int {
	var all []int
	for _, axis := range axes {
		if axis = axisOf(axis, rank); slices.Contains(all, axis) {
			refuse("it names axis %d twice", axis)
		}
		all = append(all, axis)
	}
	return all
}

// span returns from, from+1, …, to−1.
func span(from, to int) []int {
	var all []int
	for i := from; i < to; i++ {
		all = append(all, i)
	}
	return all
}

func pick[T any](items []T, indices []int) []T {
	picked := make([]T, len(indices))
	for k, i := range indices {
		picked[k] = items[i]
	}
	return picked
}

func ones(n int) []int { return slices.Repeat([]int{1}, n) }

// commonShape returns the shape that all the given ones broadcast to.
func commonShape(shapes ...[]int) []int {
	var common []int
	for _, shape := range shapes {
		common = append(ones(max(0, len(shape)-len(common))), common...)
		tail := common[len(common)-len(shape):]
		for k, d := range shape {
			if tail[k] == 1 {
				tail[k] = d
			} else if d != 1 && d != tail[k] {
				refuse("the shapes %v and %v do not broadcast", common, shape)
			}
		}
	}
	return common
}

// broadcastStrides returns the strides that repeat a tensor of one shape to fill another.
func broadcastStrides(from, to []int) []int {
	strides := make([]int, len(to))
	for k, stride := range graph.Strides(from) {
		if from[k] != 1 {
			strides[len(to)-len(from)+k] = stride
		}
	}
	return strides
}

func shapesOf(values []*value) [][]int {
	shapes := make([][]int, len(values))
	for i, v := range values {
		shapes[i] = v.shape
	}
	return shapes
}
