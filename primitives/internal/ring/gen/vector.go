package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

func elementwise(size int) {
	w := words[size]
	each := func(name string, result func(v isa, dst, a, b Mem) Op) {
		kernel(sized(name, size), "(dst, a, b *byte, n int)", func(v isa) {
			dst, a, b := pointer("dst"), pointer("a"), pointer("b")
			repeat(integer("n"), lanes, func() {
				for _, at := range v.offsets(lanes * size) {
					v.store(dst.Offset(at), result(v, dst.Offset(at), a.Offset(at), b.Offset(at)))
				}
				advance(lanes*size, dst, a, b)
			})
		})
	}
	each("add", func(v isa, _, a, b Mem) Op { return v.op(w.add, a, b) })
	each("sub", func(v isa, _, a, b Mem) Op { return v.op(w.sub, a, b) })
	each("mulAdd", func(v isa, dst, a, b Mem) Op { return v.op(w.add, dst, v.product(size, a, b)) })
}

// splits says whether products must be put together from 32-bit halves.
func (v isa) splits(size int) bool { return v == avx2 && size == 8 }

func (v isa) product(size int, a, b Op) Op {
	switch {
	case size == 4:
		return v.op(VPMULLD, a, b)
	case v.splits(size):
		a, b = v.load(a), v.load(b)
		return v.joinHalves(v.op(VPMULUDQ, a, b), v.op(VPMULLD, v.swapHalves(a), b))
	}
	// Recent Intel cores make VPMULLQ wait for the old value of its destination.
	out := v.zero()
	VPMULLQ(b, v.load(a), out)
	return out
}

func (v isa) swapHalves(x Op) Op { return v.emit(VPSHUFD, U8(0b10_11_00_01), x) }

// joinHalves returns low + 2^32 · (the sum of the two halves of cross).
func (v isa) joinHalves(low, cross Op) Op {
	return v.op(VPADDQ, low, v.shift(VPSLLQ, v.op(VPADDD, cross, v.swapHalves(cross)), 32))
}

// accumulator is a register's worth of sums of products. Split products are
// joined only once, at the end.
type accumulator struct {
	v          isa
	size       int
	sum, cross Op
}

func (v isa) accumulator(size int) accumulator {
	acc := accumulator{v: v, size: size, sum: v.zero()}
	if v.splits(size) {
		acc.cross = v.zero()
	}
	return acc
}

// addProducts adds a · b[i] to accs[i]. All operands are registers.
func addProducts(accs []accumulator, a Op, b ...Op) {
	v, size := accs[0].v, accs[0].size
	if !v.splits(size) {
		for i, acc := range accs {
			words[size].add(v.product(size, a, b[i]), acc.sum, acc.sum)
		}
		return
	}
	swapped := v.swapHalves(a)
	for i, acc := range accs {
		VPADDQ(v.op(VPMULUDQ, a, b[i]), acc.sum, acc.sum)
		VPADDD(v.op(VPMULLD, swapped, b[i]), acc.cross, acc.cross)
	}
}

func (acc accumulator) total() Op {
	if acc.v.splits(acc.size) {
		return acc.v.joinHalves(acc.sum, acc.cross)
	}
	return acc.sum
}
