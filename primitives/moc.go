package primitives

const halfRing = 1 << 63

func mocCost(n int) Cost { return compareCost[uint64](n).then(Cost{Rounds: 1, Bytes: n}) }

// MOC turns each proxy's share modulo 2^63 of n values into its fresh share
// modulo 2^64 of the same values, taken as 0 to 2^63 − 1. It is exact, and the
// helper takes part, passing nil and getting nil.
//
// It works on bare shares, since a [Vector] is always modulo 2^64:
// [Party.FromShare] makes one of the result.
func (p *Party) MOC(share []uint64, n int) []uint64 {
	if !p.sized(n) || !p.given(len(share), n) {
		return nil
	}
	defer p.giveBack(len(p.borrowed))

	// The shares add up to x, plus 2^63 if their sum has its top bit set. Adding
	// XOR shares of that bit, times 2^63, clears it.
	z := p.each(n, func(i int) uint64 { return share[i] % halfRing })
	bits := xorTopBits(p, z.w, n)
	for i, bit := range bits {
		z.w[i] += uint64(bit) * halfRing
	}
	if !p.holding() {
		return nil
	}
	refresh(p, z.w)
	return z.w
}
