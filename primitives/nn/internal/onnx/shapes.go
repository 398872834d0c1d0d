package onnx

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

func reshape(c *call) *value {
	x, shape := c.input(0), c.list(1, "shape")
	// An export with a fixed batch has its size in the shapes.
	if c.batch > 1 && x.varies() && len(shape) > 0 && shape[0] == c.batch && x.rank() > 0 && x.shape[0] == 1 {
		shape[0] = 1
	}
	if !c.flag("allowzero", false) {
		for k, d := range shape {
			if d == 0 && k < x.rank() {
				shape[k] = x.shape[k]
			}
		}
	}
	if k := slices.Index(shape, -1); k >= 0 {
		if others := sizeWithin(resized(shape, k, 1), maxStored); others > 0 && x.size()%others == 0 {
			shape[k] = x.size() / others
		} else {
			refuse("a tensor of shape %v cannot take the shape %v", x.shape, shape)
		}
	}
	return x.reshape(shape...)
}

func flatten(c *call) *value {
	x, axis := c.input(0), c.integer("axis", 1)
	if axis != x.rank() {
		axis = axisOf(axis, x.rank())
	}
	return x.reshape(graph.Size(x.shape[:axis]), graph.Size(x.shape[axis:]))
}

func squeeze(c *call) *value {
	x := c.input(0)
	axes := axesOf(c.list(1, "axes"), x.rank())
	var shape []int
	for k, d := range x.shape {
		if named := slices.Contains(axes, k); named && d != 1 {
			refuse("axis %d of the shape %v is not of size 1", k, x.shape)
		} else if !named && (d != 1 || len(axes) > 0) {
			shape = append(shape, d)
		}
	}
	return x.reshape(shape...)
}

func unsqueeze(c *call) *value {
	x, axes := c.input(0), c.list(1, "axes")
	if len(axes) > graph.MaxRank {
		refuse("it adds %d axes, and the limit is %d", len(axes), graph.MaxRank)
	}
	shape := slices.Clone(x.shape)
	for _, axis := range slices.Sorted(slices.Values(axesOf(axes, x.rank()+len(axes)))) {
		shape = slices.Insert(shape, axis, 1)
	}
	return x.reshape(shape...)
}

func transpose(c *call) *value {
	x := c.input(0)
	reversed := span(0, x.rank())
	slices.Reverse(reversed)
	order := axesOf(c.integers("perm", reversed), x.rank())
	if len(order) != x.rank() {
		refuse("its perm has %d axes, and its input %d", len(order), x.rank())
	}
	return c.transpose(x, order...)
}

func expand(c *call) *value {
	x, shape := c.input(0), c.indices(1, "shape")
	sizeWithin(shape, maxStored)
	return c.broadcast(x, commonShape(x.shape, shape))
}

func tile(c *call) *value {
	x, repeats := c.input(0), c.indices(1, "repeats")
	if len(repeats) != x.rank() {
		refuse("it has %d repeats for %d axes", len(repeats), x.rank())
	}
	sizeWithin(repeats, maxStored)
	shape := slices.Clone(x.shape)
	for axis, times := range repeats {
		shape[axis] *= times
	}
	sizeWithin(shape, max(graph.MaxEntries, c.loaded))
	for axis, times := range repeats {
		outer, rest := graph.Size(x.shape[:axis]), graph.Size(x.shape[axis:])
		x = c.view(x, 0, []int{outer, times, rest}, []int{rest, 0, 1}).reshape(resized(x.shape, axis, shape[axis])...)
	}
	return x
}

func slice(c *call) *value {
	x, starts, ends, axes, steps := c.input(0), c.list(1, "starts"), c.list(2, "ends"), c.list(3, "axes"), c.list(4, "steps")
	if axes == nil {
		axes = span(0, len(starts))
	}
	if steps == nil {
		steps = ones(len(starts))
	}
	if starts == nil || len(ends) != len(starts) || len(axes) != len(starts) || len(steps) != len(starts) || slices.Contains(steps, 0) {
		refuse("its starts, ends, axes and steps do not match, or a step is 0")
	}
	offset, shape, strides := 0, slices.Clone(x.shape), graph.Strides(x.shape)
	for k, axis := range axesOf(axes, x.rank()) {
		size := shape[axis]
		if size == 0 {
			continue
		}
		step := min(max(steps[k], -size), size)
		start, end := clamp(starts[k], size, 0, size), clamp(ends[k], size, 0, size)
		count := (end - start + step - 1) / step
		if step < 0 {
			start, end = clamp(starts[k], size, 0, size-1), clamp(ends[k], size, -1, size-1)
			count = (end - start + step + 1) / step
		}
		offset += start * strides[axis]
		shape[axis], strides[axis] = max(0, count), step*strides[axis]
	}
	return c.view(x, offset, shape, strides)
}

func split(c *call) []*value {
	x := c.input(0)
	axis, sizes := axisOf(c.integer("axis", 0), x.rank()), c.list(1, "split")
	total := x.shape[axis]
	if count := c.integer("num_outputs", c.outputs); count != c.outputs {
		refuse("its num_outputs is %d, and it has %d outputs", count, c.outputs)
	}
	if len(sizes) == 0 {
		each := (total + c.outputs - 1) / c.outputs
		for k := range c.outputs {
			sizes = append(sizes, min(each, max(0, total-k*each)))
		}
	}
	var parts []*value
	at := 0
	for _, size := range sizes {
		if size < 0 || size > total-at || len(sizes) != c.outputs {
			break
		}
		parts, at = append(parts, c.part(x, axis, at, size)), at+size
	}
	if len(parts) != c.outputs || at != total {
		refuse("its sizes do not split an axis of %d into %d outputs", total, c.outputs)
	}
	return parts
}

func concat(c *call) *value {
	c.require("axis")
	parts := c.all()
	return c.concat(axisOf(c.integer("axis", 0), parts[0].rank()), parts...)
}
