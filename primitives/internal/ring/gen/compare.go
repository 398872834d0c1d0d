package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

const (
	runBytes    = runTerms / 4 // of words
	bitsPerTerm = 3
)

// elements emits operations on the words behind a run.
type elements struct {
	terms
	size                        int
	belowTop, byteOf, low, high run
}

func (v isa) elements(size int) elements {
	t := v.terms()
	return elements{
		terms: t, size: size,
		belowTop: t.splatWords(size, 1<<(8*size-1)-1),
		byteOf:   t.constant(table("byteOfTerm", func(i int) byte { return byte(i / 4) })),
		low:      t.constant(table("lowBitOfTerm", func(i int) byte { return 1 << (i % 4 * 2) })),
		high:     t.constant(table("highBitOfTerm", func(i int) byte { return 2 << (i % 4 * 2) })),
	}
}

// perRun returns how many elements of size bytes a run has.
func perRun(size int) int { return runBytes / size }

// read returns the words without their top bits, in every 16 bytes.
func (e elements) read(m Mem) run {
	broadcast := e.v.pick(func(o ...Op) { VBROADCASTI128(o[0], o[1]) }, VBROADCASTI32X4)
	return e.and(run{e.v.emit(broadcast, m)}, e.belowTop)
}

// places returns, for choose, the two bits of the words at each term's place.
func (e elements) places(words run) (low, high run) {
	bytes := e.op(VPSHUFB, words, e.byteOf)
	return e.hasBit(bytes, e.low), e.hasBit(bytes, e.high)
}

func shareBits(size int) {
	kernel(sized("shareBits", size), "(dst, free, r *byte, n int)", func(v isa) {
		dst, free, r := pointer("dst"), pointer("free"), pointer("r")
		e := v.elements(size)
		one, zero := e.splat(prime+1), e.once
		repeat(integer("n"), perRun(size), func() {
			low, high := e.places(e.read(r))
			odd := e.choose(low, one, zero)
			for _, byHigh := range [bitsPerTerm][2]run{{one, odd}, {one, zero}, {odd, zero}} {
				e.store(dst, e.reduce(e.op(VPSUBB, e.choose(high, byHigh[0], byHigh[1]), e.at(free))))
				advance(runTerms, dst, free)
			}
			advance(runBytes, r)
		})
	})
}

func anyZero(size int) {
	kernel(sized("anyZero", size), "(dst, a, b *byte, n int)", func(v isa) {
		dst, a, b := pointer("dst"), pointer("a"), pointer("b")
		t := v.terms()
		repeat(integer("n"), perRun(size), func() {
			zeros := t.zeros(t.reduce(t.op(VPADDB, t.at(a), t.at(b))))
			for i := range perRun(size) {
				if size == 4 {
					TESTW(zeros.As16(), zeros.As16())
				} else {
					TESTL(zeros.As32(), zeros.As32())
				}
				SETNE(dst.Offset(i))
				SHRQ(U8(runTerms/perRun(size)), zeros)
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
						b.store(plain, b.compare(bits, y, turns))
						advance(bitsPerTerm*runTerms, bits)
						advance(runBytes, y)
					})
					pass(func(plain Mem, turns run) {
						b.store(dst, b.mask(b.rotate(b.at(plain), b.op(VPSHUFB, turns, b.elementOfTerm)), b.at(scale), b.at(pad)))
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
	first                                bool
	zero, one, public, primePlusPublic   run
	elementOfTerm, elementOfByte, topBit run
	placeInLane, sixBits, laneBit        run
	padBase, inverse, primeWords         run
}

func (v isa) blinder(size int, first bool) blinder {
	e := v.elements(size)
	public, padBase := byte(0), byte(prime+1)
	if first {
		public, padBase = 1, 1
	}
	return blinder{
		elements: e, first: first,
		zero: e.splat(0), one: e.splat(1), public: e.splat(public), primePlusPublic: e.splat(prime + public),
		elementOfTerm: e.constant(table(sized("elementOfTerm", size), func(i int) byte { return byte(i / (4 * size)) })),
		elementOfByte: e.constant(table(sized("elementOfByte", size), func(i int) byte { return byte(i % runBytes / size) })),
		topBit:        e.splat(128),
		placeInLane:   e.constant(table("placeInLane", func(i int) byte { return byte(i % 16) })),
		sixBits:       e.splat(63), laneBit: e.splat(16),
		padBase: e.splat(padBase), inverse: e.splatWords(2, 1<<16/prime), primeWords: e.splatWords(2, prime),
	}
}

// readTurns returns the run's Turns at the start of every 16 bytes.
func (b blinder) readTurns(m Mem) run {
	if b.size == 8 {
		return run{b.v.emit(VPBROADCASTW, m)}
	}
	return run{b.v.emit(VPBROADCASTD, m)}
}

// compare returns the terms before they are rotated and masked.
func (b blinder) compare(bits, y Mem, turns run) run {
	minusTurned := b.shift(VPSRAD, b.op(VPSHUFB, turns, b.elementOfByte), 31)
	lows, highs := b.places(b.op(words[b.size].sub, b.read(y), minusTurned))
	var atLeast, greater run
	for i, at := range b.v.offsets(runTerms) { // one part at a time, for want of registers
		low, high := lows[i:i+1], highs[i:i+1]
		one, two, three := run{bits.Offset(at)}, run{bits.Offset(at + runTerms)}, run{bits.Offset(at + 2*runTerms)}
		atLeast = append(atLeast, b.choose(high, b.choose(low, three, two), b.choose(low, one, b.public))...)
		greater = append(greater, b.choose(high, b.choose(low, b.zero, three), b.choose(low, two, one))...)
	}
	differs := b.reduce(b.op(VPADDB, b.op(VPSUBB, b.primePlusPublic, atLeast), greater))
	turned := b.hasBit(b.op(VPSHUFB, turns, b.elementOfTerm), b.topBit)
	undecided := b.choose(turned, atLeast, b.op(VPSUBB, b.primePlusPublic, greater))
	rest := b.op(VPADDB, undecided, b.op(VPSUBB, b.once, differs))
	return b.reduce(b.op(VPADDB, b.suffixSums(differs), rest))
}

// suffixSums adds to each term those above it in its element.
func (b blinder) suffixSums(w run) run {
	for distance := 1; distance < 16; distance *= 2 {
		w = b.add(w, b.shift(fixed(VPSRLDQ), w, distance))
	}
	if b.size == 8 {
		w = b.add(w, b.permute(b.op(VPSHUFB, w, b.zero), [4]int{1, none, 3, none}))
	}
	return w
}

// rotate stays in registers, as a load from a secret offset would show in the cache.
func (b blinder) rotate(r, turns run) run {
	from := b.and(b.op(VPADDB, turns, b.placeInLane), b.sixBits)
	r = b.op(VPSHUFB, r, from)
	if b.size == 8 {
		r = b.choose(b.hasBit(from, b.laneBit), b.permute(r, [4]int{1, 0, 3, 2}), r)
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
