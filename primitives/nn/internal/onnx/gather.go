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
	if indices.state != coded || x.varies() {
		// Rows × the axis, times the axis × all else.
		table := c.transpose(x.around(axis), 1, 0, 2)
		outer, inner := table.shape[1], table.shape[2]
		found := c.matMul(c.selectors(indices, x.shape[axis]), table.reshape(x.shape[axis], outer*inner)).as(x.kind)
		return c.transpose(found.reshape(indices.size(), outer, inner), 1, 0, 2).reshape(shape...)
	}
	rows := wholes(indices.table)
	c.checkRows(indices, x.shape[axis])
	table := c.take(x, axis, positions(rows, x.shape[axis])).around(axis)
	outer, inner := table.shape[0], table.shape[2]
	if outer*inner == 1 && !x.kind.isFloat() { // the letters' numbers, mapped to others
		return &value{state: coded, kind: x.kind, shape: shape, data: indices.data, table: table.data}
	}
	found := c.lookUp(indices, c.transpose(table, 1, 0, 2).reshape(len(rows), outer*inner))
	return c.transpose(found.reshape(indices.size(), outer, inner), 1, 0, 2).reshape(shape...)
}

// elementPlaces returns where each of a tensor of indices points in x, were it 0, and the step along the axis.
func (c *call) elementPlaces(x *value, shape []int) (places []int, size, stride int) {
	axis, strides := axisOf(c.integer("axis", 0), x.rank()), graph.Strides(x.shape)
	if len(shape) != x.rank() || c.room(shape) == 0 || slices.ContainsFunc(span(0, x.rank()), func(k int) bool { return k != axis && shape[k] > x.shape[k] }) {
		refuse("indices of shape %v do not fit an input of shape %v", shape, x.shape)
	}
	return graph.Places(0, shape, resized(strides, axis, 0)), x.shape[axis], strides[axis]
}

func gatherElements(c *call) *value {
	x, indices := c.ranked(0, 1), c.input(1)
	places, size, stride := c.elementPlaces(x, indices.shape)
	if indices.varies() {
		axis := axisOf(c.integer("axis", 0), x.rank())
		choices := c.view(c.hidden(x), 0, append(slices.Clone(indices.shape), size), append(resized(graph.Strides(x.shape), axis, 0), stride))
		chosen := c.times(choices.reshape(len(places), size), c.selectors(indices, size))
		return c.reduce(reduceSum, chosen, []int{1}, false).reshape(indices.shape...)
	}
	for k, i := range positions(c.indices(1, "indices"), size) {
		places[k] += i * stride
	}
	return c.take(x.reshape(x.size()), 0, places).reshape(indices.shape...)
}

// scatterElements is how PyTorch undoes the sorting of a batch.
func scatterElements(c *call) *value {
	c.choice("reduction", "none")
	x, shape := c.ranked(0, 1), c.input(1).shape
	places, size, stride := c.elementPlaces(x, shape)
	data, updates := slices.Clone(x.data[:c.room(x.shape)]), c.shaped(2, "updates", shape...)
	for k, i := range positions(c.indices(1, "indices"), size) {
		data[places[k]+i*stride] = updates.data[k]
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
