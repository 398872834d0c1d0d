package primitives

import (
	"math"

	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

const (
	// LogisticReach is the largest magnitude that [Party.Logistic] takes.
	LogisticReach = 43
	// LogisticError is its largest error.
	LogisticError = 1e-7

	logisticFrac  = 26 // leaves 31 bits for log2(e) in a word
	logisticSteps = 4  // leave (1/3)^16 of the result
	log2TwoThirds = -0.5849625007211562
)

func logisticCost(n int) Cost {
	products := func(n int) Cost {
		return Cost{Rounds: 1, Bytes: 2 * 2 * 4 * n, Stock: 4 * ring.NarrowGroupWords * ring.Groups(n)}
	}
	return selectCost(n).then(expNarrowCost(2*n), products(2*n), products(2*n), products(2*n), products(n), truncateCost(n))
}

// Logistic returns 1/(1 + e^−x) with 30 fractional bits. It takes nine rounds, one more if x has
// over 26 fractional bits, and the helper takes part.
//
// With u = e^−max(x, 0) and v = e^min(x, 0), the result is v/(u + v), whatever x's sign. Scaled by
// 2/3, the divisor is 1 − w for a w within ±1/3, and 1/(1 − w) = (1 + w)(1 + w²)(1 + w⁴)….
func (p *Party) Logistic(x Vector) Vector {
	if !p.usable(x) || !p.require(x.format.Max <= LogisticReach, ErrPrecision, "Logistic takes values up to %d, not %g", LogisticReach, x.format.Max) {
		return Vector{}
	}
	defer p.giveBack(len(p.borrowed))
	n, pair, factors := x.n, p.borrowNarrow(2, x.n), p.borrowNarrow(2, x.n)
	v, u := p.Rows(pair, 0, 1), p.Rows(pair, 1, 2)
	x = p.Rescale(x, logisticFrac)
	p.narrow(v, p.times(x.shares, encode(math.Log2E, ring.ExponentFrac+32-logisticFrac)), 32)
	clear(u.w)
	p.selectLarger(u, v)
	for i, positive := range u.w {
		v.w[i], u.w[i] = v.w[i]-positive, -positive
	}
	p.addPublic(pair.w, uint32(encode(log2TwoThirds, ring.ExponentFrac)))
	p.powersOfTwo(pair)

	w := u
	for i := range w.w {
		w.w[i] = -(u.w[i] + v.w[i])
	}
	p.addPublic(w.w, 1<<ring.NarrowFrac)
	for step := range logisticSteps {
		rows := min(2, logisticSteps-step) // the last step needs no square
		if p.holding() {
			copy(factors.row(0), w.w)
			copy(factors.row(1), w.w)
		}
		p.MulNarrow(p.Rows(factors, 0, rows), p.Rows(pair, 0, rows))
		if p.holding() {
			ring.Add(v.w, v.w, factors.w[:n])
			copy(w.w, factors.w[n:])
		}
	}
	return p.Widen(v)
}
