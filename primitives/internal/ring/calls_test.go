package ring

import "fmt"

// A call prepares operands and returns a function that runs a kernel on them.
type call func(in *inputs) func()

// kernel is an exported loop with operands of any size.
type kernel struct {
	name    string
	typical int
	sized   func(n int) call
}

func kernels() []kernel {
	return append(append(kernelsOf[uint32](), kernelsOf[uint64]()...),
		kernel{"NarrowProduct", 2300, narrowProductCall},
		kernel{"HighWords", 2048, highWordsCall},
		kernel{"Truncate", 2048, truncateCall},
		kernel{"Digits66", 16384, digitsCall(Prime - 1)},
		kernel{"Digits67", 16384, digitsCall(Prime)},
		kernel{"FilterOneTap", 4096, func(n int) call { return filterCall(n, 0, 1) }},
		kernel{"Filter24Taps", 128, func(n int) call { return filterCall(n, n, 24) }},
	)
}

func kernelsOf[W Word]() []kernel {
	name := func(s string) string { return fmt.Sprint(s, 8*Size[W]()) }
	return []kernel{
		{name("Add"), 1024, elementwiseCall(Add[W])},
		{name("Sub"), 1024, elementwiseCall(Sub[W])},
		{name("MulAdd"), 1024, elementwiseCall(MulAdd[W])},
		{name("TopBits"), 2048, topBitsCall[W]},
		{name("Blind"), 256, blindCall[W]},
		{name("AnyZero"), 256, anyZeroCall[W]},
		{name("ShareBits"), 256, shareBitsCall[W]},
	}
}

// maybeInPlace returns x itself for some odd lengths, which no benchmark uses.
func maybeInPlace[W Word](in *inputs, x []W) []W {
	if len(x)%2 == 1 && in.flag() {
		return x
	}
	return words[W](in, len(x))
}

func elementwiseCall[W Word](f func(dst, a, b []W)) func(int) call {
	return func(n int) call {
		return func(in *inputs) func() {
			dst := words[W](in, n)
			a, b := maybeInPlace(in, dst), maybeInPlace(in, dst)
			return func() { f(dst, a, b) }
		}
	}
}

func topBitsCall[W Word](n int) call {
	return func(in *inputs) func() {
		dst, x, offset := words[uint16](in, Groups(n)), words[W](in, n), word[W](in)
		return func() { TopBits(dst, x, offset) }
	}
}

func highWordsCall(n int) call {
	return func(in *inputs) func() {
		dst, x, offset, carry := words[uint32](in, n), words[uint32](in, n), word[uint32](in), in.carry(n)
		return func() { HighWords(dst, x, offset, carry) }
	}
}

func truncateCall(n int) call {
	return func(in *inputs) func() {
		x, offset, up, carry := words[uint64](in, n), word[uint64](in), in.flag(), in.carry(n)
		dst := maybeInPlace(in, x)
		return func() { Truncate(dst, x, offset, uint(1+n%32), up, carry) }
	}
}

func narrowProductCall(n int) call {
	return func(in *inputs) func() {
		x, y, first := in.narrowOperand(n), in.narrowOperand(n), in.flag()
		dst, dealt := maybeInPlace(in, x.Opened), words[uint32](in, Groups(n)*NarrowGroupWords)
		return func() { NarrowProduct(dst, x, y, dealt, first) }
	}
}

func filterCall(n, stride, tapCount int) call {
	return func(in *inputs) func() {
		length := max(tapCount-1, 0)*stride + n
		dst, low, high := words[uint32](in, n), words[uint32](in, length), words[uint32](in, length)
		taps, round := words[uint32](in, tapCount), word[uint32](in)
		return func() { Filter(dst, low, high, stride, taps, round) }
	}
}

func matMulCall[W Word](rows, inner, cols, gap int) call {
	return func(in *inputs) func() {
		dst, a, b := matrix[W](in, rows, cols, 2*gap), matrix[W](in, rows, inner, 3*gap), matrix[W](in, inner, cols, gap)
		return func() { MatMulAdd(dst, a, b) }
	}
}

func digitsCall(base uint32) func(int) call {
	return func(n int) call {
		return func(in *inputs) func() {
			buf := operand(in, n, func() byte { return byte(in.Uint32()) })
			kept := words[uint64](in, 1)
			return func() { kept[0] = uint64(Digits(buf, base)) }
		}
	}
}

func blindCall[W Word](n int) call {
	return func(in *inputs) func() {
		b := Terms[W]()
		dst, bits, y := words[byte](in, n*b), in.below(Prime, bitCount[W](n)), words[W](in, n)
		common, first := in.blinding(n, b), in.flag()
		return func() { Blind(dst, bits, y, common, first) }
	}
}

// anyZeroCall uses all bytes, as the terms come from other machines.
func anyZeroCall[W Word](n int) call {
	return func(in *inputs) func() {
		width, next := Terms[W](), func() byte { return byte(in.Uint32()) }
		dst, a, b := words[byte](in, n), operand(in, n*width, next), operand(in, n*width, next)
		return func() { AnyZero(dst, a, b, width) }
	}
}

func shareBitsCall[W Word](n int) call {
	return func(in *inputs) func() {
		dst, free, r := words[byte](in, bitCount[W](n)), words[byte](in, bitCount[W](n)), words[W](in, n)
		return func() { ShareBits(dst, free, r) }
	}
}
