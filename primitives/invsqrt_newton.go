package primitives

import "math"

const (
	maxGram = 1024 // both ways take q^3 work many times over, and q^2 stock

	// gramNoise·√q bounds how far noise in a Gram matrix may move an eigenvalue.
	gramNoise = 1.0 / (1 << 28)
)

// isGram checks the arguments of INVSQRT, and returns the format of its result.
func (p *Party) isGram(gram Vector, q int, epsilon, bound float64) (Format, bool) {
	p.stepWith("INVSQRT", epsilon, bound)
	p.require(1 <= q && q <= maxGram, ErrShape, "INVSQRT takes 1 to %d rows, not %d", maxGram, q)
	p.require(epsilon >= 0 && epsilon <= 1<<10, ErrArgument, "INVSQRT takes an epsilon from 0 to 1024, not %g", epsilon)
	p.require(bound >= 1.0/(1<<11) && bound <= 1<<20, ErrArgument, "INVSQRT takes a bound from 2^-11 to 2^20, not %g", bound)
	p.require(gram.format.Frac >= 32, ErrPrecision, "INVSQRT needs 32 fractional bits or more, not %d", gram.format.Frac)
	return Format{wideBits - ceilLog2(bound), 2 * bound}, p.isMatrix(gram, q, q)
}

// InvSqrt returns (√G + ε·I)^−1 for a q×q Gram matrix G: symmetric, positive
// semi-definite up to noise of 2^−29 an entry, with a diagonal of at most 1 and
// 32 fractional bits or more. bound must be at least the result's largest
// eigenvalue; 1/ε always is.
//
// It opens only uniformly masked values, and the helper takes no part. Its fixed
// number of iterations resolves eigenvalues from 1e-6·√q up. The root of a
// smaller one is off by at most 1e-4·q^(1/4).
func (p *Party) InvSqrt(gram Vector, q int, epsilon, bound float64) Vector {
	format, ok := p.isGram(gram, q, epsilon, bound)
	if !ok {
		return Vector{}
	}
	s := newSchedule(q, epsilon, bound)
	split := func(x shares) limbs { return p.split(x, x.n/q, q) }

	// Newton–Schulz in product form, where nothing exceeds 1. From Y = M = G/4^h,
	// with T = (3I − M)/2: Y ← Y·T tends to the root, as M ← T·M·T tends to I.
	m := p.shift(gram.shares, gram.format.Frac-wideBits+2*s.rootScale)
	root := m
	for range s.rootSteps {
		t := split(p.truncate(p.sub(p.diagonal(q, 3<<wideBits), m), 1))
		root, m = p.join(p.wideProduct(split(p.concat(root, m)), t)).halves()
		m = p.join(p.wideProduct(t, split(m)))
	}

	// Newton's inverse of A = (√G + ε·I)/2^a. From X = I, X ← X·(2I − A·X). X is held
	// divided by 2^gain, the most that it can come to.
	a := split(p.add(p.shift(root, s.sumScale-s.rootScale), p.diagonal(q, encode(epsilon, wideBits-s.sumScale))))
	x := p.diagonal(q, 1<<(wideBits-s.gain))
	for range s.inverseSteps {
		limbs := split(x)
		ax := p.times(p.join(p.wideProduct(a, limbs)), 1<<s.gain)
		x = p.join(p.wideProduct(limbs, split(p.sub(p.diagonal(q, 2<<wideBits), ax))))
	}
	format.Frac = wideBits - s.gain + s.sumScale
	return Vector{format, x}
}

// schedule holds the public scales and step counts of InvSqrt.
type schedule struct{ rootScale, sumScale, gain, rootSteps, inverseSteps int }

func newSchedule(q int, epsilon, bound float64) schedule {
	var s schedule
	s.rootScale = (ceilLog2(float64(q)) + 1) / 2
	s.sumScale = ceilLog2(math.Ldexp(1, s.rootScale) + epsilon)
	s.gain = max(0, ceilLog2(bound)+s.sumScale)
	// Each step doubles a small A·X; five more take it from 1/2 to within 1e-13 of 1.
	s.inverseSteps = s.gain + 5
	// Each step multiplies a small eigenvalue by 9/4, a negative one too, which
	// must stay clear of −1.
	for noise := math.Ldexp(gramNoise*math.Sqrt(float64(q)), -2*s.rootScale); noise*9/4 <= 0.5; noise = noise * 9 / 4 {
		s.rootSteps++
	}
	return s
}

func newtonCost(q int, epsilon, bound float64) Cost {
	s, n := newSchedule(q, epsilon, bound), q*q
	var c Cost
	if s.rootScale > 0 {
		c = c.then(truncateCost(n))
	}
	for range s.rootSteps {
		c = c.then(truncateCost(n), splitCost(n), splitCost(2*n), wideCost(2*q, q, q), splitCost(n), wideCost(q, q, q))
	}
	c = c.then(truncateCost(n), splitCost(n))
	for range s.inverseSteps {
		c = c.then(splitCost(n), wideCost(q, q, q), splitCost(n), wideCost(q, q, q))
	}
	return c
}
