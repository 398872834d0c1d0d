package primitives

import "math"

// ArgMax cuts x into rows of cols entries, and returns the first index of each row's largest. It
// is a knockout, with a CMP and a MUX for each doubling of cols, so the helper takes part.
func (p *Party) ArgMax(x Vector, cols int) Vector {
	if !p.usable(x) || !p.isBlocks(x.n, 1, cols) {
		return Vector{}
	}
	rows, frac := x.Len()/cols, x.Format().Frac
	numbers := make([]float64, x.Len())
	for i := range numbers {
		numbers[i] = float64(i % cols)
	}
	// The numbers go in as units of x, so that one MUX moves both.
	field := p.Concat(x, p.Ldexp(p.Constant(numbers, 0), -frac))
	for left := cols; left > 1; left = (left + 1) / 2 {
		pairs := (left + 1) / 2
		n := rows * pairs
		side := func(second int) Vector { // one without a rival meets itself
			return p.Gather(field, 2*n, func(at int) int { return at/pairs*left + min(2*(at%pairs)+second, left-1) })
		}
		first, second := side(0), side(1)
		upset := p.Cmp(p.Slice(first, 0, n), p.Slice(second, 0, n))
		field = p.Mux(first, second, p.Concat(upset, upset))
	}
	return p.Ldexp(p.Assume(p.Slice(field, rows, 2*rows), math.Ldexp(float64(cols-1), -frac)), frac)
}
