package ring

import "math/rand/v2"

// inputs makes the operands of a call, the same ones for the same seed.
type inputs struct {
	*rand.Rand
	place func(index, size int) []byte // finds room for an operand
	made  [][]byte
}

func newInputs(seed int) *inputs {
	return &inputs{
		Rand:  rand.New(rand.NewPCG(uint64(seed), 0)),
		place: func(_, size int) []byte { return Bytes(make([]uint64, size/8+1))[:size] },
	}
}

func operand[W uint8 | uint16 | Word](in *inputs, n int, next func() W) []W {
	room := in.place(len(in.made), n*Size[W]())
	in.made = append(in.made, room)
	w := Words[W](room)
	for i := range w {
		w[i] = next()
	}
	return w
}

// word is often next to 0 or to a power of two, where carries go wrong.
func word[W uint8 | uint16 | Word](in *inputs) W {
	r := in.Uint64()
	if r%4 == 0 {
		return W(1)<<(r>>8%9*uint64(Size[W]()))>>(r>>2&1) + W(r>>32%3) - 1
	}
	return W(in.Uint64())
}

func words[W uint8 | uint16 | Word](in *inputs, n int) []W {
	return operand(in, n, func() W { return word[W](in) })
}

func (in *inputs) flag() bool { return in.IntN(2) == 1 }

// below returns digits, many of them the least or the greatest.
func (in *inputs) below(base, n int) []byte {
	return operand(in, n, func() byte { return byte(min(max(in.IntN(base+40)-20, 0), base-1)) })
}

func (in *inputs) carry(n int) Carry {
	return Carry{words[uint16](in, Groups(n)), words[uint16](in, Groups(n)), words[uint32](in, n)}
}

func (in *inputs) narrowOperand(n int) NarrowOperand {
	return NarrowOperand{words[uint32](in, n), words[uint32](in, n)}
}

func (in *inputs) shortOperand(n int) ShortOperand {
	return ShortOperand{words[uint32](in, n), words[uint64](in, n)}
}

// matrix has gap unused words between its rows, and none after the last.
func matrix[W Word](in *inputs, rows, cols, gap int) Matrix[W] {
	return Matrix[W]{words[W](in, max(rows*(cols+gap)-gap, 0)), rows, cols, cols + gap}
}
