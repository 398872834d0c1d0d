package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Private compare works on runs of 64 terms, a byte each: those of two 64-bit
// elements or of four 32-bit ones.
const runTerms = 64

// run holds the terms of a run, in two AVX2 registers or one AVX-512 register.
// A run of one AVX2 register stands for the same bytes twice.
type run []Op

func (r run) part(i int) Op { return r[i%len(r)] }

// terms emits operations on runs.
type terms struct {
	v            isa
	once, double run // prime and 2·prime in every byte
}

func (v isa) terms() terms {
	t := terms{v: v}
	t.once, t.double = t.splat(prime), t.splat(2*prime)
	return t
}

// each calls f for the parts of a run, or only once if no input's parts differ.
func each(f func(i int) Op, inputs ...run) (out run) {
	parts := 0
	for _, r := range inputs {
		parts = max(parts, len(r))
	}
	for i := range parts {
		out = append(out, f(i))
	}
	return out
}

func (t terms) at(m Mem) (r run) {
	for _, at := range t.v.offsets(runTerms) {
		r = append(r, m.Offset(at))
	}
	return r
}

func (t terms) store(dst Mem, r run) {
	for i, at := range t.v.offsets(runTerms) {
		t.v.store(dst.Offset(at), r.part(i))
	}
}

// constant stays in memory, since blind needs the registers.
func (t terms) constant(m Mem) run {
	if content := tables[m.Symbol.Name]; t.v == avx2 && [avx2]byte(content[:]) == [avx2]byte(content[avx2:]) {
		return run{m}
	}
	return t.at(m)
}

func (t terms) splatWords(size int, value uint64) run {
	return t.constant(wordTable(fmt.Sprintf("all%dx%x", 8*size, value), size, func(int) uint64 { return value }))
}

func (t terms) splat(value byte) run { return t.splatWords(1, uint64(value)) }

func (t terms) op(f instruction, a, b run) run {
	return each(func(i int) Op { return t.v.op(f, a.part(i), b.part(i)) }, a, b)
}

func (t terms) and(a, b run) run { return t.op(t.v.pick(fixed(VPAND), VPANDD), a, b) }

func (t terms) shift(f instruction, r run, count int) run {
	return each(func(i int) Op { return t.v.shift(f, r[i], count) }, r)
}

// takeOff subtracts m from the bytes that are at least m.
func (t terms) takeOff(r, m run) run {
	return each(func(i int) Op {
		return t.v.op(VPMINUB, r.part(i), t.v.op(VPSUBB, r.part(i), m.part(i)))
	}, r)
}

// reduce takes any bytes modulo prime.
func (t terms) reduce(r run) run { return t.takeOff(t.takeOff(r, t.double), t.once) }

// add works modulo prime, on reduced bytes.
func (t terms) add(a, b run) run {
	return each(func(i int) Op { return t.takeOff(t.op(VPADDB, a[i:i+1], b[i:i+1]), t.once)[0] }, a)
}

// hasBit returns, for choose, where r has the one bit that is set in bit.
func (t terms) hasBit(r, bit run) run {
	if t.v == avx2 {
		return t.op(VPCMPEQB, t.and(r, bit), bit)
	}
	k := K()
	VPTESTMB(bit[0], r[0], k)
	return run{k}
}

func (t terms) choose(condition, yes, no run) run {
	return each(func(i int) Op {
		if t.v == avx512 {
			return t.v.emit(VPBLENDMB, yes[0], t.v.load(no[0]), condition[0])
		}
		otherwise := t.v.load(no.part(i))
		return t.v.emit(func(o ...Op) { VPBLENDVB(condition.part(i), yes.part(i), otherwise, o[0]) })
	}, condition, yes, no)
}

// none is a lane of zeros in permute.
const none = -1

// permute returns the run whose 16-byte lanes are the given lanes of r.
func (t terms) permute(r run, from [4]int) (out run) {
	if t.v == avx512 {
		order, keep := 0, 0
		for i, lane := range from {
			if lane != none {
				order, keep = order|lane<<(2*i), keep|0b11<<(2*i)
			}
		}
		if keep == 0xff {
			return run{t.v.emit(VSHUFI64X2, U8(order), r[0], r[0])}
		}
		k := K()
		KMOVB(table(fmt.Sprintf("all8x%x", keep), func(int) byte { return byte(keep) }), k)
		return run{t.v.emit(func(o ...Op) { VSHUFI64X2_Z(U8(order), r[0], r[0], k, o[0]) })}
	}
	for i := range 2 {
		low, high := from[2*i], from[2*i+1]
		order := U8(low&0b1011 | high&0b1011<<4) // none sets the bit that zeroes a lane
		out = append(out, t.v.emit(func(o ...Op) { VPERM2I128(order, r.part(1), r.part(0), o[0]) }))
	}
	return out
}

// zeros returns a bit for each byte that is 0.
func (t terms) zeros(r run) reg.GPVirtual {
	bits := GP64()
	if t.v == avx512 {
		k := K()
		VPTESTNMB(r[0], r[0], k)
		KMOVQ(k, bits)
		return bits
	}
	isZero, upper := t.op(VPCMPEQB, r, run{t.v.zero()}), GP64()
	VPMOVMSKB(isZero[0], bits.As32())
	VPMOVMSKB(isZero[1], upper.As32())
	SHLQ(U8(32), upper)
	ORQ(upper, bits)
	return bits
}
