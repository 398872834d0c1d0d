package ring

// TopBits packs the top bit of each x + offset into dst, which has
// Groups(len(x)) entries. Bits past the end of x are 0.
func TopBits[W Word](dst []uint16, x []W, offset W) {
	done := topBitsFast(dst, x, offset)
	clear(dst[done/Lanes:])
	top := 8*Size[W]() - 1
	for at := done; at < len(x); at += Lanes {
		var bits uint16
		for i := min(at+Lanes, len(x)) - 1; i >= at; i-- {
			bits = bits<<1 | uint16((x[i]+offset)>>top)
		}
		dst[at/Lanes] = bits
	}
}

// Carry is one proxy's share, modulo 2^32, of a bit for each element:
// Plus − Dealt where the Flip bit is clear, and Plus + Dealt where it is set.
type Carry struct {
	Plus, Flip []uint16
	Dealt      []uint32
}

func (c *Carry) at(i uint) uint32 {
	plus := uint32(c.Plus[i/Lanes]>>(i%Lanes)) & 1
	flip := uint32(c.Flip[i/Lanes]>>(i%Lanes)) & 1
	return plus + (2*flip-1)*c.Dealt[i]
}

// HighWords sets dst to the high word of
// uint64(x + offset) − offset − 2^32·carry, whose low word is x.
func HighWords(dst, x []uint32, offset uint32, carry Carry) {
	for i := highWordsFast(dst, x, offset, carry); i < len(dst); i++ {
		dst[i] = uint32((uint64(x[i]+offset)-uint64(offset))>>32) - carry.at(uint(i))
	}
}

// Truncate sets dst to (x + offset)/2^shift − offset/2^shift − 2^(64−shift)·carry,
// for 1 ≤ shift ≤ 32. The first quotient is rounded up if up is set, and down
// otherwise. dst may be x.
func Truncate(dst, x []uint64, offset uint64, shift uint, up bool, carry Carry) {
	var low uint64
	if up {
		low = 1<<shift - 1
	}
	for i := truncateFast(dst, x, offset, shift, low, carry); i < len(dst); i++ {
		v := x[i] + offset
		dst[i] = v>>shift + (v&low+low)>>shift - offset>>shift - uint64(carry.at(uint(i)))<<(64-shift)
	}
}

// DealCarries writes one proxy's shares of a AND b, for whole groups, given the other's.
func DealCarries(dst, other []uint32, a, b []uint16) {
	for i := dealCarriesFast(dst, other, a, b); i < len(dst); i++ {
		dst[i] = uint32(a[i/Lanes]&b[i/Lanes])>>(i%Lanes)&1 - other[i]
	}
}
