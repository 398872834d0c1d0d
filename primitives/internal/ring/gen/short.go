package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

func lowWords() {
	kernel("lowWords", "(dst, x *byte, n int)", func(v isa) {
		dst, x := pointer("dst"), pointer("x")
		repeat(integer("n"), lanes, func() {
			for _, at := range v.offsets(planeBytes) {
				v.storeLow(dst.Offset(at/2), x.Offset(at))
			}
			advance(planeBytes, x)
			advance(planeBytes/2, dst)
		})
	})
}

// storeLow stores the low half of each 64-bit word.
func (v isa) storeLow(to Mem, x Op) {
	evenWords := wordTable("evenWords", 4, func(i int) uint64 { return uint64(2 * i) })
	VMOVDQU(v.lowerHalf(v.op(VPERMD, evenWords, x)), to)
}

func shortProduct() {
	const signature = "(dst, openedX, shareX, openedY, shareY, dealt *byte, n int, public uint64)"
	kernel("shortProduct", signature, func(v isa) {
		dst, dealt, public := pointer("dst"), pointer("dealt"), v.spread(8, integer("public"))
		openedX, shareX := pointer("openedX"), pointer("shareX")
		openedY, shareY := pointer("openedY"), pointer("shareY")
		repeat(integer("n"), lanes, func() {
			for _, at := range v.offsets(planeBytes) {
				mx, my := v.emit(VPMOVZXDQ, openedX.Offset(at/2)), v.emit(VPMOVZXDQ, openedY.Offset(at/2))
				x, y := v.load(shareX.Offset(at)), v.op(VPSUBQ, shareY.Offset(at), v.and(my, public))
				low := v.op(VPADDQ, v.op(VPADDQ, v.op(VPMULUDQ, mx, y), v.op(VPMULUDQ, my, x)), dealt.Offset(at))
				both := v.or(mx, v.left(my, 32))
				wrapped := v.unless(v.signs(both), dealt.Offset(at+planeBytes))
				cross := v.op(VPSUBD, v.op(VPMULLD, both, v.interleave(v.oddWords(y), x)), wrapped)
				v.store(dst.Offset(at), v.joinHalves(low, cross))
			}
			advance(planeBytes, dst, shareX, shareY)
			advance(planeBytes/2, openedX, openedY)
			advance(2*planeBytes, dealt)
		})
	})
}
