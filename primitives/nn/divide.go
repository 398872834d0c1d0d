package nn

import (
	"math"

	"github.com/cecilia-mpc/cecilia/primitives"
)

const (
	// maxOctaves is how many times a divisor's bound may be double its least magnitude.
	maxOctaves = 31
	// divisorBits are kept below the least magnitude.
	divisorBits     = 29
	reciprocalError = 5e-8
)

// Reciprocal returns 1/x within 5e-8 of its size. No entry may be nearer to 0 than least; nothing
// checks this, as with [Tensor.Assume]. x's bound may be up to 2^30 times least, and each
// doubling takes two comparisons, all at one level.
func Reciprocal(p *primitives.Party, x Tensor, least float64) Tensor {
	return reciprocal(p, x, least, true)
}

// Div returns x/y, with broadcasting: the product with y's Reciprocal.
func Div(p *primitives.Party, x, y Tensor, least float64) Tensor {
	return Mul(p, x, Reciprocal(p, y, least))
}

// reciprocal finds by comparisons the power of two that takes x into [1/2, 1], and then takes
// three of Newton's steps from a line that is within 1/17.
func reciprocal(p *primitives.Party, x Tensor, least float64, signed bool) Tensor {
	if !usable(p, x) || !require(p, least > 0 && least <= x.format.Max, primitives.ErrArgument, "a divisor's least magnitude is %g, and its bound %g", least, x.format.Max) {
		return Tensor{}
	}
	_, low := math.Frexp(least)
	low--
	high := max(low+1, x.scale())
	if !require(p, high-low <= maxOctaves, primitives.ErrPrecision, "a divisor ranges from 2^%d to 2^%d, which is over %d doublings", low, high, maxOctaves) {
		return Tensor{}
	}
	near := Round(p, x, divisorBits-low)
	v := p.Rescale(near.Vector(p), max(near.format.Frac, -low))
	factor := normaliser(p, v, low, high, signed)
	u := lengthened(p, Round(p, fromLong(p.Products(v, factor, 1, 1, 1, 1+unit(20)), x.shape, 0), divisorBits+1))
	y := Affine(p, u, -32.0/17, 48.0/17)
	for range 3 {
		y = lengthened(p, Round(p, y.Assume(2.125), divisorBits-1))
		y = Mul(p, y, Affine(p, Mul(p, u, y).Assume(1.125), -1, 2).Assume(1.125))
	}
	z := p.Products(Round(p, y.Assume(2.125), divisorBits-1).Vector(p), factor, 1, 1, 1, (1+unit(20))/least)
	return fromLong(z, x.shape, reciprocalError/least+x.err/(least*max(0, least-x.err)))
}

// normaliser returns ±2^−j, with x's sign, for the j from low + 1 to high with 2^(j−1) ≤ |x| ≤ 2^j.
func normaliser(p *primitives.Party, x primitives.Vector, low, high int, signed bool) primitives.Vector {
	// Going down from the top, the factor changes by a step at each edge that x is below.
	n, top := x.Len(), unit(high)
	var edges, steps []float64
	for j := high - 1; j > low; j-- {
		edges, steps = append(edges, unit(-j)), append(steps, unit(j+1))
	}
	if signed {
		for i := range edges {
			edges, steps = append(edges, -edges[i]), append(steps, steps[i])
		}
		edges, steps = append(edges, 0), append(steps, -unit(low))
	}
	each := func(values []float64, frac int) primitives.Vector {
		return p.Gather(p.Constant(values, frac), len(values)*n, func(i int) int { return i / n })
	}
	factor := each([]float64{top}, high)
	if len(edges) > 0 {
		repeated := p.Pick(x, primitives.Runs{Block: n, Starts: make([]int, len(edges)), Width: n})
		factor = p.Add(factor, p.Combine(steps, p.Cmp(repeated, each(edges, x.Format().Frac)), 1, len(edges), n))
	}
	return p.Assume(factor, unit(low+1))
}
