package primitives

import (
	"math"

	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Short is a secret vector like [Vector], but shared modulo 2^32, so its format allows only
// values below 2^30 units. Rounding to it takes no message, and its comparisons send a third
// as much. Operations never change one.
type Short struct {
	format Format
	n      int
	w      []uint32
	origin origin
}

// Len returns the number of entries.
func (x Short) Len() int { return x.n }

// Precision returns the public format of the entries.
func (x Short) Precision() Format { return x.format }

// IsShort reports whether a [Short] can have this format.
func (f Format) IsShort() bool { return f.check() == nil && math.Ldexp(f.Max, f.Frac) < 1<<shortBits }

// newShort returns a vector whose words are yet to be set.
func (p *Party) newShort(format Format, n int) Short {
	if !p.holding() {
		return Short{format: format, n: n, origin: p.newOrigin()}
	}
	return Short{format: format, n: n, w: newWords[uint32](p, n, false)}
}

// part views some entries as a narrow row, for the protocols that work on words in place.
func (x Short) part(from, to int) Narrow {
	if x.w == nil {
		return Narrow{rows: 1, cols: to - from}
	}
	return Narrow{rows: 1, cols: to - from, w: x.w[from:to]}
}

func (p *Party) usableShort(x Short) bool {
	p.step("short operand", uint64(x.origin), uint64(x.n), uint64(x.format.Frac))
	return p.given(len(x.w), x.n)
}

func (p *Party) fitsShort(operation string, f Format) bool {
	return p.fits(operation, f) &&
		p.require(f.IsShort(), ErrPrecision, "%s: values up to %.4g with %d fractional bits do not fit in %d bits", operation, f.Max, f.Frac, shortBits)
}

// Shorten returns x with frac fractional bits, within one unit and without bias. It sends
// nothing unless it drops over 32 bits.
func (p *Party) Shorten(x Vector, frac int) Short {
	if x.format.Frac < frac || x.format.Frac > frac+maxShift {
		x = p.Rescale(x, min(max(x.format.Frac, frac), frac+maxShift))
	}
	format, drop := Format{frac, x.format.Max}, x.format.Frac-frac
	if drop > 0 {
		format.Max += format.unit()
	}
	if !p.usable(x) || !p.fitsShort("Shorten", format) {
		return Short{}
	}
	z := p.newShort(format, x.n)
	if drop == 0 {
		ring.LowWords(z.w, x.w)
	} else {
		p.narrow(z.part(0, x.n), x.shares, drop)
	}
	return z
}

// Lengthen returns x as a vector, exactly, in one round.
func (p *Party) Lengthen(x Short) Vector {
	if !p.usableShort(x) {
		return Vector{}
	}
	return Vector{x.format, p.widen(x.part(0, x.n), 1<<shortBits)}
}

// Largest takes x as blocks of rows×cols, and returns the largest entry in each column of each
// block. It is exact, takes three rounds for each doubling of rows, and the helper takes part.
func (p *Party) Largest(x Short, rows, cols int) Short {
	if !p.usableShort(x) || !p.isBlocks(x.n, rows, cols) {
		return Short{}
	}
	defer p.giveBack(len(p.borrowed))
	// With all blocks' first rows together, and so on, each level compares two runs of words.
	width, field := x.n/rows, Short{w: p.borrowNarrow(1, x.n).w}
	for at := 0; at < len(x.w); at += cols {
		row := at / cols
		copy(field.w[row%rows*width+row/rows*cols:][:cols], x.w[at:])
	}
	for left := rows; left > 1; left -= left / 2 {
		p.selectLarger(field.part(0, left/2*width), field.part((left-left/2)*width, left*width))
	}
	z := p.newShort(x.format, width)
	copy(z.w, field.w)
	return z
}

// ClipShort holds x within [low, high], which it rounds to x's precision. It takes three rounds,
// with a comparison for each limit that x's format can pass, and the helper takes part.
func (p *Party) ClipShort(x Short, low, high float64) Short {
	reach := x.format.Max
	if !p.usableShort(x) || !p.require(low <= high && low < reach && high > -reach, ErrArgument, "values up to %g cannot be clipped to [%g, %g]", reach, low, high) {
		return Short{}
	}
	p.stepWith("ClipShort", low, high)
	defer p.giveBack(len(p.borrowed))
	var limits []uint32
	for _, limit := range []float64{low, high} {
		if -reach < limit && limit < reach {
			limits = append(limits, uint32(encode(limit, x.format.Frac)))
		}
	}
	larger, other := p.borrowNarrow(len(limits), x.n), p.borrowNarrow(len(limits), x.n)
	for i := 0; p.holding() && i < len(limits); i++ {
		copy(larger.row(i), x.w)
		clear(other.row(i))
		p.addPublic(other.row(i), limits[i])
	}
	p.selectLarger(larger, other)
	z := p.newShort(Format{x.format.Frac, min(reach, max(-low, high))}.rounded(), x.n)
	if !p.holding() {
		return z
	}
	// The result is max(x, low) − max(x, high) + high.
	if copy(z.w, x.w); low > -reach {
		copy(z.w, larger.row(0))
	}
	if last := len(limits) - 1; high < reach {
		ring.Sub(z.w, z.w, larger.row(last))
		ring.Add(z.w, z.w, other.row(last))
	}
	return z
}

// addPublic adds a public word to each shared one.
func (p *Party) addPublic(w []uint32, word uint32) {
	for i := 0; word != 0 && p.first() && i < len(w); i++ {
		w[i] += word
	}
}
