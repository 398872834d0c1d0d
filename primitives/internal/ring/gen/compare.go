package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// elements emits operations on the eight bytes of words behind a run.
type elements struct {
	terms
	size                  int
	belowTop, byteOf, bit run
}

func (v isa) elements(size int) elements {
	t := v.terms()
	return elements{
		terms: t, size: size,
		belowTop: t.splatWords(size, 1<<(8*size-1)-1),
		byteOf:   t.constant(table("byteOfTerm", func(i int) byte { return byte(i / 8) })),
		bit:      t.constant(table("bitOfTerm", func(i int) byte { return 1 << (i % 8) })),
	}
}

// perRun returns how many elements of size bytes a run has.
func perRun(size int) int { return 8 / size }

// read returns the words without their top bits, in every eight bytes.
func (e elements) read(m Mem) run { return e.and(run{e.v.emit(VPBROADCASTQ, m)}, e.belowTop) }

// scatter gives each term the byte of the words that holds its bit.
func (e elements) scatter(words run) run { return e.op(VPSHUFB, words, e.byteOf) }

func shareBits(size int) {
	kernel(sized("shareBits", size), "(dst, free, r *byte, n int)", func(v isa) {
		dst, free, r := pointer("dst"), pointer("free"), pointer("r")
		e := v.elements(size)
		one := e.splat(prime + 1)
		repeat(integer("n"), perRun(size), func() {
			bits := e.choose(e.hasBit(e.scatter(e.read(r)), e.bit), one, e.once)
			e.store(dst, e.reduce(e.op(VPSUBB, bits, e.at(free))))
			advance(runTerms, dst, free)
			advance(8, r)
		})
	})
}

func anyZero(size int) {
	kernel(sized("anyZero", size), "(dst, a, b *byte, n int)", func(v isa) {
		dst, a, b := pointer("dst"), pointer("a"), pointer("b")
		t := v.terms()
		repeat(integer("n"), perRun(size), func() {
			zeros := t.zeros(t.reduce(t.op(VPADDB, t.at(a), t.at(b))))
			if size == 4 {
				TESTL(zeros.As32(), zeros.As32())
				SETNE(dst)
				SHRQ(U8(32), zeros)
				SETNE(dst.Offset(1))
			} else {
				TESTQ(zeros, zeros)
				SETNE(dst)
			}
			advance(perRun(size), dst)
			advance(runTerms, a, b)
		})
	})
}

// blind works in two passes over a few runs. In one pass each run would be a
// chain of dependent instructions too long for the processor to overlap.
func blind(size int) {
	const runsAtOnce = 8
	kernel(sized("blind", size), "(dst, bits, y, turn, scale, pad *byte, n int, first bool)", func(v isa) {
		dst, bits, y, n := pointer("dst"), pointer("bits"), pointer("y"), integer("n")
		turn, scale, pad := pointer("turn"), pointer("scale"), pointer("pad")
		room := cursor(AllocLocal((runsAtOnce + 1) * runTerms).Offset(runTerms - 1))
		ANDQ(I8(-runTerms), room.Base)
		byRole(func(first bool) {
			b := v.blinder(size, first)
			for _, runs := range []int{runsAtOnce, 1} {
				pass := func(body func(plain Mem, turns run)) {
					plain, turn, left := cursor(room), cursor(turn), GP64()
					MOVQ(U32(runs), left)
					repeat(left, 1, func() {
						body(plain, b.readTurns(turn))
						advance(runTerms, plain)
						advance(perRun(size), turn)
					})
				}
				repeat(n, runs*perRun(size), func() {
					pass(func(plain Mem, turns run) {
						b.store(plain, b.compare(b.load(b.at(bits)), y, turns))
						advance(runTerms, bits)
						advance(8, y)
					})
					pass(func(plain Mem, turns run) {
						b.store(dst, b.mask(b.rotate(b.at(plain), turns), b.at(scale), b.at(pad)))
						advance(runTerms, dst, scale, pad)
					})
					advance(runs*perRun(size), turn)
				})
			}
		})
	})
}

// blinder holds the constants of blind.
type blinder struct {
	elements
	first                                     bool
	zero, one, primePlusPublic, termBase      run
	elementOf, placeInLane, sixBits, laneBit0 run
	laneBit1, padBase, inverse, primeWords    run
}

func (v isa) blinder(size int, first bool) blinder {
	e := v.elements(size)
	public, padBase := byte(0), byte(prime+1)
	if first {
		public, padBase = 1, 1
	}
	return blinder{
		elements: e, first: first,
		zero: e.splat(0), one: e.splat(1),
		primePlusPublic: e.splat(prime + public), termBase: e.splat(2*prime + public),
		elementOf:   e.constant(table("elementOfTerm", func(i int) byte { return byte(i / 32) })),
		placeInLane: e.constant(table("placeInLane", func(i int) byte { return byte(i % 16) })),
		sixBits:     e.splat(63), laneBit0: e.splat(16), laneBit1: e.splat(32),
		padBase: e.splat(padBase), inverse: e.splatWords(2, 1<<16/prime), primeWords: e.splatWords(2, prime),
	}
}

// readTurns gives each term its element's Turn.
func (b blinder) readTurns(m Mem) run {
	if b.size == 8 {
		return run{b.v.emit(VPBROADCASTB, m)}
	}
	return b.op(VPSHUFB, run{b.v.emit(VPBROADCASTW, m)}, b.elementOf)
}

// compare returns the terms before they are rotated and masked. With w the
// share of r ⊕ y at a place and S the sum of w from there up, the term is
// S + public, less 2w where the bit of y equals turned.
func (b blinder) compare(r run, y Mem, turns run) run {
	turned := b.shift(VPSRAD, turns, 31)
	bytes := b.scatter(b.op(words[b.size].sub, b.read(y), turned))
	opposite := b.choose(b.hasBit(bytes, b.bit), b.op(VPSUBB, b.primePlusPublic, r), r)
	w := b.takeOff(opposite, b.once)
	twice := b.choose(b.hasBit(b.xor(bytes, turned), b.bit), b.zero, b.op(VPADDB, w, w))
	rest := b.op(VPSUBB, b.termBase, twice)
	return b.reduce(b.op(VPADDB, b.suffixSums(w), rest))
}

// suffixSums adds to each term those above it in its element.
func (b blinder) suffixSums(w run) run {
	for distance := 1; distance < 16; distance *= 2 {
		w = b.add(w, b.shift(fixed(VPSRLDQ), w, distance))
	}
	addTotals := func(from [4]int) { w = b.add(w, b.permute(b.op(VPSHUFB, w, b.zero), from)) }
	addTotals([4]int{1, none, 3, none})
	if b.size == 8 {
		addTotals([4]int{2, 2, none, none})
	}
	return w
}

// rotate stays in registers, as a load from a secret offset would show in the cache.
func (b blinder) rotate(r, turns run) run {
	from := b.and(b.op(VPADDB, turns, b.placeInLane), b.sixBits)
	r = b.op(VPSHUFB, r, from)
	moveLanes := func(bit run, order [4]int) { r = b.choose(b.hasBit(from, bit), b.permute(r, order), r) }
	if b.size == 4 {
		moveLanes(b.laneBit0, [4]int{1, 0, 3, 2})
	} else {
		moveLanes(b.laneBit0, [4]int{1, 2, 3, 0})
		moveLanes(b.laneBit1, [4]int{2, 3, 0, 1})
	}
	return r
}

// mask returns x = r·(scale + 1) ± pad modulo prime. For x < 6499, the low 16
// bits of (x + 1)·⌊2^16/prime⌋ are a fraction that, times prime, rounds down
// to the remainder.
func (b blinder) mask(r, scale, pad run) run {
	var padPlusOne run
	if b.first {
		padPlusOne = b.op(VPADDB, pad, b.padBase)
	} else {
		padPlusOne = b.op(VPSUBB, b.padBase, pad)
	}
	factor := b.op(VPADDB, scale, b.one)
	half := func(unpack instruction) run {
		xPlusOne := b.op(VPMADDUBSW, b.op(unpack, r, padPlusOne), b.op(unpack, factor, b.one))
		return b.op(VPMULHUW, b.op(VPMULLW, xPlusOne, b.inverse), b.primeWords)
	}
	return b.op(VPACKUSWB, half(VPUNPCKLBW), half(VPUNPCKHBW))
}
