package ring

import (
	"math"
	"math/bits"
)

// ExponentFrac is the number of fractional bits of an exponent, which is kept modulo 2^32.
const ExponentFrac = 25

// PowerGroupWords is the size of a group of dealt powers. Each is a number modulo N = 2^128 − 1,
// where doubling is a rotation. A group is a plane of Lanes low words, and then one of the high words.
const PowerGroupWords = 2 * Lanes

// powerLift turns a product of two mantissas, at bit 61, to bit 96 + NarrowFrac.
const powerLift = 96 + NarrowFrac - 61

// mantissaTerms is Taylor's series of 2^(30 + f) about f = 1/2, from the ninth power down.
// The assembly reads it too.
var mantissaTerms = func() (terms [10]float64) {
	term := (1 << NarrowFrac) * math.Sqrt2
	for power := range terms {
		terms[len(terms)-1-power] = term
		term = float64(term*math.Ln2) / float64(power+1) / (1 << ExponentFrac)
	}
	return terms
}()

// mantissa rounds 2^(30 + f) for f from 0 to 1, given in units. The conversions forbid fused
// multiply-adds, since both proxies must get the same bits.
func mantissa(f uint32) uint64 {
	x, sum := float64(f)-1<<(ExponentFrac-1), mantissaTerms[0]
	for _, term := range mantissaTerms[1:] {
		sum = float64(sum*x) + term
	}
	return uint64(uint32(math.Float64bits(sum + 1<<52)))
}

func rotateLeft(high, low uint64, by uint32) (uint64, uint64) {
	swap := (high ^ low) & -uint64(by>>6&1)
	high, low, by = high^swap, low^swap, by&63
	return high<<by | low>>(64-by), low<<by | high>>(64-by)
}

// DealPowers writes whole groups of 2^(31 − r) − other, modulo N, for exponents r.
func DealPowers(dst, other []uint64, r []uint32) {
	for i := dealPowersFast(dst, other, r); i < len(r); i++ {
		at := i/Lanes*PowerGroupWords + i%Lanes
		high, low := rotateLeft(0, mantissa(1<<ExponentFrac-r[i]%(1<<ExponentFrac)), -(r[i] >> ExponentFrac))
		low, borrow := bits.Sub64(low, other[at], 0)
		high, borrow = bits.Sub64(high, other[at+Lanes], borrow)
		dst[at], borrow = bits.Sub64(low, 0, borrow) // 2^128 is 1
		dst[at+Lanes] = high - borrow
	}
}

// Powers sets dst to a share modulo 2^32 of 2^(NarrowFrac + m − r), from a share of r's
// dealt power. Before the lower bits are dropped, round XOR dither is added to the 32 of
// them that come first. dst may be m.
func Powers(dst, m []uint32, dealt []uint64, dither []uint32, round uint32) {
	for i := powersFast(dst, m, dealt, dither, round); i < len(dst); i++ {
		at, factor := i/Lanes*PowerGroupWords+i%Lanes, mantissa(m[i]%(1<<ExponentFrac))
		high, low := rotateLeft(dealt[at+Lanes], dealt[at], m[i]>>ExponentFrac+powerLift)
		// Of a product modulo N, the top 64 bits depend only on these 96, to within one.
		dst[i] = uint32((high*factor + low>>32*factor>>32 + uint64(round^dither[i])) >> 32)
	}
}
