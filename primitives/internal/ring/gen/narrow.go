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
	const signature = "(dst, openedX, maskX, openedY, maskY, dealt *byte, n int, first bool)"
	kernel("narrowProduct", signature, func(v isa) {
		dst, dealt, n := pointer("dst"), pointer("dealt"), integer("n")
		openedX, maskX := pointer("openedX"), pointer("maskX")
		openedY, maskY := pointer("openedY"), pointer("maskY")
		byRole(func(first bool) {
			repeat(n, lanes, func() {
				for _, at := range v.offsets(4 * lanes) {
					x := v.load(openedX.Offset(at))
					y := v.load(openedY.Offset(at))
					low := v.narrowLow(x, y, maskX.Offset(at), maskY.Offset(at), first)
					v.store(dst.Offset(at), v.op(VPADDD, low, v.narrowHigh(x, y, dealt.Offset(at))))
				}
				advance(4*lanes, dst, openedX, maskX, openedY, maskY)
				advance(narrowGroupBytes, dealt)
			})
		})
	})
}

// narrowLow returns the terms that need 64 bits, shifted down.
func (v isa) narrowLow(x, y Op, maskX, maskY Mem, first bool) Op {
	evenWords := func(x, y, maskX, maskY Op) Op {
		var public Op
		if first {
			public = v.op(VPMULUDQ, x, y)
		} else {
			public = v.zero()
		}
		return v.op(VPSUBQ, public, v.op(VPADDQ, v.op(VPMULUDQ, x, maskY), v.op(VPMULUDQ, y, maskX)))
	}
	even := evenWords(x, y, maskX, maskY)
	odd := evenWords(v.oddWords(x), v.oddWords(y), v.oddWords(maskX), v.oddWords(maskY))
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
