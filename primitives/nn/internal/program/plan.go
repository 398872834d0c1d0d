package program

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/interval"
)

// planner goes through a graph as a run would. For each node it bounds what the shares can hold,
// rounding included, and gives it the cheapest steps that keep so many fractional bits.
type planner struct {
	Batch
	frac    int
	inputs  []interval.Range // of the Input nodes that are still to come
	tensors []nn.Tensor
	ranges  []interval.Range
}

// plan returns a program for a valid graph, and a bound on the error of its outputs.
func plan(ctx context.Context, g *graph.Graph, inputs []interval.Range, frac int) (prog *Program, bound float64, err error) {
	prog = &Program{*g, make([]Scales, len(g.Nodes))}
	pl := planner{frac: frac, inputs: inputs, tensors: make([]nn.Tensor, len(g.Nodes)), ranges: make([]interval.Range, len(g.Nodes))}
	_, rehearsal := primitives.PlanOf(ctx, func(p *primitives.Party) {
		pl.Batch = Batch{Program: prog, Party: p, Samples: 1, Source: func(i int) primitives.Vector { return p.FromShare(nil, g.Nodes[i].Size(), prog.SourceFormat(i)) }}
		last := prog.lastUses()
		for i := range g.Nodes {
			if err = errors.Join(ctx.Err(), pl.add(i)); err != nil {
				err = fmt.Errorf("%s cannot be computed on shares: %w", g.Nodes[i].Label(), err)
				return
			}
			for _, j := range g.Nodes[i].Inputs {
				if last[j] == i {
					pl.ranges[j] = interval.Range{}
				}
			}
		}
	})
	if ctx.Err() != nil {
		return nil, 0, ctx.Err()
	} else if err != nil || rehearsal != nil {
		return nil, 0, err
	}
	for _, i := range g.Outputs {
		bound = max(bound, slices.Max(pl.ranges[i].Error))
	}
	return prog, bound, nil
}

// SourceFormat returns the format in which a Letters or Input node is given.
func (prog *Program) SourceFormat(i int) primitives.Format {
	if prog.Nodes[i].Op == graph.Letters {
		return primitives.Format{Max: 1}
	}
	return primitives.Format{Frac: prog.Scales[i].InputFrac, Max: limit(prog.Scales[i].Bound)}
}

func (pl *planner) add(i int) (err error) {
	n, s := &pl.Nodes[i], &pl.Scales[i]
	in := graph.InputsOf(n, pl.ranges)
	var r interval.Range
	switch n.Op {
	case graph.Input:
		r, pl.inputs = pl.inputs[0], pl.inputs[1:]
		s.InputFrac = pl.sourceFrac(r)
		r = widened(r, unit(s.InputFrac))
	case graph.Conv:
		r, err = pl.planConv(n, s, in[0])
	case graph.Recurrent:
		r, err = pl.planRecurrent(i, in)
	default:
		r, err = pl.planOther(n, s, in)
	}
	if err != nil {
		return err
	}
	if n.Op != graph.Conv {
		s.Bound = boundOf(magnitude(r))
	}
	if s.Bound > mostBound {
		return fmt.Errorf("for some sequence its values may pass 2^%d", mostBound)
	}
	z := pl.node(i, graph.InputsOf(n, pl.tensors))
	if err := pl.Party.Err(); err != nil {
		return err
	}
	if n.Op != graph.Conv && n.Op != graph.Recurrent && z.Error() > 0 { // theirs is in their range already
		r = widened(r, z.Error())
		if n.Op != graph.Exp { // which its bound holds it to
			s.Bound = boundOf(magnitude(r))
		}
	}
	pl.tensors[i], pl.ranges[i] = z.Assume(limit(s.Bound)), r
	return nil
}

// sourceFrac leaves weights and inputs so few bits that a product seldom has to round them.
func (pl *planner) sourceFrac(r interval.Range) int {
	bound := boundOf(magnitude(r))
	return min(pl.frac+6-min(0, bound), longBits-1-bound)
}

// keeps reports whether so many bits below a bound are enough.
func (pl *planner) keeps(bits, bound int) bool { return bits-max(0, bound) >= pl.frac }

func (pl *planner) planOther(n *graph.Node, s *Scales, in []interval.Range) (interval.Range, error) {
	r, err := interval.Step(&pl.Graph, n, in, 0)
	if err != nil {
		return r, err
	}
	s.Split = pl.splits(n)
	switch n.Op {
	case graph.Weight:
		s.WeightFrac = pl.sourceFrac(r)
		r = widened(r, unit(s.WeightFrac+1))
	case graph.ReLU, graph.Leaky, graph.Clip, graph.Max, graph.MaxPool, graph.Sigmoid, graph.Tanh:
		s.Short = pl.keeps(shortBits, pl.widest(n))
	case graph.Div, graph.Reciprocal:
		divisor, least := in[len(in)-1], math.Inf(1)
		for k, low := range divisor.Low {
			least = min(least, max(low, -divisor.High[k]))
		}
		_, s.Least = math.Frexp(least)
		s.Least--
	case graph.Exp:
		r = widened(r, 1e-6*magnitude(r)) // more than its error, since its bound is settled first
	}
	return r, nil
}

// precision shares the bits that a bound leaves between inputs and weights, so that rounding
// either costs about as much. Where too few are left, some bits of the inputs go apart.
func (pl *planner) precision(n *graph.Node, x primitives.Format, bound int) nn.Precision {
	squares, gain := 0.0, 0.0
	for _, w := range n.Weights {
		squares += w * w
	}
	rms := math.Sqrt(squares / float64(len(n.Weights)))
	gain = math.Sqrt(squares * float64(len(n.Weights))) // at least the sum of all magnitudes
	small := min(0, boundOf(x.Max))                     // inputs are taken to be about 1, unless their bound is less
	tilt := max(-16, min(small-boundOf(rms), 16))
	room := longBits - bound
	c := nn.Precision{InputFrac: min(x.Frac, (room-tilt)/2)}
	c.WeightFrac = room - c.InputFrac
	if wanted := pl.frac - small; c.InputFrac < x.Frac && c.InputFrac < wanted {
		split := nn.Precision{WeightFrac: wanted + 2 + tilt}
		split.InputFrac = room - split.WeightFrac
		split.ExtraFrac = min(min(x.Frac, wanted+2)-split.InputFrac, longBits-split.WeightFrac-boundOf(gain))
		if split.ExtraFrac > 0 && split.InputFrac+split.ExtraFrac > c.InputFrac {
			return split
		}
	}
	return c
}

func (pl *planner) planConv(n *graph.Node, s *Scales, in interval.Range) (interval.Range, error) {
	exact, err := interval.Step(&pl.Graph, n, []interval.Range{in}, 0)
	x := pl.tensors[n.Inputs[0]].Precision()
	terms := float64(len(n.Weights) / n.Shape[2])
	if in.Letters {
		terms = float64(n.Taps)
	}
	// Rounding widens the range, and a wider range leaves fewer bits.
	for s.Bound = boundOf(magnitude(exact)); err == nil && s.Bound <= mostBound; s.Bound++ {
		if s.Precision = pl.precision(n, x, s.Bound); x.Frac == 0 && pl.keeps(shortBits-2, s.Bound) {
			s.Precision = nn.Precision{WeightFrac: shortBits - s.Bound}
		}
		r, kept, moved := exact, s.InputFrac+s.ExtraFrac, 0.0
		if kept < x.Frac {
			moved = unit(kept)
			r, err = interval.Step(&pl.Graph, n, []interval.Range{widened(in, moved)}, 0)
		}
		r = widened(r, terms*(magnitude(in)+moved)*unit(s.WeightFrac+1)+2*unit(s.InputFrac+s.WeightFrac))
		if magnitude(r) <= limit(s.Bound) {
			return r, err
		}
	}
	return exact, err
}

func (pl *planner) planRecurrent(i int, in []interval.Range) (interval.Range, error) {
	const allowed = 1.0 / (1 << 12) // for each rounding, while the bounds are found
	n, s := &pl.Nodes[i], &pl.Scales[i]
	all := func(err float64) []interval.Range {
		wide := make([]interval.Range, len(in))
		for k, r := range in {
			wide[k] = widened(r, err)
		}
		return wide
	}
	gates, state := interval.Gates(&pl.Graph, n, all(allowed), allowed)
	if s.Gates, s.State = max(0, boundOf(gates)), boundOf(state); !(max(gates, state) <= limit(mostBound)) {
		return interval.Range{}, fmt.Errorf("for some sequence its gates may pass 2^%d", mostBound)
	}
	s.Precision = pl.precision(n, primitives.Format{Frac: shortBits, Max: 1}, s.Gates)
	if s.GateFrac = min(shortBits-1-s.Gates, 25); s.GateFrac < pl.frac {
		s.GateFrac = pl.frac + 2
	}
	// The weights' rounding counts as an error of the inputs' part of each gate.
	h := state
	if n.Cell.Kind == graph.LSTM && len(in) == 1 {
		h = 1 + allowed
	}
	step := pl.recurrent(i, nil).StepError()
	moved := max(step, float64(n.Shape[2])*h*unit(s.WeightFrac+1)+4*unit(s.InputFrac+s.WeightFrac))
	if moved > allowed {
		return interval.Range{}, errors.New("its gates' bound leaves too few bits")
	}
	return interval.Step(&pl.Graph, n, all(moved), step)
}

func unit(frac int) float64 { return math.Ldexp(1, -frac) }

// boundOf returns the least bound that allows a magnitude.
func boundOf(magnitude float64) int {
	bound := leastBound
	for bound <= mostBound && !(magnitude <= limit(bound)) {
		bound++
	}
	return bound
}

func magnitude(r interval.Range) float64 {
	if len(r.Low) == 0 {
		return 0
	}
	return max(-slices.Min(r.Low), slices.Max(r.High))
}

// widened returns a range whose entries may have moved by err.
func widened(r interval.Range, err float64) interval.Range {
	r.Low, r.High, r.Error, r.Letters = slices.Clone(r.Low), slices.Clone(r.High), slices.Clone(r.Error), false
	for i := range r.Low {
		r.Low[i], r.High[i], r.Error[i] = r.Low[i]-err, r.High[i]+err, r.Error[i]+err
	}
	return r
}
