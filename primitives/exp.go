package primitives

import (
	"math"
	"math/big"
	"math/bits"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

const (
	powerFrac    = 58                    // a power of two is carried modulo 64, with this many fractional bits
	wholePowers  = 1 << (64 - powerFrac) // so its whole part takes this many values
	mantissaFrac = 30
	maxExpBits   = 61 // the largest result, in units
	expError     = 1e-8
)

func expCost(n int) Cost {
	_, item := powerRecipe{}.size()
	return msbCost[uint64](2*n).then(truncateCost(n), Cost{Rounds: 1, Bytes: 2 * 8 * n, Stock: item * n},
		truncateCost(n), beaverCost(dotProduct{1}, 2*n), truncateCost(n), muxCost(n))
}

// Exp returns base^x for any positive base and x of either sign (EXP), in the
// given format. A result below one unit is 0, and one above result.Max, which may
// be up to 2^61 units, is result.Max. Every other is within one unit plus 1e-8 of
// its size. The helper takes part.
func (p *Party) Exp(base float64, x Vector, result Format) Vector {
	if !p.usable(x) || !p.require(base > 0 && base <= math.MaxFloat64, ErrArgument, "Exp needs a positive, finite base, not %g", base) ||
		!p.fits("Exp", result) || !p.require(result.bits() <= maxExpBits && result.Max >= result.unit(), ErrPrecision,
		"Exp gives 1 to 2^%d units, not values up to %g with %d fractional bits", maxExpBits, result.Max, result.Frac) {
		return Vector{}
	}
	p.stepWith("Exp", base, result.Max)
	if base == 1 {
		return Vector{result.rounded(), p.filled(x.n, encode(min(1, result.Max), result.Frac))}
	}
	// From here on, the result is 2^(slope·v + result.Frac) units, with slope > 0.
	v, slope := x.shares, log2(base)
	slope.SetMantExp(slope, -x.format.Frac)
	if base < 1 {
		v = p.times(v, math.MaxUint64)
		slope.Neg(slope)
	}
	lowest := quotient(big.NewFloat(float64(-result.Frac)), slope, math.Ceil)
	highest := quotient(log2(result.Max), slope, math.Floor)
	under, over := p.msb(p.concat(p.sub(v, p.filled(x.n, uint64(lowest))), p.sub(p.filled(x.n, uint64(highest)), v)), valueBits+1).halves()

	span := bits.Len64(uint64(max(lowest, -lowest, highest, -highest)))
	power := p.add(p.timesReal(v, span, slope), p.filled(x.n, uint64(result.Frac+1)<<powerFrac))
	z := p.mux(p.halfPowerOfTwo(power), p.times(over, encode(result.Max, result.Frac)), p.add(under, over))
	return Vector{Format{result.Frac, float64(result.Max*(1+expError)) + result.unit()}, z}
}

// quotient returns a/b rounded, within the range of any value.
func quotient(a, b *big.Float, round func(float64) float64) int64 {
	q, _ := new(big.Float).Quo(a, b).Float64()
	return int64(max(-(1 << valueBits), min(round(q), 1<<valueBits)))
}

// timesReal returns factor·v with powerFrac fractional bits, modulo 2^64, where v
// has at most span bits. Each half of v meets a constant rounded for it, so
// that the error is under 2^(span/2) units.
func (p *Party) timesReal(v shares, span int, factor *big.Float) shares {
	half := max(1, span/2)
	high := p.truncate(v, half)
	forLow, forHigh := wrapped(factor, powerFrac), wrapped(factor, powerFrac+half)
	return p.add(p.times(v, forLow), p.times(high, forHigh-forLow<<half))
}

// halfPowerOfTwo returns 2^power / 2, for a power from 1 to 62.
//
// The proxies open m = power + r. As in square-and-multiply, the result is a
// product with a factor for each part of the power: 2^(fraction of m), which is
// public; 2^−(fraction of r), which is dealt; and 2^(whole m − whole r), which
// dealt bits select, one bit for each value that the whole part of r can take.
func (p *Party) halfPowerOfTwo(power shares) shares {
	defer p.giveBack(len(p.borrowed))
	n := power.n
	d := p.draw(powerRecipe{}, n)
	mantissa, factors := p.zeros(n), p.zeros(2*n)
	if d != nil {
		m := masksOf[uint64](p, d, 0, n)
		ring.Add(m, m, power.w)
		openMasked(p, m)
		sharesOf(p, d, func(i int, dealt []uint64) {
			for ; len(dealt) > 0; i, dealt = i+1, dealt[wholePowers+1:] {
				selector, whole := (*[wholePowers]uint64)(dealt), m[i]>>powerFrac
				mantissa.w[i] = dealt[wholePowers] * min(encode(exp2(fractionOf(m[i])), mantissaFrac), 2<<mantissaFrac-1)
				// Factors that would overflow with the mantissa are kept apart,
				// scaled down by what truncation takes from the others.
				var small, large uint64
				for j := uint64(wholePowers - 1); j > mantissaFrac; j-- {
					large = 2*large + selector[(whole-j)%wholePowers]
				}
				for j := range uint64(mantissaFrac + 1) {
					small = 2*small + selector[(whole-mantissaFrac+j)%wholePowers]
				}
				factors.w[i], factors.w[n+i] = small, large
			}
		})
	}
	mantissa = p.truncate(mantissa, mantissaFrac+1)
	small, large := p.mul(p.concat(mantissa, mantissa), factors).halves()
	return p.add(p.truncate(small, mantissaFrac+1), large)
}

func fractionOf(power uint64) float64 { return float64(power%(1<<powerFrac)) / (1 << powerFrac) }

// powerRecipe gives the proxies shares of r, of one bit for each value of its
// whole part, and of 2^−(its fraction).
type powerRecipe struct{}

func (powerRecipe) name() string { return "power" }

func (powerRecipe) size() ([2]int, int) { return [2]int{8, 0}, 8 * (wholePowers + 1) }

func (powerRecipe) dealer([2]prg.Key) dealFunc {
	return func(shares, other []byte, masks [2]Masks) {
		values := ring.Words[uint64](shares)
		clear(values)
		for i, r := range wholeMasks[uint64](masks, 0) {
			item := values[i*(wholePowers+1):]
			item[r>>powerFrac] = 1
			item[wholePowers] = encode(exp2(1-fractionOf(r)), mantissaFrac)
		}
		lessOther(values, other)
	}
}
