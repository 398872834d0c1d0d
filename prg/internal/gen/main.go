// Command gen writes the ChaCha20 assembly of package prg. Run it with
// go generate in that package.
//
// Each register holds one word of the state for a whole batch of blocks, a
// block to a lane, so the rounds need no shuffling between registers. A
// transposition at the end puts the blocks in order.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	blockSize    = 64
	counterWord  = 12
	doubleRounds = 10
)

func main() {
	ConstraintExpr("!purego")
	t := newTables()
	keystream("AVX2", 32, t)
	keystream("AVX512", 64, t)
	Generate()
}

// tables are the constants in read-only memory.
type tables struct {
	counting    Mem         // the words 0 to 16
	byteRotates map[int]Mem // byte shuffles that rotate each word, by bit count
}

func newTables() tables {
	t := tables{GLOBL("counting", RODATA|NOPTR), map[int]Mem{}}
	for i := range 17 {
		DATA(4*i, U32(i))
	}
	for _, bits := range []int{8, 16} {
		t.byteRotates[bits] = GLOBL(fmt.Sprint("rotate", bits), RODATA|NOPTR)
		for word := range 8 {
			var order uint32
			for i := range 4 {
				order |= uint32(word%4*4+(i-bits/8)&3) << (8 * i)
			}
			DATA(4*word, U32(order))
		}
	}
	return t
}

// batch emits the code for as many blocks as a register has words.
type batch struct {
	tables
	width int // bytes in a register
	x     [16]reg.VecVirtual
	spill Mem // room for four registers
}

func keystream(name string, width int, t tables) {
	TEXT("keystream"+name, 0, "func(dst *byte, batches int, state *[16]uint32)")
	Pragma("noescape")
	Doc(fmt.Sprintf("keystream%s writes batches ≥ 1 runs of %d blocks. The counter wraps without a carry.", name, width/4))
	dst := Mem{Base: Load(Param("dst"), GP64())}
	batches := Load(Param("batches"), GP64())
	state := Mem{Base: Load(Param("state"), GP64())}

	// An aligned frame keeps each spill within one cache line.
	frame := Mem{Base: GP64()}
	LEAQ(AllocLocal(6*width).Offset(width-1), frame.Base)
	ANDQ(I8(-width), frame.Base)
	counters := frame.Offset(4 * width)

	b := &batch{tables: t, width: width, spill: frame}
	next := b.broadcast(state.Offset(4 * counterWord))
	VPADDD(t.counting, next, next)

	Label("batch")
	b.move(next, counters)
	initial := func(word int) reg.VecVirtual {
		if word == counterWord {
			return b.load(counters)
		}
		return b.broadcast(state.Offset(4 * word))
	}
	for word := range b.x {
		b.x[word] = initial(word)
	}
	b.rounds()
	b.write(dst, initial)
	VPADDD(counters, b.broadcast(t.counting.Offset(width)), next)
	ADDQ(U32(width/4*blockSize), dst.Base)
	DECQ(batches)
	JNZ(LabelRef("batch"))
	VZEROUPPER()
	RET()
}

func (b *batch) rounds() {
	left := GP32()
	MOVL(U32(doubleRounds), left)
	Label("rounds")
	for diagonal := range 2 {
		var rows [4][4]reg.VecVirtual
		for row := range rows {
			for i := range 4 {
				rows[row][i] = b.x[4*row+(i+diagonal*row)%4]
			}
		}
		for half, bits := range [2][2]int{{16, 12}, {8, 7}} {
			// The lender changes every time, so that no word waits on memory twice in a row.
			lender := b.x[2*diagonal+half]
			b.mix(rows[0], rows[1], rows[3], bits[0], lender)
			b.mix(rows[2], rows[3], rows[1], bits[1], lender)
		}
	}
	DECL(left)
	JNZ(LabelRef("rounds"))
}

// mix emits sum += addend; target = (target ^ sum) <<< bits for four quarter
// rounds. AVX2 has neither a rotation nor a register to spare for making one
// from shifts, so it borrows lender's.
func (b *batch) mix(sum, addend, target [4]reg.VecVirtual, bits int, lender reg.VecVirtual) {
	shuffle, wholeBytes := b.byteRotates[bits]
	if !b.wide() && !wholeBytes {
		b.move(lender, b.spill)
		defer b.move(b.spill, lender)
	}
	for i, x := range target {
		VPADDD(addend[i], sum[i], sum[i])
		if b.wide() {
			VPXORD(sum[i], x, x)
		} else {
			VPXOR(sum[i], x, x)
		}
	}
	for _, x := range target {
		switch {
		case b.wide():
			VPROLD(U8(bits), x, x)
		case wholeBytes:
			VPSHUFB(shuffle, x, x)
		default:
			VPSRLD(U8(32-bits), x, lender)
			VPSLLD(U8(bits), x, x)
			VPOR(lender, x, x)
		}
	}
}

// write adds the initial state and stores the blocks in order.
func (b *batch) write(dst Mem, initial func(word int) reg.VecVirtual) {
	const firstParked = 12 // AVX2 parks the last row to have room to transpose
	if !b.wide() {
		for i, x := range b.x[firstParked:] {
			b.move(x, b.spill.Offset(i*b.width))
		}
	}
	lanes := b.width / 16
	for part := 0; part < blockSize; part += b.width {
		// Lane l of pieces[i][row] is one row of block 4l + i.
		var pieces [4][]reg.VecVirtual
		for row := part / 16; row < part/16+lanes; row++ {
			var words []reg.VecVirtual
			for word := 4 * row; word < 4*row+4; word++ {
				var mixed Op = b.x[word]
				if !b.wide() && word >= firstParked {
					mixed = b.spill.Offset((word - firstParked) * b.width)
				}
				sum := initial(word)
				VPADDD(mixed, sum, sum)
				words = append(words, sum)
			}
			for i, piece := range b.transposeWords(words) {
				pieces[i] = append(pieces[i], piece)
			}
		}
		for i, rows := range pieces {
			for lane, out := range b.transposeLanes(rows) {
				b.move(out, dst.Offset((4*lane+i)*blockSize+part))
			}
		}
	}
}
