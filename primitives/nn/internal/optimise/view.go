package optimise

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// view returns a View of x, composed with the Views under it where one can do the work of two.
// It returns no View that does nothing.
func view(name string, x *term, offset int, shape, strides []int) *term {
	t := &term{Node: graph.Node{Op: graph.View, Name: name, Shape: shape, Offset: offset, Strides: graph.Strides(shape)}, in: []*term{x}}
	for k, size := range shape {
		if size > 1 {
			t.Strides[k] = strides[k]
		}
	}
	if x.Op == graph.View {
		if offset, strides, ok := compose(t, x); ok {
			return view(name, x.in[0], offset, shape, strides)
		}
	}
	if t.isReshape() && slices.Equal(shape, x.Shape) {
		return x
	}
	return t
}

func reshape(x *term, shape ...int) *term { return view(x.Name, x, 0, shape, graph.Strides(shape)) }

// transpose returns x with its axis order[k] as axis k.
func transpose(x *term, order []int) *term {
	return view(x.Name, x, 0, pick(x.Shape, order), pick(graph.Strides(x.Shape), order))
}

func pick(list, indices []int) []int {
	picked := make([]int, len(indices))
	for k, i := range indices {
		picked[k] = list[i]
	}
	return picked
}

func (t *term) isReshape() bool {
	return t.Op == graph.View && t.Size() == t.in[0].Size() && slices.Equal(t.Strides, graph.Strides(t.Shape))
}

// unshaped returns what t is a reshaping of, or else t.
func (t *term) unshaped() *term {
	if t.isReshape() {
		return t.in[0]
	}
	return t
}

// compose succeeds if a step along each axis of the outer View is always the same step among the
// inner one's axes, which is so when no index of those leaves its axis.
func compose(outer, inner *term) (offset int, strides []int, ok bool) {
	offset, strides = inner.Offset, make([]int, len(outer.Shape))
	for k, unit := len(inner.Shape)-1, 1; k >= 0; {
		size, stride := 1, 0 // of a run of axes that act as one
		for ; k >= 0 && (size == 1 || inner.Shape[k] == 1 || inner.Strides[k] == size*stride); k-- {
			if size == 1 {
				stride = inner.Strides[k]
			}
			size *= inner.Shape[k]
		}
		first := outer.Offset / unit % size
		low, high := first, first
		for axis, count := range outer.Shape {
			if count > 1 {
				step := (outer.Offset+outer.Strides[axis])/unit%size - first
				strides[axis] += step * stride
				low, high = low+min(step, 0)*(count-1), high+max(step, 0)*(count-1)
			}
		}
		if low < 0 || high >= size {
			return 0, nil, false
		}
		offset, unit = offset+first*stride, unit*size
	}
	return offset, strides, true
}

// maxViews is how many Views in a row a rewrite looks through.
const maxViews = 4

// viewed returns the term under t's Views, and those Views, t first.
func (t *term) viewed() (source *term, views []*term) {
	for ; t.Op == graph.View && len(views) < maxViews; t = t.in[0] {
		views = append(views, t)
	}
	return t, views
}

func (t *term) isConstant() bool {
	source, _ := t.viewed()
	return source.Op == graph.Weight
}

// places returns where each entry of t is in the term under its Views, or nil if effort has run out.
func (o *optimiser) places(t *term) []int {
	_, views := t.viewed()
	effort := t.Size()
	for _, v := range views {
		effort += v.Size()
	}
	if !o.spend(effort * entryEffort) {
		return nil
	}
	if len(views) == 0 {
		return graph.Places(0, t.Shape, graph.Strides(t.Shape))
	}
	places := graph.Places(t.Offset, t.Shape, t.Strides)
	for _, v := range views[1:] {
		places = pick(graph.Places(v.Offset, v.Shape, v.Strides), places)
	}
	return places
}

// repeating returns the first entries of a constant, if by its Views the rest only repeat them.
func (o *optimiser) repeating(t *term, period int) []float64 {
	if !t.isConstant() {
		return nil
	}
	places := o.places(t)
	if places == nil || !slices.Equal(places[period:], places[:len(places)-period]) {
		return nil
	}
	source, _ := t.viewed()
	values := make([]float64, period)
	for i := range values {
		values[i] = source.Weights[places[i]]
	}
	return values
}
