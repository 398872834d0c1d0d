package primitives

import (
	"math"
	"math/bits"

	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

func addCost(int) Cost { return Cost{} }

// Add returns x + y, exactly and with no messages (ADD).
func (p *Party) Add(x, y Vector) Vector { return p.linear("Add", x, y, p.add) }

// Sub returns x − y, exactly and with no messages.
func (p *Party) Sub(x, y Vector) Vector { return p.linear("Sub", x, y, p.sub) }

func (p *Party) linear(operation string, x, y Vector, combine func(x, y shares) shares) Vector {
	p.alike(operation, x, y)
	format, parts := p.align(operation, x, y)
	format.Max = x.format.Max + y.format.Max
	if !p.fits(operation, format) {
		return Vector{}
	}
	return Vector{format, combine(parts[0], parts[1])}
}

// Ldexp returns x·2^exponent, exactly and for nothing: only the format changes.
func (p *Party) Ldexp(x Vector, exponent int) Vector {
	format := Format{x.format.Frac - exponent, math.Ldexp(x.format.Max, exponent)}
	if !p.usable(x) || !p.fits("Ldexp", format) {
		return Vector{}
	}
	return Vector{format, x.shares}
}

// Scale returns factor·x at x's precision. A whole factor needs no messages;
// any other is rounded as in [Party.Combine] and costs a truncation.
func (p *Party) Scale(x Vector, factor float64) Vector {
	return p.Rescale(p.Combine([]float64{factor}, x, 1, 1, x.n), x.format.Frac)
}

// minCoefficientBits is the least precision to which Combine will round.
const minCoefficientBits = 16

// Combine returns the product of a public rows×inner matrix and a secret
// inner×cols one, with no messages. The public entries keep as many bits as x's
// format leaves room for, and must be identical to the last bit at both proxies.
// The result is not truncated; [Party.Rescale] does that.
func (p *Party) Combine(public []float64, x Vector, rows, inner, cols int) Vector {
	if !p.isMatrix(x, inner, cols) || !p.sized(rows, cols) ||
		!p.require(len(public) == rows*inner, ErrShape, "%d entries are not a %d×%d matrix", len(public), rows, inner) {
		return Vector{}
	}
	p.stepWith("Combine", public...)
	gain, exactFrac := 0.0, 0
	for i := range rows {
		sum := 0.0
		for _, c := range public[i*inner:][:inner] {
			sum += math.Abs(c)
			exactFrac = max(exactFrac, fracOf(c))
		}
		gain = max(gain, sum)
	}
	if !p.require(gain <= math.MaxFloat64, ErrArgument, "a public factor is not a finite number") {
		return Vector{}
	}
	room := valueBits - 1 - x.format.bits()
	frac := min(exactFrac, room-ceilLog2(gain), maxFrac-x.format.Frac)
	if frac < exactFrac {
		p.require(room >= minCoefficientBits, ErrPrecision, "values of %d bits leave no room for a public factor", x.format.bits())
		gain += math.Ldexp(float64(inner), -frac-1)
	}
	format := x.format.times(Format{frac, gain}, 1)
	if !p.fits("Combine", format) {
		return Vector{}
	}
	z := p.zeros(rows * cols)
	if p.holding() {
		words := make([]uint64, len(public))
		for i, c := range public {
			words[i] = encode(c, frac)
		}
		matMulAdd(ring.Dense(z.w, rows, cols), ring.Dense(words, rows, inner), ring.Dense(x.w, inner, cols))
	}
	return Vector{format, z}
}

// fracOf returns how many fractional bits hold c exactly.
func fracOf(c float64) int {
	const mantissaBits = 53
	fraction, exponent := math.Frexp(math.Abs(c))
	return mantissaBits - exponent - bits.TrailingZeros64(uint64(fraction*(1<<mantissaBits)))
}
