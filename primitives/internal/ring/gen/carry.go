package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func topBits(size int) {
	kernel(sized("topBits", size), "(dst, x *byte, n int, offset uint64)", func(v isa) {
		dst, x, w := pointer("dst"), pointer("x"), words[size]
		offset := v.spread(size, integer("offset"))
		repeat(integer("n"), lanes, func() {
			group := v.gatherSigns(size, v.op(w.add, offset, x))
			for _, at := range v.offsets(lanes * size)[1:] {
				bits := v.gatherSigns(size, v.op(w.add, offset, x.Offset(at)))
				SHLL(U8(at/size), bits)
				ORL(bits, group)
			}
			MOVW(group.As16(), dst)
			advance(2, dst)
			advance(lanes*size, x)
		})
	})
}

// spread copies the low size bytes of a general register to every word.
func (v isa) spread(size int, r reg.Register) Op {
	x := XMM()
	VMOVQ(r, x)
	return v.emit(words[size].broadcast, x)
}

// gatherSigns returns the top bit of each word.
func (v isa) gatherSigns(size int, x Op) reg.GPVirtual {
	bits, k := GP32(), K()
	switch {
	case v == avx2 && size == 4:
		VMOVMSKPS(x, bits)
	case v == avx2:
		VMOVMSKPD(x, bits)
	case size == 4:
		VPMOVD2M(x, k)
		KMOVW(k, bits)
	default:
		VPMOVQ2M(x, k)
		KMOVW(k, bits)
	}
	return bits
}

// carry walks through a ring.Carry.
type carry struct {
	v                 isa
	plus, flip, dealt Mem
}

func (v isa) carry() carry { return carry{v, pointer("plus"), pointer("flip"), pointer("dealt")} }

// expand returns −1 for each set bit of a group, in the 32-bit words that start at a byte of it.
func (v isa) expand(bits Mem, at int) Op {
	toTop := wordTable("laneToTop", 4, func(lane int) uint64 { return uint64(31 - lane) })
	return v.signs(v.op(VPSLLVD, v.emit(VPBROADCASTW, bits), toTop.Offset(at)))
}

// negated returns minus the carries whose dealt words start at a byte of the group.
func (c carry) negated(at int) Op {
	v := c.v
	flip := v.expand(c.flip, at)
	return v.op(VPADDD, v.expand(c.plus, at), v.op(VPSUBD, v.xor(flip, c.dealt.Offset(at)), flip))
}

func (c carry) nextGroup() {
	advance(2, c.plus, c.flip)
	advance(4*lanes, c.dealt)
}

func highWords() {
	kernel("highWords", "(dst, x, plus, flip, dealt *byte, n int, offset uint64)", func(v isa) {
		dst, x, c := pointer("dst"), pointer("x"), v.carry()
		// With its top bit flipped, offset turns a signed comparison into x + offset < offset.
		offset := integer("offset")
		BTCQ(U8(31), offset)
		biased := v.spread(4, offset)
		repeat(integer("n"), lanes, func() {
			for _, at := range v.offsets(4 * lanes) {
				borrow := v.greater32(biased, v.op(VPADDD, biased, x.Offset(at)))
				v.store(dst.Offset(at), v.op(VPADDD, borrow, c.negated(at)))
			}
			advance(4*lanes, dst, x)
			c.nextGroup()
		})
	})
}

func truncate() {
	kernel("truncate", "(dst, x, plus, flip, dealt *byte, n int, offset, shift, low uint64)", func(v isa) {
		dst, x, c := pointer("dst"), pointer("x"), v.carry()
		offset, shift, low := v.spread(8, integer("offset")), v.spread(8, integer("shift")), v.spread(8, integer("low"))
		quotient := func(x Op) Op { return v.op(VPSRLVQ, x, shift) }
		shiftedOffset := quotient(offset)
		carryShift := v.op(VPSUBQ, wordTable("wordBits", 8, func(int) uint64 { return 64 }), shift)
		repeat(integer("n"), lanes, func() {
			for _, dealtAt := range v.offsets(4 * lanes) {
				carries := c.negated(dealtAt)
				for i, half := range []Op{v.lowerHalf(carries), v.upperHalf(carries)} {
					at := 2*dealtAt + i*int(v)
					sum := v.op(VPADDQ, offset, x.Offset(at))
					rounded := v.op(VPADDQ, quotient(sum), quotient(v.op(VPADDQ, v.and(sum, low), low)))
					wrap := v.op(VPSLLVQ, v.emit(VPMOVZXDQ, half), carryShift)
					v.store(dst.Offset(at), v.op(VPADDQ, rounded, v.op(VPSUBQ, wrap, shiftedOffset)))
				}
			}
			advance(8*lanes, dst, x)
			c.nextGroup()
		})
	})
}

func dealCarries() {
	kernel("dealCarries", "(dst, other, a, b *byte, n int)", func(v isa) {
		dst, other, a, b := pointer("dst"), pointer("other"), pointer("a"), pointer("b")
		repeat(integer("n"), lanes, func() {
			for _, at := range v.offsets(4 * lanes) {
				both := v.shift(VPSRLD, v.and(v.expand(a, at), v.expand(b, at)), 31)
				v.store(dst.Offset(at), v.op(VPSUBD, both, other.Offset(at)))
			}
			advance(4*lanes, dst, other)
			advance(2, a, b)
		})
	})
}
