package onnx

import (
	"maps"
	"slices"
)

// call is one use of an operator. It notes which attributes are read, so that none is ignored.
type call struct {
	*builder
	opset      int
	inputs     []*value // nil where an optional one is left out
	outputs    int
	attributes map[string]*attribute
	read       []string
}

// optional returns an input, or nil.
func (c *call) optional(i int) *value {
	if i >= len(c.inputs) {
		return nil
	}
	return c.inputs[i]
}

func (c *call) input(i int) *value {
	if c.optional(i) == nil {
		refuse("it lacks input %d", i+1)
	}
	return c.inputs[i]
}

// all returns the inputs of an operator that takes one or more.
func (c *call) all() []*value {
	for i := range max(1, len(c.inputs)) {
		c.input(i)
	}
	return c.inputs
}

// ranked returns an input that has at least so many axes.
func (c *call) ranked(i, least int) *value {
	x := c.input(i)
	if x.rank() < least {
		refuse("input %d has the shape %v, and needs at least %d axes", i+1, x.shape, least)
	}
	return x
}

// fixed returns an input that must not depend on the sequence.
func (c *call) fixed(i int, what string) *value {
	if c.input(i).varies() {
		refuse("its %s must be constant, and not depend on the input", what)
	}
	return c.inputs[i]
}

// shaped returns a constant input of a given shape.
func (c *call) shaped(i int, what string, shape ...int) *value {
	x := c.fixed(i, what)
	if !slices.Equal(x.shape, shape) {
		refuse("the shape of its %s is %v, expected %v", what, x.shape, shape)
	}
	return x
}

// single returns the number in a constant input.
func (c *call) single(i int, what string) float64 {
	x := c.fixed(i, what)
	if x.size() != 1 {
		refuse("its %s must be a single number", what)
	}
	return x.data[0]
}

// indices returns a constant input of integers. Messages may quote these, as they are no weights.
func (c *call) indices(i int, what string) []int {
	x := c.fixed(i, what)
	if x.kind.isFloat() && x.size() > 0 {
		refuse("its %s must be integers", what)
	}
	c.room(x.shape)
	return wholes(x.data)
}

// list returns integers that are an attribute in early opsets and an input in later ones, or nil.
func (c *call) list(i int, name string) []int {
	if c.optional(i) != nil {
		return c.indices(i, name)
	}
	return c.integers(name, nil)
}

// accept marks attributes that have no bearing on inference.
func (c *call) accept(names ...string) { c.read = append(c.read, names...) }

func (c *call) attribute(name string, want form) *attribute {
	c.accept(name)
	a := c.attributes[name]
	if a != nil && (a.form != want || want == formTensor && a.tensor == nil || want == formGraph && a.graph == nil) {
		refuse("its attribute %s has the wrong type", name)
	}
	return a
}

func (c *call) number(name string, want form, otherwise float64) float64 {
	a := c.attribute(name, want)
	switch {
	case a == nil:
		return otherwise
	case len(a.numbers) == 0: // some writers leave a zero out
		return 0
	}
	return a.numbers[len(a.numbers)-1]
}

func (c *call) float(name string, otherwise float64) float64 {
	return c.number(name, formFloat, otherwise)
}

func (c *call) integer(name string, otherwise int) int {
	return whole(c.number(name, formInt, float64(otherwise)))
}

func (c *call) flag(name string, otherwise bool) bool {
	set := c.number(name, formInt, truth(otherwise))
	if set != 0 && set != 1 {
		refuse("its attribute %s must be 0 or 1", name)
	}
	return set == 1
}

func (c *call) require(name string) {
	if c.attributes[name] == nil {
		refuse("it lacks the attribute %s", name)
	}
}

func (c *call) floats(name string) []float64 {
	if a := c.attribute(name, formFloats); a != nil {
		return a.numbers
	}
	return nil
}

func (c *call) integers(name string, otherwise []int) []int {
	if a := c.attribute(name, formInts); a != nil && len(a.numbers) > 0 {
		c.room([]int{len(a.numbers)})
		return wholes(a.numbers)
	}
	return otherwise
}

// choice returns a text attribute that is one of the supported ones. The first is the default.
func (c *call) choice(name string, supported ...string) string {
	a := c.attribute(name, formText)
	if a == nil || len(a.texts) == 0 || a.texts[0] == "" {
		return supported[0]
	}
	if !slices.Contains(supported, a.texts[0]) {
		refuse("its attribute %s is %.40q, and only %q are supported", name, a.texts[0], supported)
	}
	return a.texts[0]
}

func (c *call) refuseUnread() {
	for _, name := range slices.Sorted(maps.Keys(c.attributes)) {
		if !slices.Contains(c.read, name) {
			refuse("its attribute %.60q is not supported", name)
		}
	}
}
