package primitives

import (
	"math"
	"math/big"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// LeastExponent is the least exponent, to the base 2, that the one-round EXP takes. Its
// result is noise below −65, and the rest is room for rounding.
const LeastExponent = -64.5

func expNarrowCost(n int) Cost {
	return Cost{Rounds: 1, Bytes: 2 * 4 * n, Stock: 8 * ring.PowerGroupWords * ring.Groups(n)}
}

// ExpNarrow is EXP in one round, with no helper, for an x whose format proves that base^x is
// within 2^±32. It returns a rows×cols matrix z and the least whole scale for which
// base^x = z·2^scale keeps z within 1. z is within 2 units plus 5e-8 of its size, without bias.
//
// An x of over 2^32 units costs a truncation first, unless the base is a power of two.
func (p *Party) ExpNarrow(base float64, x Vector, rows, cols int) (z Narrow, scale int) {
	if !p.isMatrix(x, rows, cols) || !p.require(base > 0 && base <= math.MaxFloat64, ErrArgument, "ExpNarrow needs a positive, finite base, not %g", base) {
		return Narrow{}, 0
	}
	p.stepWith("ExpNarrow", base)
	slope := log2(base)
	reach, _ := new(big.Float).Mul(slope, big.NewFloat(x.format.Max)).Float64()
	if reach = math.Abs(reach); !p.require(reach+math.Ceil(reach) <= -LeastExponent, ErrPrecision,
		"ExpNarrow gives results within 2^±32, and exponents up to ±%g could give 2^±%.1f; use Exp", x.format.Max, reach) {
		return Narrow{}, 0
	}
	// The exponent is the high word of a product. With kept bits of x, rounding x and rounding
	// its factor each cost the exponent half a unit at most.
	const frac, kept = ring.ExponentFrac + 32, 32
	if x.format.bits() > kept && (!slope.IsInt() || x.format.Frac > frac) {
		x = p.Rescale(x, x.format.Frac-x.format.bits()+kept)
	}
	factor := wrapped(new(big.Float).Abs(slope), frac-x.format.Frac)
	if base < 1 {
		factor = -factor
	}
	scale = int(math.Ceil(reach))
	z = p.borrowNarrow(rows, cols)
	p.narrow(z, p.sub(p.times(x.shares, factor), p.filled(x.n, uint64(scale)<<frac)), 32)
	p.powersOfTwo(z)
	return z, scale
}

// powersOfTwo turns exponents y from LeastExponent to 0, which have 25 fractional bits and
// are shared modulo 2^32, into 2^y.
//
// Modulo 2^128 − 1, 2 has order 128, so an exponent need only be known modulo 128. The
// helper deals 2^−r in that ring. The proxies open m = y + r and multiply their shares by
// 2^m, which is a rotation and a product with a mantissa. They keep the top 32 bits.
func (p *Party) powersOfTwo(y Narrow) {
	n := y.size()
	d := p.draw(rotorRecipe{}, ring.Groups(n))
	if d == nil {
		return
	}
	defer p.giveBack(len(p.borrowed))
	ring.Add(y.w, y.w, masksOf[uint32](p, d, 0, ring.Groups(n)*ring.Lanes))
	p.send(p.peer(), ring.Bytes(y.w))
	dither := p.dither(n)
	addReceived(p, p.peer(), y.w)
	groupsOf(p, d, n, ring.PowerGroupWords, func(from, to int, dealt []uint64) {
		ring.Powers(y.w[from:to], y.w[from:to], dealt, dither[from:to], p.roundUp())
	})
}

// rotorRecipe gives the proxies, for a group, shares of r modulo 2^32 and of 2^−r modulo 2^128 − 1.
type rotorRecipe struct{}

func (rotorRecipe) name() string { return "rotor" }

func (rotorRecipe) size() ([2]int, int) { return [2]int{4 * ring.Lanes, 0}, 8 * ring.PowerGroupWords }

func (rotorRecipe) dealer([2]prg.Key) dealFunc {
	return func(shares, other []byte, masks [2]Masks) {
		ring.DealPowers(ring.Words[uint64](shares), ring.Words[uint64](other), wholeMasks[uint32](masks, 0))
	}
}
