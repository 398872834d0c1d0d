package nn

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
)

// Cell is a kind of recurrent layer. Its value is its number of gates, which are in ONNX's order.
type Cell int

// The kinds of cell.
const (
	RNN  Cell = 1
	GRU  Cell = 3 // update, reset and candidate
	LSTM Cell = 4 // input, output, forget and candidate
)

// Activation is a sigmoid, unless it is Tanh or Hard, as [HardSigmoid] with Slope and Offset.
type Activation struct {
	Tanh, Hard    bool
	Slope, Offset float64
}

func (a Activation) apply(p *primitives.Party, x Tensor) Tensor {
	switch {
	case a.Tanh:
		return Tanh(p, x)
	case a.Hard:
		return HardSigmoid(p, x, a.Slope, a.Offset)
	}
	return Sigmoid(p, x)
}

// Recurrent is a recurrent layer in one direction or both. It holds the weights of the state,
// from [Recurrent.Use] or [Recurrent.Fix]; a [Dense] layer before it has those of the input.
type Recurrent struct {
	// Slot and the next pick the standing masks for Fix.
	Slot   int
	Cell   Cell
	Hidden int
	// Backward has an entry for each direction: whether it starts at the last step. Directions share their rounds.
	Backward []bool
	// Activations are those of the gates, the candidate and an LSTM's c. An RNN has one. If nil,
	// they are sigmoid for gates, and otherwise tanh.
	Activations []Activation
	// ResetAfter has a GRU's reset gate multiply h·R + bias, as in PyTorch, and not h.
	ResetAfter bool
	// Precision is that of the product with h. Its Bound holds for each gate's sum and both its parts.
	Precision
	// GateFrac is the fractional bits to which those sums are rounded.
	GateFrac int
	// StateBound is as for [Tensor.Assume], for h and c.
	StateBound float64
	// Share is a proxy's secret state, which Fix sets and the proxy keeps.
	Share primitives.Secret

	used []*Conv // from Use
}

// layers returns the dense layers on h: one, or one for a GRU's gates and one for its candidate.
func (r *Recurrent) layers() []*Conv {
	gates := []int{int(r.Cell)}
	if r.Cell == GRU && !r.ResetAfter {
		gates = []int{2, 1}
	}
	var layers []*Conv
	rest, width := r.Share, len(r.Backward)*r.Hidden
	for i, n := range gates {
		layer := Dense(r.Slot+i, width, n*width, r.Precision)
		layer.Groups = len(r.Backward)
		if n := layer.ShareBytes(); 0 <= n && n <= len(rest) {
			layer.Share, rest = rest[:n], rest[n:]
		}
		layers = append(layers, layer)
	}
	return layers
}

// ShareBytes returns the size of a proxy's Share.
func (r *Recurrent) ShareBytes() (n int) {
	for _, layer := range r.layers() {
		n += layer.ShareBytes()
	}
	return n
}

func (r *Recurrent) activations() []Activation {
	switch {
	case r.Activations != nil:
		return r.Activations
	case r.Cell == RNN:
		return []Activation{{Tanh: true}}
	}
	return []Activation{{}, {Tanh: true}, {Tanh: true}}[:min(3, max(0, r.Cell-1))]
}

func (r *Recurrent) valid(p *primitives.Party) bool {
	return require(p, slices.Contains([]Cell{RNN, GRU, LSTM}, r.Cell) && len(r.activations()) == max(1, int(r.Cell)-1) && r.StateBound > 0,
		primitives.ErrArgument, "a recurrent layer needs a kind of cell, its activations, and a bound on its state") && isShape(p, []int{len(r.Backward), r.Hidden, r.Hidden})
}

// Use is [Conv.Use] for r. The weights are directions × Hidden × gates × Hidden, and the bias is
// directions × gates × Hidden.
func (r *Recurrent) Use(p *primitives.Party, weights, bias primitives.Vector) {
	r.used = r.give(p, weights, bias, (*Conv).Use)
}

// Fix is [Conv.Fix] for r, with the weights of Use.
func (r *Recurrent) Fix(p *primitives.Party, weights, bias primitives.Vector) {
	r.Share, r.used = nil, nil
	for _, layer := range r.give(p, weights, bias, (*Conv).Fix) {
		r.Share = append(r.Share, layer.Share...)
	}
}

// give returns the layers, once each has been given the weights of its gates.
func (r *Recurrent) give(p *primitives.Party, weights, bias primitives.Vector, take func(*Conv, *primitives.Party, primitives.Vector, primitives.Vector)) []*Conv {
	if !r.valid(p) {
		return nil
	}
	layers, directions, from := r.layers(), len(r.Backward), 0
	w, b := New(p, weights, directions*r.Hidden, int(r.Cell), r.Hidden), New(p, bias, directions, int(r.Cell), r.Hidden)
	for _, layer := range layers {
		to := from + layer.Out/layer.In
		take(layer, p, Slice(p, w, 1, from, to).Vector(p), Slice(p, b, 1, from, to).Vector(p))
		from = to
	}
	return layers
}

// StepError bounds what rounding adds, in one step, to each activation and each state. It leaves
// out the rounding of the weights.
func (r *Recurrent) StepError() float64 {
	steepest := 1.0
	for _, a := range r.activations() {
		steepest = max(steepest, math.Abs(a.Slope))
	}
	widest := max(1, scaleOf(r.StateBound))
	if r.Cell == GRU {
		widest = max(widest+1, scaleOf(r.Bound))
	}
	factor := unit((roomyBits-widest)/2 - 2 - spareBits) // of a product, or of a hard sigmoid's slope
	return 2*primitives.LogisticError + steepest*(3*unit(r.GateFrac)+2*factor) + unit(r.InputFrac+r.ExtraFrac)
}

// Apply runs along x, which is the inputs' part of each gate: samples × steps × (directions·gates·Hidden).
// first holds h and an LSTM's c at the start, each samples × (directions·Hidden); they are zeros if left
// out. It returns h at every step, samples × steps × (directions·Hidden), and an LSTM's last c.
func (r *Recurrent) Apply(p *primitives.Party, x Tensor, first ...Tensor) (states, c Tensor) {
	return r.run(p, x, nil, first)
}

// ApplyMasked is Apply with a mask of samples × steps, which is 1 for a step to take, and 0 for one
// that leaves the states as they are, such as padding.
func (r *Recurrent) ApplyMasked(p *primitives.Party, x, mask Tensor, first ...Tensor) (states, c Tensor) {
	if !usable(p, x, mask) || !require(p, len(x.shape) == 3 && slices.Equal(mask.shape, x.shape[:2]), primitives.ErrShape, "a mask of %v does not fit %v", mask.shape, x.shape) {
		return Tensor{}, Tensor{}
	}
	// Each step then finds it ready for a product.
	mask = lengthened(p, Round(p, mask, r.factorFrac()))
	return r.run(p, x, &mask, first)
}

// factorFrac is the fractional bits of a gate, and of a state that it multiplies.
func (r *Recurrent) factorFrac() int { return (roomyBits-max(1, scaleOf(r.StateBound)))/2 - 1 }

func (r *Recurrent) run(p *primitives.Party, x Tensor, mask *Tensor, first []Tensor) (states, c Tensor) {
	directions := len(r.Backward)
	if !r.valid(p) || !usable(p, x) || !require(p, len(x.shape) == 3 && x.shape[2] == directions*int(r.Cell)*r.Hidden && len(first) <= 2,
		primitives.ErrShape, "%v and %d first states do not fit a recurrent layer", x.shape, len(first)) {
		return Tensor{}, Tensor{}
	}
	samples, steps := x.shape[0], x.shape[1]
	s := stepper{Recurrent: r, p: p, layers: r.used, shape: []int{samples, directions, 1, r.Hidden}}
	if s.layers == nil {
		s.layers = r.layers()
	}
	s.h = Broadcast(p, constant(p, 0), s.shape...)
	s.c = s.h
	for i, state := range first {
		*[]*Tensor{&s.h, &s.c}[i] = Reshape(p, state, s.shape...)
	}
	x = Reshape(p, lengthened(p, Round(p, x.Assume(r.Bound), r.result().Frac)), samples, steps*directions, int(r.Cell), r.Hidden)
	// Step t of each direction is at these rows, both of x and of the results.
	rows := func(t int) []int {
		at := make([]int, directions)
		for d, backward := range r.Backward {
			if at[d] = t*directions + d; backward {
				at[d] = (steps-1-t)*directions + d
			}
		}
		return at
	}
	var all []Tensor
	var order []int
	for t := 0; t < steps && p.Err() == nil; t++ {
		if mask != nil {
			var places []int
			for _, row := range rows(t) {
				places = append(places, row/directions)
			}
			s.mask = new(Reshape(p, Take(p, *mask, 1, places...), samples, directions, 1, 1))
		}
		s.advance(Take(p, x, 1, rows(t)...))
		all, order = append(all, s.h), append(order, rows(t)...)
	}
	states = Reshape(p, Take(p, Concat(p, 1, all...), 1, order...), samples, steps, directions*r.Hidden)
	if r.Cell == LSTM {
		c = Reshape(p, s.c, samples, directions*r.Hidden)
	}
	return states, c
}
