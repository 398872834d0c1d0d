package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

const narrowFrac = 30

// The planes of a dealt group, as byte offsets.
const (
	highX = iota * lanes * 4
	topX
	highY
	topY
	maskProduct
	topXMaskY
	topYMaskX
	narrowGroupBytes
)

func narrowProduct() {
	const signature = "(dst, openedX, maskX, openedY, maskY, dealt, dither *byte, n int, first bool)"
	kernel("narrowProduct", signature, func(v isa) {
		dst, dealt, dither, n := pointer("dst"), pointer("dealt"), pointer("dither"), integer("n")
		openedX, maskX := pointer("openedX"), pointer("maskX")
		openedY, maskY := pointer("openedY"), pointer("maskY")
		byRole(func(first bool) {
			repeat(n, lanes, func() {
				for _, at := range v.offsets(4 * lanes) {
					x := v.load(openedX.Offset(at))
					y := v.load(openedY.Offset(at))
					low := v.narrowLow(x, y, maskX.Offset(at), maskY.Offset(at), dither.Offset(at), first)
					v.store(dst.Offset(at), v.op(VPADDD, low, v.narrowHigh(x, y, dealt.Offset(at))))
				}
				advance(4*lanes, dst, openedX, maskX, openedY, maskY, dither)
				advance(narrowGroupBytes, dealt)
			})
		})
	})
}

// narrowLow returns the terms that need 64 bits, shifted down.
func (v isa) narrowLow(x, y Op, maskX, maskY, dither Mem, first bool) Op {
	evenWords := func(x, y, maskX, maskY, dither Op) Op {
		var public Op
		if first {
			public = v.op(VPADDQ, v.op(VPMULUDQ, x, y), dither)
		} else {
			public = v.op(VPSUBQ, v.zero(), dither)
		}
		return v.op(VPSUBQ, public, v.op(VPADDQ, v.op(VPMULUDQ, x, maskY), v.op(VPMULUDQ, y, maskX)))
	}
	even := evenWords(x, y, maskX, maskY, v.field(dither, 0, 1<<32-1))
	odd := evenWords(v.oddWords(x), v.oddWords(y), v.oddWords(maskX), v.oddWords(maskY), v.right(dither, 32))
	return v.interleave(v.shift(VPSRLQ, even, narrowFrac), v.shift(VPSLLQ, odd, 32-narrowFrac))
}

// narrowHigh returns the other terms, for which 32 bits are enough.
func (v isa) narrowHigh(x, y Op, dealt Mem) Op {
	wrapTerms := func(opened, other Op, high, top, topMask int) Op {
		noWrap := v.signs(opened)
		wrap := v.op(VPSUBD, v.unless(noWrap, dealt.Offset(top)), dealt.Offset(high))
		return v.op(VPSUBD, v.op(VPMULLD, other, wrap), v.unless(noWrap, dealt.Offset(topMask)))
	}
	high := v.op(VPADDD, wrapTerms(x, y, highX, topX, topXMaskY), wrapTerms(y, x, highY, topY, topYMaskX))
	return v.op(VPADDD, v.shift(VPSLLD, high, 32-narrowFrac), dealt.Offset(maskProduct))
}

func dealNarrow() {
	const offset = 1 << (narrowFrac - 1)
	each := func(word uint64) Mem { return all(word<<32 | word) }
	kernel("dealNarrow", "(dst, other, x0, x1, y0, y1 *byte, n int)", func(v isa) {
		dst, other := pointer("dst"), pointer("other")
		x0, x1, y0, y1 := pointer("x0"), pointer("x1"), pointer("y0"), pointer("y1")
		repeat(integer("n"), lanes, func() {
			for _, at := range v.offsets(4 * lanes) {
				put := func(plane int, value Op) { v.store(dst.Offset(plane+at), v.op(VPSUBD, value, other.Offset(plane+at))) }
				below := func(a, b Op) Op { return v.greater32(v.xor(b, each(1<<31)), v.xor(a, each(1<<31))) }
				// A mask is its low word, plus 2^32 where over is −1.
				lift := func(a, b Op, high, top int) (low, over, isTop Op) {
					a = v.load(a)
					low = v.op(VPADDD, a, b)
					over, isTop = below(low, each(offset)), v.signs(v.op(VPSUBD, low, each(offset)))
					put(high, v.op(VPSUBD, below(low, a), over))
					put(top, v.shift(VPSRLD, isTop, 31))
					return low, over, isTop
				}
				x, overX, isTopX := lift(x0.Offset(at), x1.Offset(at), highX, topX)
				y, overY, isTopY := lift(y0.Offset(at), y1.Offset(at), highY, topY)
				put(topXMaskY, v.and(isTopX, y))
				put(topYMaskX, v.and(isTopY, x))
				rounded := func(x, y Op) Op { return v.op(VPADDQ, v.op(VPMULUDQ, x, y), all(3*offset)) }
				low := v.interleave(v.right(rounded(x, y), narrowFrac), v.left(rounded(v.oddWords(x), v.oddWords(y)), 32-narrowFrac))
				put(maskProduct, v.op(VPADDD, low, v.shift(VPSLLD, v.op(VPADDD, v.and(overX, y), v.and(overY, x)), 32-narrowFrac)))
			}
			advance(4*lanes, x0, x1, y0, y1)
			advance(narrowGroupBytes, dst, other)
		})
	})
}
