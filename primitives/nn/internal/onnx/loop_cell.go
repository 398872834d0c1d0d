package onnx

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// With its sigmoids and tanhs replaced by straight lines, a cell's step is a polynomial, however an
// exporter wrote it. So its weights can be read off at unit vectors, and two steps that agree at
// random points are the same.

// mostStates allows for h, c, the last output, and one to spare.
const mostStates = 4

// turn is one turn of a scan. Its first nodes are Inputs: the states, and then the rows that it
// reads. Its outputs are the next states, and then the values to stack.
type turn struct {
	graph.Graph
	first     []*value // of each state
	row, mask int      // their nodes, or −1

	curves []int // the nodes that were a sigmoid or tanh
	ops    []graph.Op
}

// role is what a state or an output of a turn holds.
type role int

const (
	roleH role = iota
	roleC
	roleMaskedH // h, or zeros where the mask is 0
)

// recognised is a Recurrent node of one step, with the dense layer before it.
type recognised struct {
	graph.Node
	inputWeights, inputBias []float64
	first                   []*value // h, and an LSTM's c
	results                 []role
}

// point is the inputs of a turn. Every state but the one that holds c is given h.
type point struct {
	x, h, c []float64
	mask    float64
}

// line is a·x + b.
type line struct{ a, b float64 }

func (t *turn) hidden() int { return t.Nodes[0].Size() }

func (t *turn) zeros() point {
	return point{x: make([]float64, t.Nodes[t.row].Size()), h: make([]float64, t.hidden()), c: make([]float64, t.hidden()), mask: 1}
}

// evaluate returns every node's result, given which state holds c and a line for each curve, or nil for the curves.
func (t *turn) evaluate(at point, c int, lineOf func(graph.Op) line) [][]float64 {
	for k, i := range t.curves {
		if t.Nodes[i].Op = t.ops[k]; lineOf != nil {
			l := lineOf(t.ops[k])
			t.Nodes[i].Op, t.Nodes[i].A, t.Nodes[i].B = graph.Affine, l.a, l.b
		}
	}
	inputs := slices.Repeat([][]float64{at.h}, 1+max(t.row, t.mask))
	if inputs[t.row] = at.x; t.mask >= 0 {
		inputs[t.mask] = []float64{at.mask}
	}
	if c >= 0 {
		inputs[c] = at.c
	}
	return t.Evaluate(inputs...)
}

// sums returns what goes into each curve, if every curve gives the same number.
func (t *turn) sums(at point, c int, given float64) [][]float64 {
	values := t.evaluate(at, c, func(graph.Op) line { return line{0, given} })
	sums := make([][]float64, len(t.curves))
	for k, i := range t.curves {
		sums[k] = values[t.Nodes[i].Inputs[0]]
	}
	return sums
}

// slopes returns, for each entry of a part of a point, how much it adds to each curve's sums.
func (l *lowering) slopes(t *turn, at point, part []float64, c int, given float64) (rows [][][]float64) {
	cost := 0
	for _, n := range t.Nodes {
		cost += n.Size() * (1 + len(n.Weights)/max(1, len(n.Bias)))
	}
	spend(&l.probed, cost*len(part), graph.MaxWork, "products to recognise its loops")
	base := t.sums(at, c, given)
	for i := range part {
		check(l.ctx.Err())
		part[i] = 1
		row := t.sums(at, c, given)
		for k := range row {
			row[k] = difference(row[k], base[k])
		}
		rows, part[i] = append(rows, row), 0
	}
	return rows
}

func difference(x, y []float64) []float64 {
	z := make([]float64, len(x))
	for i := range z {
		z[i] = x[i] - y[i]
	}
	return z
}

// findCurves returns the kind of cell that has as many, or "" if the turn is no polynomial in them.
func (t *turn) findCurves() graph.CellKind {
	for i, n := range t.Nodes {
		switch {
		case (n.Op == graph.Sigmoid || n.Op == graph.Tanh) && n.Size() == t.hidden():
			t.curves, t.ops = append(t.curves, i), append(t.ops, n.Op)
		case !n.Op.Moves() && !slices.Contains([]graph.Op{graph.Input, graph.Weight, graph.Conv, graph.Add, graph.Sub, graph.Mul, graph.Affine}, n.Op):
			return ""
		}
	}
	return map[int]graph.CellKind{1: graph.RNN, 3: graph.GRU, 5: graph.LSTM}[len(t.curves)]
}

func (t *turn) reads(state int) bool {
	return slices.ContainsFunc(t.Nodes, func(n graph.Node) bool { return slices.Contains(n.Inputs, state) })
}

// firstStates returns the first h and c, or nil if the states that are read as h start unequal.
func (t *turn) firstStates(c int) (first []*value) {
	for i, v := range t.first {
		switch {
		case i == c || !t.reads(i):
		case first == nil:
			first = []*value{v}
		case v != first[0] && (!v.isZero() || !first[0].isZero()):
			return nil
		}
	}
	if first != nil && c >= 0 {
		first = append(first, t.first[c])
	}
	return first
}

// recognise returns the cell whose step a turn is, or nil.
func (l *lowering) recognise(t *turn) *recognised {
	kind, at, choices := t.findCurves(), t.zeros(), []int{-1}
	weights := 0
	for _, n := range t.Nodes {
		weights += len(n.Weights)
	}
	// A cell that has no matrices is far smaller unrolled.
	if kind == "" || (len(at.x)+t.hidden())*kind.Gates()*t.hidden() > weights {
		return nil
	}
	if kind == graph.LSTM {
		choices = span(0, len(t.first))
	}
	// A GRU's reset gate of 0 leaves the inputs' part of the candidate, and one of 1 adds h's.
	ofX, closed, opened := l.slopes(t, at, at.x, -1, 0), t.sums(at, -1, 0), t.sums(at, -1, 1)
	for _, c := range choices {
		first := t.firstStates(c)
		if first == nil {
			continue
		}
		ofH := l.slopes(t, at, at.h, c, 1)
		for order := range orders(len(t.curves)) {
			gates := order[:kind.Gates()]
			for _, cell := range cellsOf(kind, pick(t.ops, order)) {
				check(l.ctx.Err())
				r := &recognised{Node: graph.Node{Cell: cell}, inputWeights: columns(ofX, gates), inputBias: slices.Concat(pick(closed, gates)...), first: first}
				r.Weights, r.Bias = columns(ofH, gates), difference(slices.Concat(pick(opened, gates)...), r.inputBias)
				if r.results = t.match(*r, c); r.results != nil {
					return r
				}
			}
		}
	}
	return nil
}

// columns returns a matrix with the sums of some curves in each row.
func columns(rows [][][]float64, curves []int) (matrix []float64) {
	for _, row := range rows {
		matrix = append(matrix, slices.Concat(pick(row, curves)...)...)
	}
	return matrix
}

// orders yields every order of 0 to n−1.
func orders(n int) iter.Seq[[]int] {
	return func(yield func([]int) bool) {
		if n == 0 {
			yield(nil)
			return
		}
		for shorter := range orders(n - 1) {
			for at := range n {
				if !yield(slices.Insert(slices.Clone(shorter), at, n-1)) {
					return
				}
			}
		}
	}
}

// cellsOf returns the cells whose curves are these, in the order of their gates.
func cellsOf(kind graph.CellKind, ops []graph.Op) []*graph.Cell {
	cell := graph.Cell{Kind: kind, Backward: []bool{false}}
	shared := kind.Gates() - 1 // the gates proper have one activation
	if slices.Contains(ops[:shared], graph.Tanh) {
		return nil
	}
	for _, op := range ops[max(0, shared-1):] {
		cell.Activations = append(cell.Activations, graph.Activation{Op: op})
	}
	if kind != graph.GRU {
		return []*graph.Cell{&cell}
	}
	after := cell
	after.ResetAfter = true
	return []*graph.Cell{&after, &cell}
}

// match returns what each output of a turn holds, or nil if the turn is not the cell's step.
// Lines show what a saturated gate would hide, and the curves what flat lines would.
func (t *turn) match(r recognised, c int) []role {
	const flattest = 1e-4 // below which a product of two gates is lost in rounding
	straight := r
	lineOf := straight.straighten()
	if lineOf(graph.Tanh).a < flattest {
		return nil
	}
	roles := t.compare(straight, c, lineOf, 1e-13)
	if roles == nil || !slices.Equal(roles, t.compare(r, c, nil, 1e-11)) {
		return nil
	}
	return roles
}

func (t *turn) compare(r recognised, c int, lineOf func(graph.Op) line, tolerance float64) []role {
	hidden, random := t.hidden(), rand.New(rand.NewPCG(1, 2))
	r.Shape, r.Cell = []int{1, len(r.first), hidden}, new(*r.Cell)
	r.Cell.Masked = true
	got, want := make([][]float64, len(t.Outputs)), make([][]float64, roleMaskedH+1)
	for _, mask := range []float64{1, 1, truth(t.mask < 0)} {
		at := t.zeros()
		for _, part := range [][]float64{at.x, at.h, at.c} {
			for i := range part {
				part[i] = 2*random.Float64() - 1
			}
		}
		at.mask = mask
		for k, result := range pick(t.evaluate(at, c, lineOf), t.Outputs) {
			got[k] = append(got[k], result...)
		}
		gates, next := slices.Clone(r.inputBias), make([]float64, 2*hidden)
		for i, w := range r.inputWeights {
			gates[i%len(gates)] += w * at.x[i/len(gates)]
		}
		r.Recur(next, append([][]float64{gates, at.h, at.c}[:1+len(r.first)], []float64{mask}), func(v float64) float64 { return v })
		want[roleH], want[roleC] = append(want[roleH], next[:hidden]...), append(want[roleC], next[hidden:]...)
		for _, h := range next[:hidden] {
			want[roleMaskedH] = append(want[roleMaskedH], mask*h)
		}
	}
	roles := make([]role, len(got))
	for k := range got {
		allowed := []role{roleH, roleMaskedH}
		if k == c {
			allowed = []role{roleC}
		} else if t.mask < 0 || k < len(t.first) && t.reads(k) {
			allowed = allowed[:1]
		}
		found := slices.IndexFunc(allowed, func(r role) bool {
			return slices.EqualFunc(got[k], want[r], func(a, b float64) bool { return math.Abs(a-b) <= tolerance })
		})
		if found < 0 {
			return nil
		}
		roles[k] = allowed[found]
	}
	return roles
}

// straighten gives r a cell of its own, whose activations are hard sigmoids so flat that they
// clip nothing from inputs within ±1. It returns their lines.
func (r *recognised) straighten() func(graph.Op) line {
	reach := make([]float64, len(r.Bias))
	for _, numbers := range [][]float64{r.inputWeights, r.inputBias, r.Weights, r.Bias} {
		for i, w := range numbers {
			reach[i%len(reach)] += math.Abs(w)
		}
	}
	slope := 1 / (2 + slices.Max(reach))
	lineOf := func(op graph.Op) line {
		if op == graph.Tanh {
			return line{0.4137 * slope, 0.4561}
		}
		return line{0.3719 * slope, 0.5843}
	}
	cell := *r.Cell
	r.Cell, cell.Activations = &cell, slices.Clone(cell.Activations)
	for i, a := range cell.Activations {
		cell.Activations[i] = graph.Activation{Op: graph.Clip, A: lineOf(a.Op).a, B: lineOf(a.Op).b}
	}
	return lineOf
}
