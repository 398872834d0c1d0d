package optimise

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// fewSymbols is the size of an alphabet whose look-up is no more work than a step on its result.
const fewSymbols = 64

// isLetters reports whether t is n × length whole rows of a Letters node.
func (t *term) isLetters() bool {
	if t.Op != graph.View || t.in[0].Op != graph.Letters || len(t.Shape) != 3 {
		return false
	}
	symbols := t.in[0].Shape[1]
	return t.Shape[2] == symbols && t.Strides[2] == 1 && t.Offset%symbols == 0 && t.Strides[0]%symbols == 0 && t.Strides[1]%symbols == 0
}

// lookup says that each row of a tensor is the row of a table that a letter picks.
type lookup struct {
	letters *term
	table   []float64 // symbols × channels
	origin  origin
	spare   int // the cost of a Conv that only this tensor's one user needs
}

// lookupOf returns t as a look-up, or nil.
func (o *optimiser) lookupOf(t *term) *lookup {
	source := t
	if t.Op == graph.View {
		source = t.in[0]
	}
	letters := source
	switch {
	case len(t.Shape) != 3:
		return nil
	case source.isPointwise() && source.Groups == 1 && !source.RowBias && source.in[0].isLetters():
		letters = source.in[0]
	case source.Op != graph.Letters || source.Shape[1] > fewSymbols:
		return nil
	}
	symbols, width := letters.Shape[len(letters.Shape)-1], source.Shape[len(source.Shape)-1]
	offset, strides, channels := 0, graph.Strides(t.Shape), t.Shape[2]
	if t.Op == graph.View {
		offset, strides = t.Offset, t.Strides
	}
	last := offset%width + (channels-1)*strides[2]
	if last < 0 || last >= width || t.Shape[0] > 1 && strides[0]%width != 0 || t.Shape[1] > 1 && strides[1]%width != 0 {
		return nil
	}
	l := &lookup{letters: view(letters.Name, letters, offset/width*symbols, []int{t.Shape[0], t.Shape[1], symbols}, []int{strides[0] / width * symbols, strides[1] / width * symbols, 1})}
	if !l.letters.isLetters() || !o.spend(entryEffort*symbols*channels) {
		return nil
	}
	l.table, l.origin = make([]float64, symbols*channels), source.origin
	for i := range l.table {
		if symbol, column := i/channels, offset%width+i%channels*strides[2]; source.Op == graph.Conv {
			l.table[i] = source.Weights[symbol*width+column] + source.Bias[column]
		} else if symbol == column {
			l.table[i] = 1
		}
	}
	if source.Op == graph.Conv && source.users == 1 && t.users == 1 {
		l.spare = source.cost()
	}
	return l
}

// centre has a look-up keep the first symbol's row in its bias. Bounds allow for a row of zeros
// among the letters, and that then widens nothing.
func (t *term) centre() *term {
	first := slices.Clone(t.Weights[:t.Shape[2]])
	for at := 0; at < len(t.Weights); at += len(first) {
		addScaled(t.Weights[at:], -1, first)
	}
	addScaled(first, 1, t.Bias)
	t.Bias = first
	return t
}

// tabulate applies a step that works within each row to the tables of its inputs, in the clear.
func tabulate(o *optimiser, t *term) *term {
	byRow := t.Op.IsElementwise() || t.Op == graph.Softmax || t.Op == graph.ArgMax || t.hasAxis() && t.Axis == 2
	if !byRow || len(t.Shape) != 3 {
		return nil
	}
	var letters *term
	tables, origins := make([][]float64, len(t.in)), make([]origin, len(t.in))
	for k, x := range t.in {
		if origins[k] = x.constantOrigin(); x.isConstant() {
			continue
		}
		l := o.lookupOf(x)
		if l == nil || letters != nil && !sameView(letters, l.letters) || l.letters.Shape[2] > fewSymbols && l.spare == 0 {
			return nil
		}
		letters, tables[k], origins[k] = l.letters, l.table, l.origin
	}
	if letters == nil {
		return nil
	}
	u, symbols := pointwise(t.Name, letters, t.Shape[2], 1), letters.Shape[2]
	if !u.fits() || !o.spend(4*entryEffort*u.weightCount()) {
		return nil
	}
	shapes := make([]*term, len(t.in))
	for k, x := range t.in {
		if tables[k] == nil {
			if tables[k] = slices.Repeat(o.repeating(x, x.Shape[2]), symbols); len(tables[k]) == 0 {
				return nil
			}
		}
		shapes[k] = x.with([]int{1, symbols, x.Shape[2]})
	}
	u.Weights, u.origin = t.with([]int{1, symbols, t.Shape[2]}, shapes...).evaluate(tables...), derived(t, origins...)
	return u.withBias().centre()
}

// foldLookup has a Conv after a look-up read the letters. That saves rounds and narrows the bounds,
// which is worth up to twice the work.
func foldLookup(o *optimiser, t *term) *term {
	if t.Op != graph.Conv {
		return nil
	}
	second := t.unflattened()
	if t.in[0].isLetters() || second.in[0].isLetters() {
		return nil
	}
	l := o.lookupOf(second.in[0])
	if l == nil {
		return nil
	}
	first := pointwise(t.Name, l.letters, second.in[0].Shape[2], 1)
	first.Weights, first.origin = l.table, l.origin
	u := o.fuse(first, second, 2*t.cost()+l.spare)
	if u != nil && u.isPointwise() && !u.RowBias {
		return u.centre()
	}
	return u
}
