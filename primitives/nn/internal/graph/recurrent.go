package graph

import "slices"

// FirstStates picks those from the inputs of a Recurrent node.
func FirstStates[T any](n *Node, in []T) []T {
	if n.Cell.Masked {
		return in[1 : len(in)-1]
	}
	return in[1:]
}

// Recur sets z to the result of a Recurrent node. Every activation and state passes through
// disturb, with which a caller can imitate rounding.
func (n *Node) Recur(z []float64, in [][]float64, disturb func(float64) float64) {
	directions, width := len(n.Cell.Backward), n.Shape[2]
	hidden := width / directions
	gates := n.Cell.Kind.Gates() * hidden
	steps := len(in[0]) / (n.Shape[0] * directions * gates)
	for sample := range n.Shape[0] {
		for d, backward := range n.Cell.Backward {
			s := cellState{n.Cell, n.Weights[d*hidden*gates:], n.Bias[d*gates:][:gates], make([]float64, hidden), make([]float64, hidden), 1, disturb}
			for k, first := range FirstStates(n, in) {
				copy([][]float64{s.h, s.c}[k], first[sample*width+d*hidden:])
			}
			out := z[sample*n.Shape[1]*width+d*hidden:]
			for t := range steps {
				if backward {
					t = steps - 1 - t
				}
				if n.Cell.Masked {
					s.mask = in[len(in)-1][sample*steps+t]
				}
				s.advance(in[0][((sample*steps+t)*directions+d)*gates:][:gates])
				copy(out[t*width:], s.h)
			}
			if n.Cell.Kind == LSTM {
				copy(out[steps*width:], s.c)
			}
		}
	}
}

// cellState is one direction of a cell, on its way along one sample.
type cellState struct {
	*Cell
	weights, bias []float64
	h, c          []float64
	mask          float64
	disturb       func(float64) float64
}

func (s cellState) project(h []float64) []float64 {
	sums := slices.Clone(s.bias)
	addProduct(sums, h, s.weights)
	return sums
}

func (s cellState) activate(which int, x float64) float64 {
	return s.disturb(s.Activations[which].Of(x))
}

func (s cellState) settle(old, next float64) float64 {
	if s.Masked {
		next = old + s.mask*(next-old)
	}
	return s.disturb(next)
}

func (s cellState) advance(x []float64) {
	hidden, own := len(s.h), s.project(s.h)
	gate := func(which, k, i int) float64 { return s.activate(which, x[k*hidden+i]+own[k*hidden+i]) }
	if s.Kind == GRU && !s.ResetAfter {
		reset := make([]float64, hidden)
		for i, h := range s.h {
			reset[i] = s.disturb(gate(0, 1, i) * h)
		}
		copy(own[2*hidden:], s.project(reset)[2*hidden:])
	}
	for i := range hidden {
		switch s.Kind {
		case RNN:
			s.h[i] = s.settle(s.h[i], gate(0, 0, i))
		case GRU:
			if s.ResetAfter {
				own[2*hidden+i] *= gate(0, 1, i)
			}
			candidate := gate(1, 2, i)
			s.h[i] = s.settle(s.h[i], candidate+gate(0, 0, i)*(s.h[i]-candidate))
		case LSTM:
			s.c[i] = s.settle(s.c[i], gate(0, 2, i)*s.c[i]+gate(0, 0, i)*gate(1, 3, i))
			s.h[i] = s.settle(s.h[i], gate(0, 1, i)*s.activate(2, s.c[i]))
		}
	}
}
