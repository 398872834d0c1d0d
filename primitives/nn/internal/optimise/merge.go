package optimise

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// groups returns the lists of two or more terms with one key, each within the entries of one node.
func groups[K comparable](terms []*term, key func(*term) (K, bool)) [][]*term {
	type group struct {
		members []*term
		entries int
	}
	var all []*group
	open := map[K]*group{}
	for _, t := range terms {
		k, ok := key(t)
		if !ok {
			continue
		}
		g, entries := open[k], max(t.Touched(), t.in[0].Size())
		if g == nil || g.entries+entries > graph.MaxEntries {
			g = new(group)
			all, open[k] = append(all, g), g
		}
		g.members, g.entries = append(g.members, t), g.entries+entries
	}
	var lists [][]*term
	for _, g := range all {
		if len(g.members) > 1 {
			lists = append(lists, g.members)
		}
	}
	return lists
}

// forwards returns the input and window with which a Conv reads in the stored order, and whether
// its taps and positions are then reversed.
func (t *term) forwards() (x *term, w graph.Window, reversed bool) {
	x, w = t.in[0], t.Window
	last, _ := t.At(t.Shape[1]-1, t.Taps-1, 0)
	if w.Before = last - (x.Shape[1] - 1); w.Before < 0 || x.Op != graph.View || x.Strides[1] >= 0 {
		return x, t.Window, false
	}
	return reverse(x), w, true
}

// mergeSiblings makes one Conv of those that slide one window over one input, from either end, so
// that it is opened once. The two strands of a sequence are such, with different weights.
func mergeSiblings(o *optimiser, terms []*term) {
	for _, siblings := range groups(terms, func(t *term) (string, bool) {
		if t.Op != graph.Conv || t.Groups != 1 {
			return "", false
		}
		x, w, _ := t.forwards()
		if x.Op == graph.View {
			return fmt.Sprint(addresses(x.in), x.Offset, x.Shape, x.Strides, w, t.Shape[1]), true
		}
		return fmt.Sprint(addresses([]*term{x}), w, t.Shape[1]), true
	}) {
		o.mergeOutputs(siblings)
	}
}

func (o *optimiser) mergeOutputs(siblings []*term) {
	x, w, _ := siblings[0].forwards()
	all := siblings[0].with(slices.Clone(siblings[0].Shape), x)
	all.Window = w
	for _, t := range siblings[1:] {
		all.Shape[2], all.RowBias = all.Shape[2]+t.Shape[2], all.RowBias || t.RowBias
		all.origin = derived(all, t.origin)
	}
	if !all.fits() || !o.spend(entryEffort*(all.weightCount()+all.Size())) {
		return
	}
	rows, width := 1, all.Shape[2]
	if all.RowBias {
		rows = all.Shape[1]
	}
	all.Weights, all.Bias = make([]float64, all.weightCount()), make([]float64, rows*width)
	column, channels := 0, x.Shape[2]
	for _, t := range siblings {
		_, _, reversed := t.forwards()
		own := func(i, count int) int {
			if reversed {
				return count - 1 - i
			}
			return i
		}
		for row := range t.Taps * channels {
			copy(all.Weights[row*width+column:], t.tapWeights(own(row/channels, t.Taps), row%channels))
		}
		for row, outputs := 0, t.Shape[2]; row < rows; row++ {
			copy(all.Bias[row*width+column:], t.Bias[own(row, rows)*outputs%len(t.Bias):][:outputs])
		}
		part := view(t.Name, all, column, t.Shape, graph.Strides(all.Shape))
		if column += t.Shape[2]; reversed {
			part = reverse(part)
		}
		*t = *part
	}
}

// stackTwins makes one step of those that do the same at the same depth, so that they share their
// rounds. Neither can need the other.
func stackTwins(_ *optimiser, terms []*term) {
	depth := map[*term]int{}
	for _, t := range terms {
		for _, x := range t.in {
			depth[t] = max(depth[t], depth[x])
		}
		if len(t.in) > 0 && !t.Op.Moves() {
			depth[t]++
		}
	}
	lists := groups(terms, func(t *term) (identity, bool) {
		if !t.stacks() {
			return identity{}, false
		}
		id := t.identity()
		id.inputs = fmt.Sprint(depth[t], t.in[0].Shape, len(t.in), t.in[0] == t.in[len(t.in)-1])
		return id, true
	})
	slices.SortStableFunc(lists, func(a, b []*term) int { return cmp.Compare(depth[a[0]], depth[b[0]]) })
	for _, twins := range lists {
		// A step without rounds is stacked only to save taking a stack apart.
		source, _ := twins[0].in[0].viewed()
		free := slices.Contains([]graph.Op{graph.Add, graph.Sub, graph.SumPool}, twins[0].Op)
		if !slices.ContainsFunc(twins, func(t *term) bool {
			own, _ := t.in[0].viewed()
			return free && own != source || !sameSecrets(t, twins[0])
		}) {
			stack(twins)
		}
	}
}

// stacks reports whether t treats each index of its first axis alone. A Conv over letters is left
// to read them directly.
func (t *term) stacks() bool {
	switch {
	case len(t.in) == 0 || t.Op.Moves():
		return false
	case t.Op == graph.Conv:
		return !t.in[0].isLetters()
	case t.Op == graph.Softmax || t.Op == graph.ArgMax:
		return len(t.Shape) > 1
	}
	return len(t.Shape) > 0
}

func stack(twins []*term) {
	first := twins[0]
	taller := func(shape []int) []int { return append([]int{len(twins) * shape[0]}, shape[1:]...) }
	all := first.with(taller(first.Shape))
	for k, x := range first.in {
		joined := &term{Node: graph.Node{Op: graph.Concat, Name: first.Name, Shape: taller(x.Shape)}}
		for _, t := range twins {
			joined.in = append(joined.in, t.in[k])
		}
		if all.in = append(all.in, joined); !joined.fits() {
			return
		}
	}
	if !all.fits() {
		return
	}
	for k, t := range twins {
		*t = *view(t.Name, all, k*t.Size(), t.Shape, graph.Strides(t.Shape))
	}
}
