package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// tileVectors is the width of the tile of dst that stays in registers.
const tileVectors = 2

// matMul needs cols to be a multiple of the tile's width.
func matMul(size int) {
	const signature = "(dst, a, b *byte, rows, inner, cols, dstStride, aStride, bStride int)"
	kernel(sized("matMul", size), signature, func(v isa) {
		t := tiler{v, size, stride("dstStride", size), stride("aStride", size), stride("bStride", size)}
		dst, a, rows := pointer("dst"), pointer("a"), integer("rows")
		tallest := 4
		if v.splits(size) {
			tallest = 2
		}
		for _, height := range []int{tallest, 1} {
			repeat(rows, height, func() {
				out, b := cursor(dst), pointer("b")
				repeat(integer("cols"), tileVectors*int(v)/size, func() {
					t.tile(out, a, b, height)
					advance(tileVectors*int(v), out, b)
				})
				LEAQ(dst.Idx(t.dstStride, uint8(height)), dst.Base)
				LEAQ(a.Idx(t.aStride, uint8(height)), a.Base)
			})
		}
	})
}

type tiler struct {
	v                           isa
	size                        int
	dstStride, aStride, bStride reg.Register
}

// tile adds height rows of a, times a strip of b, to dst.
func (t tiler) tile(dst, a, b Mem, height int) {
	v, w := t.v, words[t.size]
	accs := make([][]accumulator, height)
	for row := range accs {
		for range tileVectors {
			accs[row] = append(accs[row], v.accumulator(t.size))
		}
	}
	// An address can add one stride, so each pair of rows has a pointer.
	pairs := []Mem{cursor(a)}
	if height > 2 {
		pairs = append(pairs, cursor(a.Idx(t.aStride, 2)))
	}
	b = cursor(b)
	repeat(integer("inner"), 1, func() {
		var strip []Op
		for _, at := range v.offsets(tileVectors * int(v)) {
			strip = append(strip, v.load(b.Offset(at)))
		}
		for row := range accs {
			factor := pairs[row/2]
			if row%2 == 1 {
				factor = factor.Idx(t.aStride, 1)
			}
			addProducts(accs[row], v.emit(w.broadcast, factor), strip...)
		}
		advance(t.size, pairs...)
		ADDQ(t.bStride, b.Base)
	})
	dst = cursor(dst)
	for row := range accs {
		if row > 0 {
			ADDQ(t.dstStride, dst.Base)
		}
		for i, acc := range accs[row] {
			out := dst.Offset(i * int(v))
			v.store(out, v.op(w.add, acc.total(), out))
		}
	}
}

// dots is matMul for a transposed b. inner is a multiple of lanes.
func dots(size int) {
	const signature = "(dst, a, columns *byte, rows, inner, cols, dstStride, aStride, columnStride int)"
	kernel(sized("dots", size), signature, func(v isa) {
		dst, a := pointer("dst"), pointer("a")
		dstStride, aStride := stride("dstStride", size), stride("aStride", size)
		columnStride := stride("columnStride", size)
		repeat(integer("rows"), 1, func() {
			out, columns := cursor(dst), pointer("columns")
			repeat(integer("cols"), 1, func() {
				acc, row, column := v.accumulator(size), cursor(a), cursor(columns)
				repeat(integer("inner"), lanes, func() {
					for _, at := range v.offsets(lanes * size) {
						addProducts([]accumulator{acc}, v.load(row.Offset(at)), v.load(column.Offset(at)))
					}
					advance(lanes*size, row, column)
				})
				v.addAcross(out, size, acc.total())
				advance(size, out)
				ADDQ(columnStride, columns.Base)
			})
			ADDQ(dstStride, dst.Base)
			ADDQ(aStride, a.Base)
		})
	})
}

// addAcross adds all the words of x to the one word at dst.
func (v isa) addAcross(dst Mem, size int, x Op) {
	add := words[size].add
	for half := v; half >= avx2; half /= 2 {
		upper := half.upperHalf(x)
		add(half.lowerHalf(x), upper, upper)
		x = upper
	}
	for bytes := 8; bytes >= size; bytes /= 2 {
		upper := XMM()
		VPSRLDQ(U8(bytes), x, upper)
		add(upper, x, x)
	}
	sum := GP64()
	VMOVQ(x, sum)
	if size == 4 {
		ADDL(sum.As32(), dst)
	} else {
		ADDQ(sum, dst)
	}
}

func filter() {
	const signature = "(dst, low, high, taps, dither *byte, n, stride, tapCount int, round uint64)"
	kernel("filter", signature, func(v isa) {
		dst, low, high, dither := pointer("dst"), pointer("low"), pointer("high"), pointer("dither")
		n, step := integer("n"), stride("stride", 4)
		for _, count := range []int{2 * lanes, lanes} {
			repeat(n, count, func() {
				v.filterTile(dst, cursor(low), cursor(high), dither, step, count)
				advance(4*count, dst, low, high, dither)
			})
		}
	})
}

// filterTile computes count outputs, and moves low and high.
func (v isa) filterTile(dst, low, high, dither Mem, step reg.Register, count int) {
	// The low words need 64-bit sums, which take two registers.
	type sums struct{ even, odd, high Op }
	var tile []sums
	for _, at := range v.offsets(4 * count) {
		round := v.xor(v.emit(VPBROADCASTD, argument("round")), dither.Offset(at))
		tile = append(tile, sums{v.field(round, 0, 1<<32-1), v.right(round, 32), v.zero()})
	}
	taps := pointer("taps")
	repeat(integer("tapCount"), 1, func() {
		tap := v.emit(VPBROADCASTD, taps)
		for i, s := range tile {
			at := i * int(v)
			VPADDQ(v.op(VPMULUDQ, tap, low.Offset(at)), s.even, s.even)
			VPADDQ(v.op(VPMULUDQ, tap, v.oddWords(low.Offset(at))), s.odd, s.odd)
			VPADDD(v.op(VPMULLD, tap, high.Offset(at)), s.high, s.high)
		}
		advance(4, taps)
		ADDQ(step, low.Base)
		ADDQ(step, high.Base)
	})
	for i, s := range tile {
		v.store(dst.Offset(i*int(v)), v.op(VPADDD, v.interleave(v.oddWords(s.even), s.odd), s.high))
	}
}
