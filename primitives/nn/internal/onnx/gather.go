package onnx

import (
	"slices"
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
		refuse("indices that depend on the input must be the letters' numbers, into a constant table")
	}
	rows := wholes(indices.table)
	if size := x.shape[axis]; slices.Max(rows) >= size || slices.Min(rows) < -size {
		_, _, symbols := c.letters()
		refuse("its table has %d rows, too few for the alphabet's %d letters, which count from 1; check --alphabet", size, symbols-1)
	}
	table := c.take(x, axis, positions(rows, x.shape[axis])).around(axis)
	outer, inner := table.shape[0], table.shape[2]
	if outer*inner == 1 && !x.kind.isFloat() { // the letters' numbers, mapped to others
		return &value{state: coded, kind: x.kind, shape: shape, data: indices.data, table: table.data}
	}
	found := c.lookUp(indices, c.transpose(table, 1, 0, 2).reshape(len(rows), outer*inner))
	return c.transpose(found.reshape(indices.size(), outer, inner), 1, 0, 2).reshape(shape...)
}

func oneHot(c *call) *value {
	x, depth, values := c.input(0), whole(c.single(1, "depth")), c.shaped(2, "values", 2)
	if x.state == secret {
		refuse("indices that depend on the input must be the letters' numbers")
	}
	indices := x.data
	if x.state == coded {
		indices = x.table
		if _, _, symbols := c.letters(); depth < symbols && slices.Equal(indices[:symbols], floatsOf(span(0, symbols))) {
			refuse("its depth of %d is too small for the alphabet's %d letters, which count from 1; check --alphabet", depth, symbols-1)
		}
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
