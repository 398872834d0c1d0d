package primitives

import (
	"math"
	"math/big"
)

// A public factor multiplies both proxies' shares, so a difference in its last
// bit turns the product into noise. Package math does not promise the same bits
// on every machine; the functions here do. Their float64 conversions forbid
// fused multiply-adds.

// log2 returns the binary logarithm of a positive x, to 160 fractional bits.
func log2(x float64) *big.Float {
	const fractionalBits, precision = 160, 256
	fraction, exponent := math.Frexp(x)
	sum := new(big.Float).SetPrec(precision).SetInt64(int64(exponent - 1))
	if fraction == 0.5 {
		return sum
	}
	rest, two := new(big.Float).SetPrec(precision).SetFloat64(2*fraction), big.NewFloat(2)
	for bit := 1; bit <= fractionalBits; bit++ {
		if rest.Mul(rest, rest).Cmp(two) >= 0 {
			rest.SetMantExp(rest, -1)
			sum.Add(sum, big.NewFloat(math.Ldexp(1, -bit)))
		}
	}
	return sum
}

// wrapped returns a positive x with frac fractional bits, modulo 2^64.
func wrapped(x *big.Float, frac int) uint64 {
	scaled := new(big.Float).SetMantExp(x, frac)
	whole, _ := scaled.Add(scaled, big.NewFloat(0.5)).Int(nil)
	return whole.And(whole, new(big.Int).SetUint64(math.MaxUint64)).Uint64()
}

// exp2 returns 2^x for 0 ≤ x ≤ 1, within 1e-12, by Taylor's series about 1/2.
func exp2(x float64) float64 {
	y, sum := float64((x-0.5)*math.Ln2), 0.0
	for _, c := range [...]float64{
		1.0 / 3628800, 1.0 / 362880, 1.0 / 40320, 1.0 / 5040, 1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 1.0 / 2, 1, 1,
	} {
		sum = float64(sum*y) + c
	}
	return float64(sum * math.Sqrt2)
}

// powerOf returns x^n.
func powerOf(x float64, n int) float64 {
	result := 1.0
	for ; n > 0; n, x = n/2, float64(x*x) {
		if n%2 == 1 {
			result = float64(result * x)
		}
	}
	return result
}
