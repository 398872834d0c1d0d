package ring

import "encoding/binary"

// SelectGroupWords is the size of a dealt group for selecting: the ladders of 32-bit masks r, with a secret bit s XORed
// into each top bit. Two planes of 32-bit words follow: shares of s, and of s·r.
const SelectGroupWords = ladderWords + Lanes

func selectPlanes(group []uint64) (bit, product []uint32) {
	planes := Words[uint32](Bytes(group[ladderWords:SelectGroupWords]))
	return planes[:Lanes], planes[Lanes:]
}

// DealSelects writes one proxy's shares of whole groups, given the other's.
func DealSelects(dst, other []uint64, r []uint32, s []uint16) {
	for g := dealSelectsFast(dst, other, r, s) / Lanes; g < len(s); g++ {
		own, theirs, masks := dst[g*SelectGroupWords:], other[g*SelectGroupWords:], r[g*Lanes:][:Lanes]
		Ladders(own, masks, nil)
		for i := range ladderWords {
			own[i] ^= theirs[i]
		}
		bits, products := selectPlanes(own)
		theirBits, theirProducts := selectPlanes(theirs)
		for i, mask := range masks {
			bit := uint32(s[g] >> i & 1)
			own[lastPlane+i] ^= uint64(bit) << 63
			bits[i], products[i] = bit-theirBits[i], bit*mask-theirProducts[i]
		}
	}
}

// StartSelects is [ShortOrders] for m = gap + r. It also takes s·gap from x, and twice from
// gap, so that taking gap from x then turns s into 1 − s.
func StartSelects(orders []Order, x, gap, m []uint32, dealt []uint64) {
	for from := startSelectsFast(orders, x, gap, m, dealt); from < len(orders); from += Lanes {
		group, to := dealt[from/Lanes*SelectGroupWords:], min(from+Lanes, len(orders))
		ShortOrders(orders[from:to], m[from:to], group)
		bits, products := selectPlanes(group)
		for i := from; i < to; i++ {
			selected := bits[i-from]*m[i] - products[i-from]
			x[i], gap[i] = x[i]-selected, gap[i]-2*selected
		}
	}
}

// SubWhere takes gap from x where a bit is set.
func SubWhere(x, gap []uint32, where []uint16) {
	for i := subWhereFast(x, gap, where); i < len(x); i++ {
		x[i] -= gap[i] & -uint32(where[i/Lanes]>>(i%Lanes)&1)
	}
}

// XORBits changes packed bits by bytes that are 0 or 1.
func XORBits(packed []uint16, bits []byte) {
	const gather = 0x01_02_04_08_10_20_40_80 // moves each byte's lowest bit into the top byte
	dst, whole := Bytes(packed), len(bits)/8
	for i := range whole {
		dst[i] ^= byte(binary.LittleEndian.Uint64(bits[8*i:]) * gather >> 56)
	}
	for i, bit := range bits[8*whole:] {
		dst[whole] ^= bit << i
	}
}
