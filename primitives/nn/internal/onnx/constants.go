package onnx

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// compute applies a function to each entry of known tensors, which broadcast.
func (b *builder) compute(k kind, f func([]float64) float64, inputs ...*value) *value {
	shape := commonShape(shapesOf(inputs)...)
	data, columns := make([]float64, b.room(shape)), make([][]float64, len(inputs))
	for j, x := range inputs {
		columns[j] = b.broadcast(x, shape).data
	}
	entries := make([]float64, len(inputs))
	for i := range data {
		for j, column := range columns {
			entries[j] = column[i]
		}
		data[i] = f(entries)
	}
	return constant(k, shape, data)
}

func formula(f func(float64) float64) operator {
	return entryOp(1, func(c *call) *value {
		return c.compute(c.input(0).kind, func(x []float64) float64 { return f(x[0]) }, c.input(0))
	}).within(knownOnly)
}

func mod(c *call) *value {
	signOfDividend := c.flag("fmod", false)
	return c.compute(c.input(0).kind, func(v []float64) float64 {
		rest := math.Mod(v[0], v[1])
		if !signOfDividend && rest*v[1] < 0 {
			rest += v[1]
		}
		return rest
	}, c.input(0), c.input(1))
}

func literal(c *call) *value {
	switch {
	case c.attributes["value"] != nil:
		return c.load(c.attribute("value", formTensor).tensor)
	case c.attributes["value_float"] != nil:
		return scalar(c.float("value_float", 0)).as(kindFloat)
	case c.attributes["value_int"] != nil:
		return scalar(c.number("value_int", formInt, 0)).as(kindInt64)
	case c.attributes["value_floats"] != nil:
		return vector(kindFloat, c.floats("value_floats"))
	case c.attributes["value_ints"] != nil:
		return vector(kindInt64, c.attribute("value_ints", formInts).numbers)
	}
	c.refuseUnread()
	refuse("it has no value")
	return nil
}

func constantOfShape(c *call) *value {
	fill := scalar(0).as(kindFloat)
	if a := c.attribute("value", formTensor); a != nil {
		fill = c.load(a.tensor).reshape()
	}
	shape := c.indices(0, "shape")
	return constant(fill.kind, shape, slices.Repeat(fill.data, c.room(shape)))
}

func numberRange(c *call) *value {
	start, limit, delta := c.single(0, "start"), c.single(1, "limit"), c.single(2, "delta")
	c.accept("stash_type") // the precision for floats of 16 bits, which is the greatest here
	k := c.input(0).kind
	count := math.Ceil((limit - start) / delta)
	if k == kindFloat {
		count = math.Ceil(k.round(k.round(limit-start) / delta))
	}
	if delta == 0 || !(count <= graph.MaxEntries) {
		refuse("its range is endless, or over the limit of %d entries", graph.MaxEntries)
	}
	data := make([]float64, c.room([]int{max(0, whole(count))}))
	for i := range data {
		data[i] = k.round(start + float64(i)*delta)
	}
	return vector(k, data)
}

// clamp counts a negative index from the end, and holds it within bounds.
func clamp(index, size, least, most int) int {
	if index < 0 {
		index += size
	}
	return min(max(index, least), most)
}

func shapeOf(c *call) *value {
	shape := c.input(0).shape
	start := clamp(c.integer("start", 0), len(shape), 0, len(shape))
	end := clamp(c.integer("end", len(shape)), len(shape), start, len(shape))
	return vector(kindInt64, floatsOf(shape[start:end]))
}

func sizeOf(c *call) *value { return scalar(float64(c.input(0).size())).as(kindInt64) }
