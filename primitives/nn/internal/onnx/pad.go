package onnx

import "github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"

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
	fill = fill.reshape().as(x.kind)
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
			x = c.padWith(x, fill, axis, before, after)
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
