package main

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa is an instruction set, as the number of bytes in its registers. Its
// methods take registers or memory, and return a new register unless they say
// otherwise.
type isa int

const (
	avx2   isa = 32
	avx512 isa = 64
)

type instruction = func(...Op)

// fixed adapts an instruction that cannot be masked, and so is not variadic.
func fixed(f func(_, _, _ Op)) instruction { return func(o ...Op) { f(o[0], o[1], o[2]) } }

func (v isa) pick(narrow, wide instruction) instruction {
	if v == avx512 {
		return wide
	}
	return narrow
}

// offsets returns where each register's worth of so many bytes starts.
func (v isa) offsets(bytes int) (at []int) {
	for i := 0; i < bytes; i += int(v) {
		at = append(at, i)
	}
	return at
}

// emit takes its sources in assembler order.
func (v isa) emit(f instruction, sources ...Op) reg.VecVirtual {
	out := YMM()
	if v == avx512 {
		out = ZMM()
	}
	f(append(sources, out)...)
	return out
}

func (v isa) move(o ...Op) {
	if v == avx512 {
		VMOVDQU64(o...)
	} else {
		VMOVDQU(o[0], o[1])
	}
}

// load returns x itself if it is a register already.
func (v isa) load(x Op) Op {
	if IsMem(x) {
		return v.emit(v.move, x)
	}
	return x
}

func (v isa) store(to Mem, x Op) { v.move(x, to) }

// op returns a ∘ b, with the operands in the order of mathematics.
func (v isa) op(f instruction, a, b Op) Op { return v.emit(f, b, v.load(a)) }

func (v isa) shift(f instruction, x Op, count int) Op { return v.emit(f, U8(count), v.load(x)) }

func (v isa) and(a, b Op) Op { return v.op(v.pick(fixed(VPAND), VPANDD), a, b) }

func (v isa) or(a, b Op) Op { return v.op(v.pick(fixed(VPOR), VPORD), a, b) }

func (v isa) xor(a, b Op) Op { return v.op(v.pick(fixed(VPXOR), VPXORD), a, b) }

// unless returns x &^ mask.
func (v isa) unless(mask, x Op) Op { return v.op(v.pick(fixed(VPANDN), VPANDND), mask, x) }

func (v isa) zero() Op {
	return v.emit(func(o ...Op) { v.pick(fixed(VPXOR), VPXORD)(o[0], o[0], o[0]) })
}

// signs spreads the top bit of each 32-bit word over the word.
func (v isa) signs(x Op) Op { return v.shift(VPSRAD, x, 31) }

// greater32 returns −1 in the words where a > b as signed numbers, and 0 elsewhere.
func (v isa) greater32(a, b Op) Op {
	if v == avx2 {
		return v.op(VPCMPGTD, a, b)
	}
	k := K()
	VPCMPGTD(b, v.load(a), k)
	return v.emit(func(o ...Op) { VPMOVM2D(o[0], o[1]) }, k)
}

// oddWords moves the odd 32-bit words to where VPMULUDQ reads.
func (v isa) oddWords(x Op) Op { return v.emit(VMOVSHDUP, x) }

// interleave takes the even 32-bit words from even and the others from odd.
func (v isa) interleave(even, odd Op) Op {
	if v == avx2 {
		return v.emit(func(o ...Op) { VPBLENDD(U8(0xaa), odd, even, o[0]) })
	}
	k := K()
	KMOVW(table("oddWordMask", func(int) byte { return 0xaa }), k)
	return v.emit(VPBLENDMD, odd, even, k)
}

// upperHalf and lowerHalf return half of x, in a register of half the width.
func (v isa) upperHalf(x Op) Op {
	if v == avx512 {
		return avx2.emit(VEXTRACTI64X4, U8(1), x)
	}
	half := XMM()
	VEXTRACTI128(U8(1), x, half)
	return half
}

func (v isa) lowerHalf(x Op) Op {
	if v == avx512 {
		return x.(reg.Vec).AsY()
	}
	return x.(reg.Vec).AsX()
}

// all is a constant in every 64-bit word.
func all(value uint64) Mem {
	return wordTable(fmt.Sprintf("all64x%x", value), 8, func(int) uint64 { return value })
}

func (v isa) left(x Op, count int) Op { return v.shift(VPSLLQ, x, count) }

func (v isa) right(x Op, count int) Op { return v.shift(VPSRLQ, x, count) }

// field returns x >> count & mask.
func (v isa) field(x Op, count int, mask uint64) Op {
	if count > 0 {
		x = v.right(x, count)
	}
	return v.and(x, all(mask))
}

// word holds the instructions that depend on the size of a word.
type word struct{ add, sub, broadcast instruction }

var words = map[int]word{
	4: {VPADDD, VPSUBD, VPBROADCASTD},
	8: {VPADDQ, VPSUBQ, VPBROADCASTQ},
}

// tables holds the constants that kernels have asked for, by name.
var tables = map[string][avx512]byte{}

// table returns 64 bytes of read-only memory.
func table(name string, at func(i int) byte) Mem {
	var content [avx512]byte
	for i := range content {
		content[i] = at(i)
	}
	if old, ok := tables[name]; ok && old != content {
		panic("two tables are named " + name)
	}
	tables[name] = content
	return NewDataAddr(NewStaticSymbol(name), 0)
}

// wordTable is a table of words of size bytes.
func wordTable(name string, size int, at func(i int) uint64) Mem {
	return table(name, func(i int) byte { return byte(at(i/size) >> (i % size * 8)) })
}

func emitTables() {
	for _, name := range slices.Sorted(maps.Keys(tables)) {
		GLOBL(name, RODATA|NOPTR)
		content := tables[name]
		for i := 0; i < len(content); i += 8 {
			DATA(i, U64(binary.LittleEndian.Uint64(content[i:])))
		}
	}
}
