package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

const (
	digitBlock   = 64
	eachHalfWord = 0x0001_0001_0001_0001
)

// digits has no AVX-512 form: a block is two AVX2 registers, and each block's
// place depends on the one before.
func digits() {
	declare("digits", "(buf *byte, n int, base uint16, threshold uint64) int")
	v := avx2
	in, out := pointer("buf"), pointer("buf")
	base, threshold := v.emit(VPBROADCASTW, argument("base")), v.spread(4, integer("threshold"))
	// Each digit below comes out one too low; this mends two at once.
	ones := v.load(all(0x0101 * eachHalfWord))
	repeat(integer("n"), digitBlock, func() {
		low, high := v.load(in), v.load(in.Offset(digitBlock/2))
		digitLessOne := func() Op {
			fromLow, fromHigh := v.op(VPMULHUW, low, base), v.op(VPMULLW, high, base)
			digit := v.op(VPMULHUW, high, base)
			low, high = v.op(VPMULLW, low, base), v.op(VPADDW, fromLow, fromHigh)
			noCarry := v.op(VPCMPEQW, high, v.op(VPADDUSW, fromLow, fromHigh))
			return v.op(VPADDW, digit, noCarry)
		}
		for _, at := range v.offsets(digitBlock) {
			even := v.op(VPADDW, digitLessOne(), ones)
			v.store(out.Offset(at), v.op(VPADDW, even, v.shift(VPSLLW, digitLessOne(), 8)))
		}
		least := v.op(VPMINUD, v.op(VPUNPCKLWD, low, high), v.op(VPUNPCKHWD, low, high))
		accepted := v.gatherSigns(4, v.op(VPCMPEQD, least, v.op(VPMAXUD, least, threshold)))
		next := cursor(out.Offset(digitBlock))
		CMPB(accepted.As8(), U8(0xff))
		CMOVQEQ(next.Base, out.Base)
		advance(digitBlock, in)
	})
	SUBQ(argument("buf"), out.Base)
	Store(out.Base, ReturnIndex(0))
	leave()
}

// blind uses that, for x < 6499, the low 16 bits of (x + 1)·⌊2^16/prime⌋ are a
// fraction that, times prime, rounds down to the remainder of x.
func blind() {
	kernel("blind", "(terms, scale, pad *byte, n int)", func(v isa) {
		terms, scale, pad := pointer("terms"), pointer("scale"), pointer("pad")
		ones, inverse, modulus := v.load(all(0x0101*eachHalfWord)), all(1<<16/prime*eachHalfWord), all(prime*eachHalfWord)
		repeat(integer("n"), digitBlock, func() {
			for _, at := range v.offsets(digitBlock) {
				term, factor, padPlusOne := v.load(terms.Offset(at)), v.op(VPADDB, ones, scale.Offset(at)), v.op(VPADDB, ones, pad.Offset(at))
				half := func(unpack instruction) Op {
					xPlusOne := v.op(VPMADDUBSW, v.op(unpack, term, padPlusOne), v.op(unpack, factor, ones))
					return v.op(VPMULHUW, v.op(VPMULLW, xPlusOne, inverse), modulus)
				}
				v.store(terms.Offset(at), v.op(VPACKUSWB, half(VPUNPCKLBW), half(VPUNPCKHBW)))
			}
			advance(digitBlock, terms, scale, pad)
		})
	})
}
