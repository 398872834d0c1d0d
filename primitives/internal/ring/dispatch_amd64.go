//go:build !purego

package ring

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg ring

// The kernels read useAVX512 themselves.
var (
	useAVX2   = cpu.X86.HasAVX2
	useAVX512 = useAVX2 && cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512DQ
)

// kernelShare returns how many of n elements go to a kernel that takes them
// step at a time.
func kernelShare(n, step int) int {
	if !useAVX2 {
		return 0
	}
	return n &^ (step - 1)
}

// span returns the start of s for a kernel that touches n > 0 entries. Assembly
// checks no bounds, so a slice that is too short panics here.
func span[W uint8 | uint16 | Word](s []W, n int) *byte {
	_ = s[n-1]
	return (*byte)(unsafe.Pointer(unsafe.SliceData(s)))
}

func is32[W Word]() bool { return Size[W]() == 4 }

func addFast[W Word](dst, a, b []W) int {
	n := kernelShare(len(dst), Lanes)
	if n == 0 {
		return 0
	}
	if is32[W]() {
		add32(span(dst, n), span(a, n), span(b, n), n)
	} else {
		add64(span(dst, n), span(a, n), span(b, n), n)
	}
	return n
}

func subFast[W Word](dst, a, b []W) int {
	n := kernelShare(len(dst), Lanes)
	if n == 0 {
		return 0
	}
	if is32[W]() {
		sub32(span(dst, n), span(a, n), span(b, n), n)
	} else {
		sub64(span(dst, n), span(a, n), span(b, n), n)
	}
	return n
}

func mulAddFast[W Word](dst, a, b []W) int {
	n := kernelShare(len(dst), Lanes)
	if n == 0 {
		return 0
	}
	if is32[W]() {
		mulAdd32(span(dst, n), span(a, n), span(b, n), n)
	} else {
		mulAdd64(span(dst, n), span(a, n), span(b, n), n)
	}
	return n
}

func topBitsFast[W Word](dst []uint16, x []W, offset W) int {
	n := kernelShare(len(x), Lanes)
	if n == 0 {
		return 0
	}
	if is32[W]() {
		topBits32(span(dst, n/Lanes), span(x, n), n, uint64(offset))
	} else {
		topBits64(span(dst, n/Lanes), span(x, n), n, uint64(offset))
	}
	return n
}

func highWordsFast(dst, x []uint32, offset uint32, c Carry) int {
	n := kernelShare(len(dst), Lanes)
	if n > 0 {
		highWords(span(dst, n), span(x, n), span(c.Plus, n/Lanes), span(c.Flip, n/Lanes), span(c.Dealt, n),
			n, uint64(offset))
	}
	return n
}

func truncateFast(dst, x []uint64, offset uint64, shift uint, low uint64, c Carry) int {
	n := kernelShare(len(dst), Lanes)
	if n > 0 {
		truncate(span(dst, n), span(x, n), span(c.Plus, n/Lanes), span(c.Flip, n/Lanes), span(c.Dealt, n),
			n, offset, uint64(shift), low)
	}
	return n
}

func narrowProductFast(dst []uint32, x, y NarrowOperand, dealt, dither []uint32, first bool) int {
	n := kernelShare(len(dst), Lanes)
	if n > 0 {
		narrowProduct(span(dst, n), span(x.Opened, n), span(x.Mask, n),
			span(y.Opened, n), span(y.Mask, n), span(dealt, n/Lanes*NarrowGroupWords), span(dither, n), n, first)
	}
	return n
}

func filterFast(dst, low, high []uint32, stride int, taps, dither []uint32, round uint32) int {
	n := kernelShare(len(dst), Lanes)
	if n == 0 || len(taps) == 0 {
		return 0
	}
	filter(span(dst, n), Matrix[uint32]{low, len(taps), n, stride}.span(), Matrix[uint32]{high, len(taps), n, stride}.span(),
		span(taps, len(taps)), span(dither, n), n, stride, len(taps), uint64(round))
	return n
}

func digitsFast(buf []byte, base, threshold uint32) (read, written int) {
	n := kernelShare(len(buf), DigitBlock)
	if n == 0 {
		return 0, 0
	}
	return n, digits(span(buf, n), n, uint16(base), uint64(threshold))
}

func blindFast(terms, scale, pad []byte) int {
	n := kernelShare(len(terms), DigitBlock)
	if n > 0 {
		blind(span(terms, n), span(scale, n), span(pad, n), n)
	}
	return n
}

func lowWordsFast(dst []uint32, x []uint64) int {
	n := kernelShare(len(dst), Lanes)
	if n > 0 {
		lowWords(span(dst, n), span(x, n), n)
	}
	return n
}

func shortProductFast(dst []uint64, x, y ShortOperand, dealt []uint64, public uint64) int {
	n := kernelShare(len(dst), Lanes)
	if n > 0 {
		shortProduct(span(dst, n), span(x.Opened, n), span(x.Share, n),
			span(y.Opened, n), span(y.Share, n), span(dealt, n/Lanes*ShortGroupWords), n, public)
	}
	return n
}

func shortOrdersFast(dst []Order, y []uint32, ladders []uint64) int {
	n := kernelShare(len(dst), Lanes)
	if n > 0 {
		shortOrders(span(dst, n), span(y, n), span(ladders, n/Lanes*ladderWords), n)
	}
	return n
}

func longOrdersFast(dst []Order, factors []uint32, y, ladders []uint64) int {
	n := kernelShare(len(dst), Lanes)
	if n > 0 {
		longOrders(span(dst, n), span(factors, n), span(y, n), span(ladders, n/Lanes*2*ladderWords), n)
	}
	return n
}

func mergeFast(orders []Order, opened, masks []uint32, public uint32) int {
	n := kernelShare(len(orders), Lanes)
	if n > 0 {
		merge(span(orders, n), span(opened, n), span(masks, n), n, uint64(public))
	}
	return n
}

func termsFast(orders []Order, coins, rotations []byte, public uint64) int {
	n := kernelShare(len(orders), Lanes)
	if n > 0 {
		terms(span(orders, n), span(coins, n), span(rotations, n), n, public)
	}
	return n
}

func dealNarrowFast(dst, other []uint32, x, y [2][]uint32) int {
	n := kernelShare(len(x[0]), Lanes)
	if n > 0 {
		dealNarrow(span(dst, n/Lanes*NarrowGroupWords), span(other, n/Lanes*NarrowGroupWords), span(x[0], n), span(x[1], n), span(y[0], n), span(y[1], n), n)
	}
	return n
}

func dealCarriesFast(dst, other []uint32, a, b []uint16) int {
	n := kernelShare(len(dst), Lanes)
	if n > 0 {
		dealCarries(span(dst, n), span(other, n), span(a, n/Lanes), span(b, n/Lanes), n)
	}
	return n
}

func dealPowersFast(dst, other []uint64, r []uint32) int {
	n := kernelShare(len(r), Lanes)
	if n > 0 {
		dealPowers(span(dst, 2*n), span(other, 2*n), span(r, n), n)
	}
	return n
}

func powersFast(dst, m []uint32, dealt []uint64, dither []uint32, round uint32) int {
	n := kernelShare(len(dst), Lanes)
	if n > 0 {
		powers(span(dst, n), span(m, n), span(dealt, 2*n), span(dither, n), n, uint64(round))
	}
	return n
}

func dealSelectsFast(dst, other []uint64, r []uint32, s []uint16) int {
	n := kernelShare(len(r), Lanes)
	if n > 0 {
		dealSelects(span(dst, n/Lanes*SelectGroupWords), span(other, n/Lanes*SelectGroupWords), span(r, n), span(s, n/Lanes), n)
	}
	return n
}

func startSelectsFast(orders []Order, x, gap, m []uint32, dealt []uint64) int {
	n := kernelShare(len(orders), Lanes)
	if n > 0 {
		startSelects(span(orders, n), span(x, n), span(gap, n), span(m, n), span(dealt, n/Lanes*SelectGroupWords), n)
	}
	return n
}

func subWhereFast(x, gap []uint32, where []uint16) int {
	n := kernelShare(len(x), Lanes)
	if n > 0 {
		subWhere(span(x, n), span(gap, n), span(where, n/Lanes), n)
	}
	return n
}
