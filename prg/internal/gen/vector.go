package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func (b *batch) wide() bool { return b.width == 64 }

// emit runs an instruction into a new register. Sources are in assembler order.
func (b *batch) emit(instruction func(...Op), sources ...Op) reg.VecVirtual {
	out := YMM()
	if b.wide() {
		out = ZMM()
	}
	instruction(append(sources, out)...)
	return out
}

func (b *batch) move(from, to Op) {
	if b.wide() {
		VMOVDQU32(from, to)
	} else {
		VMOVDQU(from, to)
	}
}

func (b *batch) load(from Mem) reg.VecVirtual {
	return b.emit(func(o ...Op) { b.move(o[0], o[1]) }, from)
}

func (b *batch) broadcast(word Mem) reg.VecVirtual { return b.emit(VPBROADCASTD, word) }

// transposeWords transposes the 4×4 words in each 128-bit lane of four registers.
func (b *batch) transposeWords(x []reg.VecVirtual) []reg.VecVirtual {
	low01, high01 := b.emit(VPUNPCKLDQ, x[1], x[0]), b.emit(VPUNPCKHDQ, x[1], x[0])
	low23, high23 := b.emit(VPUNPCKLDQ, x[3], x[2]), b.emit(VPUNPCKHDQ, x[3], x[2])
	return []reg.VecVirtual{
		b.emit(VPUNPCKLQDQ, low23, low01), b.emit(VPUNPCKHQDQ, low23, low01),
		b.emit(VPUNPCKLQDQ, high23, high01), b.emit(VPUNPCKHQDQ, high23, high01),
	}
}

// transposeLanes transposes the 128-bit lanes of as many registers as each has lanes.
func (b *batch) transposeLanes(x []reg.VecVirtual) []reg.VecVirtual {
	if !b.wide() {
		permute := func(o ...Op) { VPERM2I128(o[0], o[1], o[2], o[3]) }
		return []reg.VecVirtual{b.emit(permute, U8(0x20), x[1], x[0]), b.emit(permute, U8(0x31), x[1], x[0])}
	}
	const evenLanes, oddLanes = U8(0b10_00_10_00), U8(0b11_01_11_01)
	for range 2 {
		x = []reg.VecVirtual{
			b.emit(VSHUFI32X4, evenLanes, x[1], x[0]), b.emit(VSHUFI32X4, evenLanes, x[3], x[2]),
			b.emit(VSHUFI32X4, oddLanes, x[1], x[0]), b.emit(VSHUFI32X4, oddLanes, x[3], x[2]),
		}
	}
	return x
}
