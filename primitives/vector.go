package primitives

import (
	"fmt"
	"math"
)

// maxLen bounds a vector, so that a wrong size is an error and not a crash.
const maxLen = 1 << 30

// Vector is a secret vector of fixed-point numbers, of which each proxy holds a
// share. Operations never change one. Matrices are vectors in row-major order.
type Vector struct {
	format Format
	shares
}

// Len returns the number of entries.
func (v Vector) Len() int { return v.n }

// Format returns the public format of the entries.
func (v Vector) Format() Format { return v.format }

// usable reports whether the run goes on with these vectors.
func (p *Party) usable(vectors ...Vector) bool {
	for _, v := range vectors {
		p.step("operand", uint64(v.origin), uint64(v.n), uint64(v.format.Frac))
		if p.holding() && len(v.w) != v.n {
			p.require(false, ErrArgument, "a vector from another party or from a failed run")
		}
	}
	return p.err == nil
}

// alike reports whether the run goes on with vectors of one length.
func (p *Party) alike(operation string, x Vector, others ...Vector) bool {
	for _, y := range others {
		if x.n != y.n {
			p.require(false, ErrShape, "%s of %d and %d entries", operation, x.n, y.n)
		}
	}
	return p.usable(x) && p.usable(others...)
}

// sized reports whether the run goes on with an array of these dimensions.
func (p *Party) sized(dimensions ...int) bool {
	n := 1
	for _, d := range dimensions {
		if d < 0 || d > maxLen || n*d > maxLen {
			return p.require(false, ErrShape, "dimensions %v are negative or exceed %d entries", dimensions, maxLen)
		}
		n *= d
	}
	return p.err == nil
}

// isMatrix reports whether the run goes on with v as a rows×cols matrix.
func (p *Party) isMatrix(v Vector, rows, cols int) bool {
	return p.sized(rows, cols) && p.usable(v) &&
		p.require(v.n == rows*cols, ErrShape, "%d entries are not a %d×%d matrix", v.n, rows, cols)
}

// isBlocks reports whether the run goes on with n entries as whole blocks of rows×cols.
func (p *Party) isBlocks(n, rows, cols int) bool {
	return p.sized(rows, cols) && p.require(rows*cols > 0 && n%(rows*cols) == 0, ErrShape, "%d entries are not blocks of %d×%d", n, rows, cols)
}

// fits reports whether the run goes on with an operation's values in this format.
func (p *Party) fits(operation string, f Format) bool {
	p.step(operation, uint64(f.Frac))
	if err := f.check(); err != nil {
		p.fail(fmt.Errorf("%s: %w", operation, err))
	}
	return p.err == nil
}

// Slice returns entries from up to, but not including, to.
func (p *Party) Slice(x Vector, from, to int) Vector {
	if !p.usable(x) || !p.require(0 <= from && from <= to && to <= x.n, ErrShape, "entries %d to %d of %d", from, to, x.n) {
		return Vector{}
	}
	return Vector{x.format, x.slice(from, to)}
}

// Gather returns n entries, of which entry i is x's entry index(i). It repeats,
// reorders and transposes.
func (p *Party) Gather(x Vector, n int, index func(i int) int) Vector {
	if !p.usable(x) || !p.sized(n) || !p.require(index != nil, ErrArgument, "Gather without an index") {
		return Vector{}
	}
	z := p.zeros(n)
	for i := range n {
		at := index(i)
		p.step("", uint64(at))
		if at < 0 || at >= x.n {
			p.require(false, ErrShape, "entry %d of %d", at, x.n)
			return Vector{}
		}
		if z.w != nil {
			z.w[i] = x.w[at]
		}
	}
	return Vector{x.format, z}
}

// Concat joins vectors end to end, at the finest precision among them.
func (p *Party) Concat(vectors ...Vector) Vector {
	format, parts := p.align("Concat", vectors...)
	if p.err != nil {
		return Vector{}
	}
	return Vector{format, p.concat(parts...)}
}

// align brings vectors to one format that holds them all exactly.
func (p *Party) align(operation string, vectors ...Vector) (Format, []shares) {
	var format Format
	for i, v := range vectors {
		if i == 0 || v.format.Frac > format.Frac {
			format.Frac = v.format.Frac
		}
		format.Max = max(format.Max, v.format.Max)
	}
	if !p.usable(vectors...) || !p.fits(operation, format) {
		return Format{}, nil
	}
	parts := make([]shares, len(vectors))
	for i, v := range vectors {
		parts[i] = p.times(v.shares, 1<<(format.Frac-v.format.Frac))
	}
	return format, parts
}

// Assume states that no entry exceeds bound in magnitude, where the program
// knows better than the worst case. Nothing checks this: if it is false, later
// results can be wrong, though nothing is disclosed.
func (p *Party) Assume(x Vector, bound float64) Vector {
	if !p.usable(x) || !p.require(bound >= 0, ErrArgument, "a bound of %g", bound) {
		return Vector{}
	}
	return Vector{Format{x.format.Frac, math.Min(bound, x.format.Max)}, x.shares}
}
