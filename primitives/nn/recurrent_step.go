package nn

import "github.com/cecilia-mpc/cecilia/primitives"

// gateAxis is where a stepper's tensors, samples × directions × gates × hidden, have their gates.
const gateAxis = 2

// stepper takes a recurrent layer from one step to the next.
type stepper struct {
	*Recurrent
	p      *primitives.Party
	layers []*Conv
	shape  []int // of a state
	h, c   Tensor
	mask   *Tensor // of the step at hand, or nil
}

func (s *stepper) gates(x Tensor, from, to int) Tensor { return Slice(s.p, x, gateAxis, from, to) }

// project multiplies a state by the weights of one of the layers.
func (s *stepper) project(layer int, state Tensor) Tensor {
	l := s.layers[layer]
	return Reshape(s.p, l.Apply(s.p, Reshape(s.p, state, s.shape[0], l.In)), s.shape[0], s.shape[1], l.Out/l.In, s.Hidden)
}

func (s *stepper) sum(x, y Tensor) Tensor { return Add(s.p, x, y).Assume(s.Bound) }

func (s *stepper) activate(which int, x Tensor) Tensor {
	return s.activations()[which].apply(s.p, Round(s.p, x, s.GateFrac))
}

// settle rounds a new state, whose error cannot pass the width of its range.
func (s *stepper) settle(old, state Tensor, frac int) Tensor {
	if s.mask != nil {
		state = Add(s.p, old, Mul(s.p, *s.mask, Sub(s.p, state, old)))
	}
	state = lengthened(s.p, Round(s.p, state.Assume(s.StateBound), frac))
	return state.withError(min(state.err, 2*s.StateBound))
}

// advance takes the inputs' part of the gates.
func (s *stepper) advance(x Tensor) {
	old, own := s.h, s.project(0, s.h)
	switch s.Cell {
	case RNN:
		s.h = s.activate(0, s.sum(x, own))
	case GRU:
		s.advanceGRU(x, own)
	case LSTM:
		s.advanceLSTM(s.sum(x, own))
	}
	s.h = s.settle(old, s.h, s.InputFrac+s.ExtraFrac)
}

func (s *stepper) advanceGRU(x, own Tensor) {
	p := s.p
	both := lengthened(p, s.activate(0, s.sum(s.gates(x, 0, 2), s.gates(own, 0, 2))))
	update, reset := s.gates(both, 0, 1), s.gates(both, 1, 2)
	if s.ResetAfter {
		own = Mul(p, reset, s.gates(own, 2, 3))
	} else {
		own = s.project(1, Mul(p, reset, s.h))
	}
	candidate := s.activate(1, s.sum(s.gates(x, 2, 3), own))
	s.h = Add(p, candidate, Mul(p, update, Sub(p, s.h, candidate)))
}

func (s *stepper) advanceLSTM(sums Tensor) {
	p := s.p
	var gates, candidate Tensor
	if a := s.activations(); a[0] == (Activation{}) && a[1].Tanh { // one sigmoid serves both
		all := s.activate(0, Concat(p, gateAxis, s.gates(sums, 0, 3), doubled(p, s.gates(sums, 3, 4))))
		gates, candidate = s.gates(all, 0, 3), fromSigmoid(p, s.gates(all, 3, 4))
	} else {
		gates, candidate = s.activate(0, s.gates(sums, 0, 3)), s.activate(1, s.gates(sums, 3, 4))
	}
	frac := s.factorFrac()
	gates = lengthened(p, Round(p, gates, frac))
	kept := Mul(p, Take(p, gates, gateAxis, 0, 2), Concat(p, gateAxis, candidate, s.c))
	s.c = s.settle(s.c, Add(p, s.gates(kept, 0, 1), s.gates(kept, 1, 2)), frac)
	s.h = Mul(p, s.gates(gates, 1, 2), s.activate(2, s.c))
}
