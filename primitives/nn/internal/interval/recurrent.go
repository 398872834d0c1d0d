package interval

import (
	"math"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// Gates bounds two magnitudes on shares within a Recurrent node: of any gate's sum and of each of
// its two parts, and of h and c, the first ones included. They are infinite if there is no bound.
func Gates(g *graph.Graph, n *graph.Node, in []Range, cellError float64) (gates, state float64) {
	gates, state = recur(n, newRange(n.Size()), completed(in), g.Input(n, 0).Shape[1], cellError)
	if math.IsNaN(gates + state) {
		return math.Inf(1), math.Inf(1)
	}
	return gates, state
}

// recur follows graph.Recur with bounds in place of numbers.
func recur(n *graph.Node, z Range, in []Range, steps int, cellError float64) (gates, state float64) {
	directions := len(n.Cell.Backward)
	hidden := n.Shape[2] / directions
	width := n.Cell.Kind.Gates() * hidden
	s := cell{Cell: n.Cell, off: cellError, h: make([]value, hidden), c: make([]value, hidden), sums: newSums(width, hidden)}
	for sample := range n.Shape[0] {
		for d, backward := range n.Cell.Backward {
			s.weights, s.bias = n.Weights[d*hidden*width:], n.Bias[d*width:]
			s.start(graph.FirstStates(n, in), sample*directions+d)
			out := func(t int) Range { return z.row((sample*n.Shape[1]+t)*directions+d, hidden) }
			for t := range steps {
				if backward {
					t = steps - 1 - t
				}
				if n.Cell.Masked {
					s.mask = in[len(in)-1].at(sample*steps + t)
				}
				s.advance(in[0].row((sample*steps+t)*directions+d, width))
				out(t).setAll(s.h)
			}
			if n.Cell.Kind == graph.LSTM {
				out(steps).setAll(s.c)
			}
		}
	}
	return s.mostGate, s.mostState
}

func (r Range) setAll(values []value) {
	for i, v := range values {
		r.set(i, v)
	}
}

// cell bounds one direction of a cell at a time, and notes the largest magnitudes that it meets.
type cell struct {
	*graph.Cell
	off                 float64
	weights, bias       []float64
	h, c                []value
	mask                value
	sums                sums
	mostGate, mostState float64
}

func (s *cell) start(first []Range, row int) {
	for k, state := range [][]value{s.h, s.c} {
		clear(state)
		for i := 0; k < len(first) && i < len(state); i++ {
			state[i] = s.noteState(first[k].at(row*len(state) + i))
		}
	}
}

func (s *cell) noteState(v value) value {
	s.mostState = max(s.mostState, v.got.most())
	return v
}

func (s *cell) noteGate(v value) value {
	s.mostGate = max(s.mostGate, v.got.most())
	return v
}

func (s *cell) project(h []value) Range {
	row, own := newRange(len(h)), newRange(len(s.sums.of))
	row.setAll(h)
	s.sums.reset()
	s.sums.add(row, s.weights)
	s.sums.store(own, s.bias)
	return own
}

func (s *cell) settle(old, next value) value {
	if s.Masked {
		next = blend(s.mask, old, next)
	}
	return s.noteState(next.disturbed(s.off))
}

func (s *cell) advance(x Range) {
	hidden, own := len(s.h), s.project(s.h)
	gate := func(which, k, i int) value {
		sum := s.noteGate(x.at(k*hidden + i)).plus(s.noteGate(own.at(k*hidden + i)))
		return s.noteGate(sum).activate(s.Activations[which]).disturbed(s.off)
	}
	if s.Kind == graph.GRU && !s.ResetAfter {
		reset := make([]value, hidden)
		for i, h := range s.h {
			reset[i] = s.noteState(gate(0, 1, i).times(h).disturbed(s.off))
		}
		own.row(2, hidden).copyFrom(s.project(reset).row(2, hidden))
	}
	for i := range hidden {
		switch s.Kind {
		case graph.RNN:
			s.h[i] = s.settle(s.h[i], gate(0, 0, i))
		case graph.GRU:
			if s.ResetAfter {
				own.set(2*hidden+i, s.noteGate(own.at(2*hidden+i)).times(gate(0, 1, i)))
			}
			s.h[i] = s.settle(s.h[i], blend(gate(0, 0, i), gate(1, 2, i), s.h[i]))
		case graph.LSTM:
			s.c[i] = s.settle(s.c[i], gate(0, 2, i).times(s.c[i]).plus(gate(0, 0, i).times(gate(1, 3, i))))
			s.h[i] = s.settle(s.h[i], gate(0, 1, i).times(s.c[i].activate(s.Activations[2]).disturbed(s.off)))
		}
	}
}
