package primitives

import (
	"fmt"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

func (p *Party) isRole(r Role) bool {
	return p.require(r <= Helper, ErrArgument, "%v is not a party", r)
}

// Input shares the n values that owner holds under a name. A value beyond
// format.Max fails the run.
func (p *Party) Input(name string, owner Role, n int, format Format) Vector {
	if !p.isRole(owner) || !p.sized(n) || !p.fits(fmt.Sprintf("input %q", name), format) {
		return Vector{}
	}
	p.note("input "+name, int(owner), n, format.Frac)
	var words []uint64
	if p.config.Role == owner && p.tally == nil {
		values := p.config.Inputs[name]
		if !p.require(len(values) == n, ErrShape, "input %q has %d values, want %d", name, len(values), n) {
			return Vector{}
		}
		var err error
		if words, err = format.encodeAll(values); err != nil {
			p.fail(fmt.Errorf("input %q: %w", name, err))
			return Vector{}
		}
	}
	if owner == Helper {
		p.traffic += 8 * n
	}
	z := p.zeros(n)
	switch {
	case p.holding() && owner != Helper:
		copy(z.w, words)
		refresh(p, z.w)
	case p.holding():
		fromHelper(p, z.w)
	case p.assisting() && owner == Helper:
		fromHelper(p, words)
	}
	return Vector{format.rounded(), z}
}

type output struct {
	name string
	to   Role
}

// Output opens v to one party, which finds it under a name among its outputs.
// Rounding depends on the shares, so a proxy may learn from the last bit of a rounded
// value something of the bits that were dropped.
func (p *Party) Output(name string, to Role, v Vector) {
	if !p.isRole(to) || !p.usable(v) || !p.require(!p.named[output{name, to}], ErrArgument, "two outputs named %q for %v", name, to) {
		return
	}
	p.named[output{name, to}] = true
	p.note("output "+name, int(to), v.n, v.format.Frac)
	words := p.open(v.shares, to)
	if to == p.config.Role && p.err == nil {
		values := make([]float64, v.n)
		for i, w := range words {
			values[i] = decode(w, v.format.Frac)
		}
		p.outputs[name] = values
	}
}

// open gives x to one party. The others get nil.
func (p *Party) open(x shares, to Role) (words []uint64) {
	if p.traffic += 8 * x.n; to == Helper {
		p.traffic += 8 * x.n
	}
	switch {
	case p.assisting() && to == Helper:
		words = make([]uint64, x.n)
		addReceived(p, Proxy0, words)
		addReceived(p, Proxy1, words)
	case p.holding() && to == p.config.Role:
		words = p.fresh(x)
		addReceived(p, p.peer(), words)
	case p.holding():
		p.send(to, ring.Bytes(p.fresh(x)))
	}
	return words
}

func (p *Party) fresh(x shares) []uint64 {
	w := slices.Clone(x.w)
	refresh(p, w)
	return w
}

// Constant returns public values as a vector with frac fractional bits.
func (p *Party) Constant(values []float64, frac int) Vector {
	format := Format{Frac: frac}
	for _, x := range values {
		format.Max = max(format.Max, math.Abs(x))
	}
	p.stepWith("Constant", values...)
	if !p.fits("Constant", format) {
		return Vector{}
	}
	return Vector{format.rounded(), p.public(len(values), func(i int) uint64 { return encode(values[i], frac) })}
}

// FromShare returns the n values of which each proxy got a share from outside,
// as by [Split]. The helper passes nil.
func (p *Party) FromShare(share []uint64, n int, format Format) Vector {
	if !p.sized(n) || !p.fits("FromShare", format) || !p.given(len(share), n) {
		return Vector{}
	}
	return Vector{format.rounded(), p.each(n, func(i int) uint64 { return share[i] })}
}

// given reports whether the run goes on with a share from outside.
func (p *Party) given(got, want int) bool {
	return p.require(!p.holding() || got == want, ErrShape, "a share of %d entries, want %d", got, want)
}

// Share returns a proxy's freshly randomised share of v, for someone outside
// who gets both and calls [Join]. The helper gets nil.
func (p *Party) Share(v Vector) []uint64 {
	if !p.usable(v) || !p.holding() {
		return nil
	}
	return p.fresh(v.shares)
}
