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

func narrowProductFast(dst []uint32, x, y NarrowOperand, dealt []uint32, first bool) int {
	n := kernelShare(len(dst), Lanes)
	if n > 0 {
		narrowProduct(span(dst, n), span(x.Opened, n), span(x.Mask, n),
			span(y.Opened, n), span(y.Mask, n), span(dealt, n/Lanes*NarrowGroupWords), n, first)
	}
	return n
}

func filterFast(dst, low, high []uint32, stride int, taps []uint32, round uint32) int {
	n := kernelShare(len(dst), Lanes)
	if n == 0 || len(taps) == 0 {
		return 0
	}
	filter(span(dst, n), Matrix[uint32]{low, len(taps), n, stride}.span(), Matrix[uint32]{high, len(taps), n, stride}.span(),
		span(taps, len(taps)), n, stride, len(taps), uint64(round))
	return n
}

func digitsFast(buf []byte, base, threshold uint32) (read, written int) {
	n := kernelShare(len(buf), DigitBlock)
	if n == 0 {
		return 0, 0
	}
	return n, digits(span(buf, n), n, uint16(base), uint64(threshold))
}

func blindFast[W Word](dst, bits []byte, y []W, c Blinding, first bool) int {
	b := Terms[W]()
	n := kernelShare(len(y), runTerms/b)
	if n == 0 {
		return 0
	}
	turn, scale, pad := span(c.Turn, n), span(c.Scale, n*b), span(c.Pad, n*b)
	if is32[W]() {
		blind32(span(dst, n*b), span(bits, n*b*BitsPerTerm), span(y, n), turn, scale, pad, n, first)
	} else {
		blind64(span(dst, n*b), span(bits, n*b*BitsPerTerm), span(y, n), turn, scale, pad, n, first)
	}
	return n
}

func anyZeroFast(dst, a, b []byte, width int) int {
	n := kernelShare(len(dst), runTerms/width)
	if n == 0 {
		return 0
	}
	if width == 16 {
		anyZero32(span(dst, n), span(a, n*16), span(b, n*16), n)
	} else {
		anyZero64(span(dst, n), span(a, n*32), span(b, n*32), n)
	}
	return n
}

func shareBitsFast[W Word](dst, free []byte, r []W) int {
	b := Terms[W]()
	n := kernelShare(len(r), runTerms/b)
	if n == 0 {
		return 0
	}
	if is32[W]() {
		shareBits32(span(dst, n*b*BitsPerTerm), span(free, n*b*BitsPerTerm), span(r, n), n)
	} else {
		shareBits64(span(dst, n*b*BitsPerTerm), span(free, n*b*BitsPerTerm), span(r, n), n)
	}
	return n
}
