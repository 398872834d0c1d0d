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
		kernel{"DealNarrow", 2304, dealNarrowCall},
		kernel{"DealCarries", 4096, dealCarriesCall},
		kernel{"DealPowers", 2048, dealPowersCall},
		kernel{"Powers", 2048, powersCall},
		kernel{"DealSelects", 1024, dealSelectsCall},
		kernel{"StartSelects", 1024, startSelectsCall},
		kernel{"SubWhere", 2048, subWhereCall},
		kernel{"LowWords", 2048, lowWordsCall},
		kernel{"ShortProduct", 1024, shortProductCall},
		kernel{"Merge", 2048, mergeCall},
		kernel{"Terms", 2048, termsCall},
		kernel{"Blind", 8192, blindCall},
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
		{name("Orders"), 1024, ordersCall[W]},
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
		dither := words[uint32](in, n)
		return func() { NarrowProduct(dst, x, y, dealt, dither, first) }
	}
}

func filterCall(n, stride, tapCount int) call {
	return func(in *inputs) func() {
		length := max(tapCount-1, 0)*stride + n
		dst, low, high := words[uint32](in, n), words[uint32](in, length), words[uint32](in, length)
		taps, dither, round := words[uint32](in, tapCount), words[uint32](in, n), word[uint32](in)
		return func() { Filter(dst, low, high, stride, taps, dither, round) }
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

func lowWordsCall(n int) call {
	return func(in *inputs) func() {
		dst, x := words[uint32](in, n), words[uint64](in, n)
		return func() { LowWords(dst, x) }
	}
}

func shortProductCall(n int) call {
	return func(in *inputs) func() {
		x, y, first := in.shortOperand(n), in.shortOperand(n), in.flag()
		dst, dealt := words[uint64](in, n), words[uint64](in, Groups(n)*ShortGroupWords)
		return func() { ShortProduct(dst, x, y, dealt, first) }
	}
}

func ordersCall[W Word](n int) call {
	return func(in *inputs) func() {
		dst, y, ladders := words[Order](in, n), Bytes(words[W](in, n)), words[uint64](in, Groups(n)*LadderWords[W]())
		if Size[W]() == 4 {
			return func() { ShortOrders(dst, Words[uint32](y), ladders) }
		}
		factors := words[uint32](in, n)
		return func() { LongOrders(dst, factors, Words[uint64](y), ladders) }
	}
}

func mergeCall(n int) call {
	return func(in *inputs) func() {
		orders, opened, masks, first := words[Order](in, n), words[uint32](in, n), words[uint32](in, n), in.flag()
		return func() { Merge(orders, opened, masks, first) }
	}
}

func termsCall(n int) call {
	return func(in *inputs) func() {
		dst, orders, first := words[byte](in, n*TermBytes), words[Order](in, n), in.flag()
		coins, rotations := words[byte](in, n), in.below(Prime-1, n)
		return func() { Terms(dst, orders, coins, rotations, first) }
	}
}

func blindCall(n int) call {
	return func(in *inputs) func() {
		terms, scale, pad := in.below(64, n), in.below(Prime-1, n), in.below(Prime, n)
		return func() { Blind(terms, scale, pad) }
	}
}

func dealNarrowCall(n int) call {
	return func(in *inputs) func() {
		dst, other := words[uint32](in, Groups(n)*NarrowGroupWords), words[uint32](in, Groups(n)*NarrowGroupWords)
		masks := func() [2][]uint32 {
			return [2][]uint32{words[uint32](in, Groups(n)*Lanes), words[uint32](in, Groups(n)*Lanes)}
		}
		x, y := masks(), masks()
		return func() { DealNarrow(dst, other, x, y) }
	}
}

func dealCarriesCall(n int) call {
	return func(in *inputs) func() {
		dst, other := words[uint32](in, Groups(n)*Lanes), words[uint32](in, Groups(n)*Lanes)
		a, b := words[uint16](in, Groups(n)), words[uint16](in, Groups(n))
		return func() { DealCarries(dst, other, a, b) }
	}
}

func dealPowersCall(n int) call {
	return func(in *inputs) func() {
		dst, other, r := words[uint64](in, Groups(n)*PowerGroupWords), words[uint64](in, Groups(n)*PowerGroupWords), words[uint32](in, Groups(n)*Lanes)
		return func() { DealPowers(dst, other, r) }
	}
}

func powersCall(n int) call {
	return func(in *inputs) func() {
		m, dealt, dither, round := words[uint32](in, n), words[uint64](in, Groups(n)*PowerGroupWords), words[uint32](in, n), word[uint32](in)
		dst := maybeInPlace(in, m)
		return func() { Powers(dst, m, dealt, dither, round) }
	}
}

func dealSelectsCall(n int) call {
	return func(in *inputs) func() {
		dst, other := words[uint64](in, Groups(n)*SelectGroupWords), words[uint64](in, Groups(n)*SelectGroupWords)
		r, s := words[uint32](in, Groups(n)*Lanes), words[uint16](in, Groups(n))
		return func() { DealSelects(dst, other, r, s) }
	}
}

func startSelectsCall(n int) call {
	return func(in *inputs) func() {
		orders, dealt := words[Order](in, n), words[uint64](in, Groups(n)*SelectGroupWords)
		x, gap, m := words[uint32](in, n), words[uint32](in, n), words[uint32](in, n)
		return func() { StartSelects(orders, x, gap, m, dealt) }
	}
}

func subWhereCall(n int) call {
	return func(in *inputs) func() {
		x, gap, where := words[uint32](in, n), words[uint32](in, n), words[uint16](in, Groups(n))
		return func() { SubWhere(x, gap, where) }
	}
}
