package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// These mirror package ring.
const (
	exponentFrac  = 25
	powerLift     = 65
	mantissaTerms = 10
)

// mantissas works on a whole group at once, so that the long chains overlap.
func (v isa) mantissas(fractions []Op) []Op {
	const whole = 1 << 52 // from here on, a float's low bits count whole numbers
	term := func(i int) Op { return v.emit(VBROADCASTSD, NewDataAddr(Symbol{Name: "·mantissaTerms"}, 8*i)) }
	x, sums := make([]Op, len(fractions)), make([]Op, len(fractions))
	for j, f := range fractions {
		x[j] = v.op(VSUBPD, v.or(f, all(math.Float64bits(whole))), all(math.Float64bits(whole+1<<(exponentFrac-1))))
		sums[j] = term(0)
	}
	for i := 1; i < mantissaTerms; i++ {
		next := term(i)
		for j := range sums {
			sums[j] = v.op(VADDPD, v.op(VMULPD, sums[j], x[j]), next)
		}
	}
	for j, sum := range sums {
		sums[j] = v.field(v.op(VADDPD, sum, all(math.Float64bits(whole))), 0, 1<<32-1)
	}
	return sums
}

func (v isa) rotateLeft(high, low, by Op) (Op, Op) {
	high, low = v.load(high), v.load(low)
	swap := v.and(v.xor(high, low), v.op(VPSUBQ, v.zero(), v.field(by, 6, 1)))
	high, low, by = v.xor(high, swap), v.xor(low, swap), v.field(by, 0, 63)
	back := v.op(VPSUBQ, all(64), by)
	return v.or(v.op(VPSLLVQ, high, by), v.op(VPSRLVQ, low, back)), v.or(v.op(VPSLLVQ, low, by), v.op(VPSRLVQ, high, back))
}

// subtract returns a − b − borrow, and the borrow out.
func (v isa) subtract(a, b, borrow Op) (Op, Op) {
	b = v.load(b)
	difference := v.op(VPSUBQ, v.op(VPSUBQ, a, b), borrow)
	return difference, v.right(v.or(v.unless(a, b), v.unless(v.xor(a, b), difference)), 63)
}

// wide loads the 32-bit words that go with the 64-bit words at an offset.
func (v isa) wide(words Mem, at int) Op { return v.emit(VPMOVZXDQ, words.Offset(at/2)) }

func (v isa) fractions(exponents Mem, change func(Op) Op) (fractions []Op) {
	for _, at := range v.offsets(planeBytes) {
		fractions = append(fractions, change(v.field(v.wide(exponents, at), 0, 1<<exponentFrac-1)))
	}
	return fractions
}

func powers() {
	kernel("dealPowers", "(dst, other, r *byte, n int)", func(v isa) {
		dst, other, r := pointer("dst"), pointer("other"), pointer("r")
		repeat(integer("n"), lanes, func() {
			for j, factor := range v.mantissas(v.fractions(r, func(f Op) Op { return v.op(VPSUBQ, all(1<<exponentFrac), f) })) {
				at, zero := j*int(v), v.zero()
				high, low := v.rotateLeft(zero, factor, v.op(VPSUBQ, zero, v.right(v.wide(r, at), exponentFrac)))
				low, borrow := v.subtract(low, other.Offset(at), zero)
				high, borrow = v.subtract(high, other.Offset(at+planeBytes), borrow)
				low, borrow = v.subtract(low, zero, borrow)
				v.store(dst.Offset(at), low)
				v.store(dst.Offset(at+planeBytes), v.op(VPSUBQ, high, borrow))
			}
			advance(2*planeBytes, dst, other)
			advance(planeBytes/2, r)
		})
	})
	kernel("powers", "(dst, m, dealt, dither *byte, n int, round uint64)", func(v isa) {
		dst, m, dealt, dither := pointer("dst"), pointer("m"), pointer("dealt"), pointer("dither")
		round := v.spread(8, integer("round"))
		repeat(integer("n"), lanes, func() {
			for j, factor := range v.mantissas(v.fractions(m, func(f Op) Op { return f })) {
				at := j * int(v)
				high, low := v.rotateLeft(dealt.Offset(at+planeBytes), dealt.Offset(at), v.op(VPADDQ, v.right(v.wide(m, at), exponentFrac), all(powerLift)))
				sum := v.op(VPADDQ, v.op(VPMULUDQ, high, factor), v.right(v.op(VPMULUDQ, v.oddWords(low), factor), 32))
				sum = v.right(v.op(VPADDQ, sum, v.xor(round, v.wide(dither, at))), 32)
				v.storeLow(dst.Offset(at/2), v.op(VPADDQ, sum, v.op(VPMULUDQ, v.oddWords(high), factor)))
			}
			advance(planeBytes/2, dst, m, dither)
			advance(2*planeBytes, dealt)
		})
	})
}
