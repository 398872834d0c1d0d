package onnx

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// positions counts negative indices from the end, and refuses those outside an axis.
func positions(indices []int, size int) []int {
	for k, i := range indices {
		if i < -size || i >= size {
			refuse("an index is outside an axis of size %d", size)
		}
		indices[k] = (i + size) % size
	}
	return indices
}

func gather(c *call) *value {
	x, indices := c.ranked(0, 1), c.input(1)
	axis := axisOf(c.integer("axis", 0), x.rank())
	shape := slices.Concat(x.shape[:axis], indices.shape, x.shape[axis+1:])
	if indices.isKnown() {
		return c.take(x, axis, positions(c.indices(1, "indices"), x.shape[axis])).reshape(shape...)
	}
	byLetters, table := indices.state == coded && x.isKnown(), x
	if byLetters {
		c.checkRows(indices, x.shape[axis])
		table = c.take(x, axis, positions(wholes(indices.table), x.shape[axis]))
	}
	outer, rows, inner := graph.Around(table.shape, axis)
	if byLetters && outer*inner == 1 && !x.kind.isFloat() { // the letters' numbers, mapped to others
		return &value{state: coded, kind: x.kind, shape: shape, data: indices.data, table: table.data}
	}
	table = c.transpose(table.around(axis), 1, 0, 2).reshape(rows, outer*inner)
	var found *value
	if byLetters {
		found = c.lookUp(indices, table)
	} else {
		found = c.matMul(c.selectors(indices, rows), table).as(x.kind)
	}
	return c.transpose(found.reshape(indices.size(), outer, inner), 1, 0, 2).reshape(shape...)
}

// elementAxis returns the axis of x along which a tensor of indices points.
func (c *call) elementAxis(x *value, shape []int) int {
	axis := axisOf(c.integer("axis", 0), x.rank())
	if len(shape) != x.rank() || c.room(shape) == 0 || slices.ContainsFunc(span(0, x.rank()), func(k int) bool { return k != axis && shape[k] > x.shape[k] }) {
		refuse("indices of shape %v do not fit an input of shape %v", shape, x.shape)
	}
	return axis
}

// elementPlaces returns the entry of x that each of the constant indices points to.
func (c *call) elementPlaces(x *value) []int {
	shape := c.input(1).shape
	axis, strides := c.elementAxis(x, shape), graph.Strides(x.shape)
	places := graph.Places(0, shape, resized(strides, axis, 0))
	for k, i := range positions(c.indices(1, "indices"), x.shape[axis]) {
		places[k] += i * strides[axis]
	}
	return places
}

func gatherElements(c *call) *value {
	x, indices := c.ranked(0, 1), c.input(1)
	if indices.isKnown() {
		return c.take(x.reshape(x.size()), 0, c.elementPlaces(x)).reshape(indices.shape...)
	}
	axis, strides := c.elementAxis(x, indices.shape), graph.Strides(x.shape)
	size := x.shape[axis]
	choices := c.view(c.hidden(x), 0, append(slices.Clone(indices.shape), size), append(resized(strides, axis, 0), strides[axis]))
	chosen := c.times(choices.reshape(indices.size(), size), c.selectors(indices, size))
	return c.reduce(reduceSum, chosen, []int{1}, false).reshape(indices.shape...)
}

// scatterElements is how PyTorch undoes the sorting of a batch.
func scatterElements(c *call) *value {
	c.choice("reduction", "none")
	x := c.ranked(0, 1)
	places := c.elementPlaces(x)
	data, updates := slices.Clone(x.data[:c.room(x.shape)]), c.shaped(2, "updates", c.input(1).shape...)
	for k, at := range places {
		data[at] = updates.data[k]
	}
	return constant(x.kind, x.shape, data)
}

// gatherND is how PyTorch's newer exporter writes indexing by a list.
func gatherND(c *call) *value {
	x, indices, shape := c.ranked(0, 1), c.indices(1, "indices"), c.ranked(1, 1).shape
	batch, last := c.integer("batch_dims", 0), len(shape)-1
	if batch < 0 || batch > last || batch+shape[last] > x.rank() || len(indices) == 0 || !slices.Equal(shape[:batch], x.shape[:batch]) {
		refuse("indices of shape %v do not fit an input of shape %v", shape, x.shape)
	}
	depth, each := batch+shape[last], graph.Size(shape[batch:last])
	rows := make([]int, graph.Size(shape[:last]))
	for k := range rows {
		rows[k] = k / each
		for j, size := range x.shape[batch:depth] {
			rows[k] = rows[k]*size + positions(indices[k*shape[last]+j:][:1], size)[0]
		}
	}
	return c.take(x.reshape(graph.Size(x.shape[:depth]), graph.Size(x.shape[depth:])), 0, rows).reshape(slices.Concat(shape[:last], x.shape[depth:])...)
}

func oneHot(c *call) *value {
	x, depth, values := c.input(0), whole(c.single(1, "depth")), c.shaped(2, "values", 2)
	if x.state == secret {
		refuse("indices that depend on the input must be the letters' numbers")
	}
	indices := x.data
	if x.state == coded {
		indices = x.table
		c.checkRows(x, depth)
	}
	shape := []int{len(indices), depth}
	rows := constant(values.kind, shape, slices.Repeat(values.data[:1], c.room(shape)))
	for k, i := range wholes(indices) {
		if -depth <= i && i < depth {
			rows.data[k*depth+(i+depth)%depth] = values.data[1]
		}
	}
	if x.state == coded {
		rows = c.lookUp(x, rows)
	}
	rows = rows.reshape(append(slices.Clone(x.shape), depth)...)
	return c.moveAxis(rows, x.rank(), axisOf(c.integer("axis", -1), x.rank()+1))
}

// reverseSequence is how TensorFlow turns a sequence round for a backward layer.
func reverseSequence(c *call) *value {
	x, lengths := c.ranked(0, 2), c.indices(1, "sequence_lens")
	batch, time := c.integer("batch_axis", 1), c.integer("time_axis", 0)
	if min(batch, time) != 0 || max(batch, time) != 1 || len(lengths) != x.shape[batch] || x.size() == 0 {
		refuse("its axes and sequence_lens do not fit an input of shape %v", x.shape)
	}
	samples := make([]*value, len(lengths))
	for i, length := range lengths {
		if length < 0 || length > x.shape[time] {
			refuse("its sequence_lens are outside the length of %d", x.shape[time])
		}
		order := span(0, c.room(x.shape[time:time+1]))
		slices.Reverse(order[:length])
		samples[i] = c.take(c.part(x, batch, i, 1), time, order)
	}
	return c.concat(batch, samples...)
}
