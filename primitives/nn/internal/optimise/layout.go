package optimise

import (
	"cmp"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

func (t *term) isPool() bool {
	return t.Op == graph.MaxPool || t.Op == graph.SumPool || t.Op == graph.MeanPool
}

// hasAxis reports whether t is a move along an Axis.
func (t *term) hasAxis() bool { return t.Op.Moves() && t.Op != graph.View }

// dropIdle removes a step that gives its input back.
func dropIdle(_ *optimiser, t *term) *term {
	if len(t.in) != 1 || !slices.Equal(t.Shape, t.in[0].Shape) {
		return nil
	}
	if t.Op == graph.Pad || t.Op == graph.Concat || t.isPool() && t.Taps == 1 || t.Op == graph.Affine && t.A == 1 && t.B == 0 {
		return t.in[0]
	}
	return nil
}

// composeViews makes one View of two, and none of an idle one.
func composeViews(_ *optimiser, t *term) *term {
	if t.Op != graph.View {
		return nil
	}
	if v := view(t.Name, t.in[0], t.Offset, t.Shape, t.Strides); !sameView(v, t) {
		return v
	}
	return nil
}

func sameView(a, b *term) bool { return parallel(a, b) && a.Offset == b.Offset }

// parallel reports whether a and b are Views that differ at most in their offsets.
func parallel(a, b *term) bool {
	return a.Op == graph.View && b.Op == graph.View && a.in[0] == b.in[0] && slices.Equal(a.Shape, b.Shape) && slices.Equal(a.Strides, b.Strides)
}

// joinViews makes one View of a Concat of evenly spaced Views of one term.
func joinViews(_ *optimiser, t *term) *term {
	if t.Op != graph.Concat || len(t.in) < 2 || len(t.Shape) == graph.MaxRank {
		return nil
	}
	first, step := t.in[0], t.in[1].Offset-t.in[0].Offset
	for k, x := range t.in {
		if !parallel(x, first) || x.Offset != first.Offset+k*step {
			return nil
		}
	}
	insert := func(list []int, v int) []int { return slices.Insert(slices.Clone(list), t.Axis, v) }
	return reshape(view(t.Name, first.in[0], first.Offset, insert(first.Shape, len(t.in)), insert(first.Strides, step)), t.Shape...)
}

// spansAll reports whether t has one window, which is its input from end to end.
func (t *term) spansAll() bool {
	return t.Shape[1] == 1 && t.Before == 0 && t.Dilation == 1 && t.Taps == t.in[0].Shape[1]
}

// ignoreReversal has a global pooling read forwards.
func ignoreReversal(_ *optimiser, t *term) *term {
	if !t.isPool() || !t.spansAll() || t.in[0].Op != graph.View || t.in[0].Strides[1] >= 0 {
		return nil
	}
	return t.with(t.Shape, reverse(t.in[0]))
}

// reverse returns n × length × channels from its last position to its first.
func reverse(x *term) *term {
	length, channels := x.Shape[1], x.Shape[2]
	return view(x.Name, x, (length-1)*channels, x.Shape, []int{length * channels, -channels, 1})
}

// sinkReshape has an elementwise step work in the shape in which its inputs were made, next to
// the step that made them.
func sinkReshape(_ *optimiser, t *term) *term {
	if !t.Op.IsElementwise() {
		return nil
	}
	var shape []int
	found := false
	for _, x := range t.in {
		if x.isConstant() {
			continue
		}
		if !x.isReshape() || found && !slices.Equal(shape, x.in[0].Shape) {
			return nil
		}
		shape, found = x.in[0].Shape, true
	}
	if !found {
		return nil
	}
	return reshape(t.with(shape, each(t.in, func(x *term) *term { return reshape(x, shape...) })...), t.Shape...)
}

// each applies f to each term. Neighbours that are one term stay so, as a square needs.
func each(terms []*term, f func(*term) *term) []*term {
	results := make([]*term, len(terms))
	for k, x := range terms {
		if k > 0 && x == terms[k-1] {
			results[k] = results[k-1]
		} else {
			results[k] = f(x)
		}
	}
	return results
}

// sinkTranspose moves a transposition from a step's inputs to its result, where the next may undo it.
func sinkTranspose(_ *optimiser, t *term) *term {
	if !t.Op.IsElementwise() && !t.hasAxis() {
		return nil
	}
	var order []int
	for _, x := range t.in {
		if x.isConstant() {
			continue
		}
		if x.Op != graph.View {
			return nil
		}
		if order == nil || slices.IsSorted(order) {
			order = storedOrder(x.Shape, x.Strides)
		}
	}
	disagrees := func(x *term) bool {
		return !x.isConstant() && !slices.IsSorted(storedOrder(pick(x.Shape, order), pick(x.Strides, order)))
	}
	if slices.IsSorted(order) || slices.ContainsFunc(t.in, disagrees) {
		return nil
	}
	back := make([]int, len(order))
	for k, axis := range order {
		back[axis] = k
	}
	u := t.with(pick(t.Shape, order), each(t.in, func(x *term) *term { return transpose(x, order) })...)
	if t.hasAxis() {
		u.Axis = back[t.Axis]
	}
	return transpose(u, back)
}

// storedOrder sorts a View's axes from the longest stride to the shortest. Those along which
// nothing changes keep their places.
func storedOrder(shape, strides []int) []int {
	var order, moving []int
	for k, size := range shape {
		if order = append(order, k); size > 1 && strides[k] != 0 {
			moving = append(moving, k)
		}
	}
	length := func(k int) int { return max(strides[k], -strides[k]) }
	for i, k := range slices.SortedStableFunc(slices.Values(moving), func(a, b int) int { return cmp.Compare(length(b), length(a)) }) {
		order[moving[i]] = k
	}
	return order
}

// rises reports whether t is a function of one entry that never falls.
func (t *term) rises() bool {
	if t.Op == graph.Leaky || t.Op == graph.Affine {
		return t.A >= 0
	}
	return slices.Contains([]graph.Op{graph.ReLU, graph.Clip, graph.Sigmoid, graph.Tanh, graph.Exp}, t.Op)
}

// poolFirst applies a rising function after a MaxPool, to fewer entries.
func poolFirst(_ *optimiser, t *term) *term {
	if t.Op != graph.MaxPool {
		return nil
	}
	f, views := t.in[0].viewed()
	if !f.rises() || f.users > 1 || t.Size() >= f.Size() || slices.ContainsFunc(views, func(v *term) bool { return v.users > 1 }) {
		return nil
	}
	x := f.in[0]
	for _, v := range slices.Backward(views) {
		x = v.with(v.Shape, x)
	}
	return f.with(t.Shape, t.with(t.Shape, x))
}
