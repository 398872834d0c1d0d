package nn

import (
	"math"

	"github.com/cecilia-mpc/cecilia/primitives"
)

// saturated is where the logistic function is within 4e-11 of 0 or 1.
const saturated = 24

// Sigmoid returns 1/(1 + e^−x), within 1e-7 for any x. It takes ten rounds, and a Clip first if
// x's format goes beyond ±43.
func Sigmoid(p *primitives.Party, x Tensor) Tensor {
	if x.format.Max > primitives.LogisticReach {
		x = Clip(p, x, -saturated, saturated)
	}
	return fromLong(p.Logistic(x.Vector(p)), x.shape, min(1, x.err/4)+primitives.LogisticError).Assume(1 + primitives.LogisticError)
}

// Tanh is 2·Sigmoid(2x) − 1, so it is within 2e-7.
func Tanh(p *primitives.Party, x Tensor) Tensor {
	if 2*x.format.Max > primitives.LogisticReach {
		x = Clip(p, x, -saturated/2, saturated/2)
	}
	return fromSigmoid(p, Sigmoid(p, doubled(p, x)))
}

func doubled(p *primitives.Party, x Tensor) Tensor {
	return fromLong(p.Ldexp(x.Vector(p), 1), x.shape, 2*x.err)
}

func fromSigmoid(p *primitives.Party, s Tensor) Tensor {
	return Affine(p, doubled(p, s), 1, -1).Assume(1 + 2*primitives.LogisticError)
}

// HardSigmoid returns slope·x + offset, held within [0, 1], at the cost of Clip.
func HardSigmoid(p *primitives.Party, x Tensor, slope, offset float64) Tensor {
	if slope == 0 {
		return Affine(p, x, 0, min(max(offset, 0), 1))
	}
	zero, one := -offset/slope, (1-offset)/slope
	z := Affine(p, Clip(p, x.Exact(), min(zero, one), max(zero, one)), slope, offset)
	z = z.plusError(unit(50) * (1 + math.Abs(offset))) // of the limits, in float64
	return z.Assume(1 + z.err).plusError(min(1, times(math.Abs(slope), x.err)))
}

// Exp returns e^x for x up to highest, and e^highest beyond, by the paper's EXP. It is within 1e-8
// of its size, and 2^−56 of e^highest.
func Exp(p *primitives.Party, x Tensor, highest float64) Tensor {
	const most, keptBits, relative = 40, 58, 1e-8
	if !usable(p, x) || !require(p, highest <= most, primitives.ErrPrecision, "exponents up to %g are beyond the limit of %d", highest, most) {
		return Tensor{}
	}
	// A power of two, since math.Exp may differ in its last bit from one machine to another.
	scale := int(math.Ceil(float64(max(-most, min(highest, x.format.Max)) * math.Log2E)))
	top, frac := math.Ldexp(1, scale), keptBits-scale
	z := p.Exp(math.E, x.Vector(p), primitives.Format{Frac: frac, Max: top})
	return fromLong(z, x.shape, min(top, times(top, x.err))+top*relative+unit(frac))
}

// Softmax works along the last axis, and is within 3e-7 plus 3e-9 for each entry along it, for
// any x. It takes Largest, EXP in one round, and one Reciprocal for each row.
func Softmax(p *primitives.Party, x Tensor) Tensor {
	// ExpNarrow takes exponents within ±22, and gives e^22/2^32 for the largest.
	const reach, leastSum = 22, 0.8
	last := len(x.shape) - 1
	if !hasAxis(p, x, last) {
		return Tensor{}
	}
	n, rowShape := x.shape[last], x.resized(last, 1)
	below := Sub(p, x.Exact(), Reshape(p, Largest(p, x.Exact(), last), rowShape...))
	if below.format.Max > 2*reach {
		below = Clip(p, below, -2*reach, math.Inf(1))
	}
	exponents := Affine(p, below, 1, reach).Assume(reach + 1.0/16)
	narrow, _ := p.ExpNarrow(math.E, exponents.Vector(p), 1, size(x.shape))
	powers := fromLong(p.Widen(narrow), x.shape, 0)
	inverse := reciprocal(p, Reshape(p, Sum(p, powers, last), rowShape...), leastSum, false)
	own := exponents.err/2 + 3e-7 + 3e-9*float64(n)
	return Mul(p, powers, inverse).Assume(1 + own).withError(own + min(1, x.err/2))
}
