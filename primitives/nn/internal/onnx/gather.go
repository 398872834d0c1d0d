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
		refuse("indices that depend on the input must be the letters' numbers, into a constant table")
	}
	rows := wholes(indices.table)
	if size := x.shape[axis]; slices.Max(rows) >= size || slices.Min(rows) < -size {
		_, _, symbols := c.letters()
		refuse("its table has %d rows, too few for the alphabet's %d letters, which count from 1; check --alphabet", size, symbols-1)
	}
	table := c.take(x, axis, positions(rows, x.shape[axis])).around(axis)
	outer, inner := table.shape[0], table.shape[2]
	found := c.lookUp(indices, c.transpose(table, 1, 0, 2).reshape(len(rows), outer*inner))
	if outer*inner == 1 && !x.kind.isFloat() { // the letters' numbers, mapped to others
		return &value{state: coded, kind: x.kind, shape: shape, data: indices.data, table: table.data}
	}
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

func pad(c *call) *value {
	x, amounts, mode := c.input(0), c.list(1, "pads"), c.choice("mode", "constant", "reflect", "edge", "wrap")
	axes := span(0, x.rank())
	if c.optional(3) != nil {
		axes = axesOf(c.indices(3, "axes"), x.rank())
	}
	if len(amounts) != 2*len(axes) {
		refuse("it has %d pads for %d axes", len(amounts), len(axes))
	}
	fill := c.optional(2)
	if fill == nil || fill.size() == 0 {
		fill = scalar(c.float("value", 0))
	}
	for k, axis := range axes {
		before, after := amounts[k], amounts[len(axes)+k]
		left := x.shape[axis] + min(before, 0) + min(after, 0)
		if left < 0 {
			refuse("its pads remove more than axis %d has", axis)
		}
		x = c.part(x, axis, -min(before, 0), left)
		before, after = max(before, 0), max(after, 0)
		sizeWithin(resized(x.shape, axis, before+left+after), max(graph.MaxEntries, c.loaded))
		switch {
		case before == 0 && after == 0:
		case mode != "constant":
			x = c.padFromInside(x, axis, before, after, mode)
		case fill.isZero() && x.state != coded && x.size() > 0:
			x = c.padZeros(x, axis, before, after)
		default:
			x = c.padWith(x, fill.reshape().as(x.kind), axis, before, after)
		}
	}
	return x
}

func (b *builder) padWith(x, fill *value, axis, before, after int) *value {
	if x.state == secret {
		fill = b.hidden(fill)
	}
	return b.concat(axis, b.broadcast(fill, resized(x.shape, axis, before)), x, b.broadcast(fill, resized(x.shape, axis, after)))
}

func (b *builder) padFromInside(x *value, axis, before, after int, mode string) *value {
	size := x.shape[axis]
	if size == 0 {
		refuse("an empty axis cannot be padded in mode %s", mode)
	}
	margin := func(from, to int) *value {
		indices := make([]int, b.room([]int{to - from}))
		for k := range indices {
			switch i, period := from+k, max(1, 2*size-2); mode {
			case "edge":
				indices[k] = min(max(i, 0), size-1)
			case "wrap":
				indices[k] = (i%size + size) % size
			default:
				i = (i%period + period) % period
				indices[k] = min(i, period-i)
			}
		}
		return b.take(x, axis, indices)
	}
	return b.concat(axis, margin(-before, 0), x, margin(size, size+after))
}
