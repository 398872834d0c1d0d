package ring

import (
	"fmt"
	"math/big"
	"slices"
	"testing"
)

// count is enough for kernels and their tails to run.
const count = 20*Lanes + 5

func bothWidths(t *testing.T, test32, test64 func(*testing.T)) {
	t.Run("32", func(t *testing.T) { onEveryPath(t, test32) })
	t.Run("64", func(t *testing.T) { onEveryPath(t, test64) })
}

func expect[W uint8 | uint16 | Word](t *testing.T, name string, got []W, want func(i int) W) {
	t.Helper()
	for i, v := range got {
		if v != want(i) {
			t.Fatalf("%s: element %d is %#x, want %#x", name, i, v, want(i))
		}
	}
}

func TestElementwise(t *testing.T) { bothWidths(t, testElementwise[uint32], testElementwise[uint64]) }

func testElementwise[W Word](t *testing.T) {
	in := newInputs(1)
	old, a, b := words[W](in, count), words[W](in, count), words[W](in, count)
	result := func(f func(dst, a, b []W)) []W {
		dst := slices.Clone(old)
		f(dst, a, b)
		return dst
	}
	expect(t, "Add", result(Add[W]), func(i int) W { return a[i] + b[i] })
	expect(t, "Sub", result(Sub[W]), func(i int) W { return a[i] - b[i] })
	expect(t, "MulAdd", result(MulAdd[W]), func(i int) W { return old[i] + a[i]*b[i] })
}

func TestMatMulAdd(t *testing.T) { bothWidths(t, testMatMulAdd[uint32], testMatMulAdd[uint64]) }

func testMatMulAdd[W Word](t *testing.T) {
	in := newInputs(2)
	for _, s := range matMulShapes() {
		rows, inner, cols := s[0], s[1], s[2]
		dst, a, b := matrix[W](in, rows, cols, 1), matrix[W](in, rows, inner, 2), matrix[W](in, inner, cols, 3)
		want := slices.Clone(dst.Data)
		for i := range rows {
			for j := range cols {
				for k := range inner {
					want[i*dst.Stride+j] += a.Data[i*a.Stride+k] * b.Data[k*b.Stride+j]
				}
			}
		}
		MatMulAdd(dst, a, b)
		expect(t, fmt.Sprint(s), dst.Data, func(i int) W { return want[i] })
	}
}

func TestFilterIsAMatrixProduct(t *testing.T) {
	const taps, stride, round = 7, count + 3, 0xfedcba98
	in := newInputs(3)
	x, weights := words[uint64](in, taps*stride), words[uint32](in, taps)
	var low, high []uint32
	for _, v := range x {
		low, high = append(low, uint32(v)), append(high, uint32(v>>32))
	}
	var row []uint64
	for _, w := range weights {
		row = append(row, uint64(w))
	}
	sums := slices.Repeat([]uint64{round}, count)
	MatMulAdd(Dense(sums, 1, count), Dense(row, 1, taps), Matrix[uint64]{x, taps, count, stride})
	onEveryPath(t, func(t *testing.T) {
		dst := make([]uint32, count)
		Filter(dst, low, high, stride, weights, make([]uint32, len(dst)), round)
		expect(t, "Filter", dst, func(i int) uint32 { return uint32(sums[i] >> 32) })
	})
}

func bitOf(packed []uint16, i int) bool { return packed[i/Lanes]&(1<<(i%Lanes)) != 0 }

func TestTopBits(t *testing.T) { bothWidths(t, testTopBits[uint32], testTopBits[uint64]) }

func testTopBits[W Word](t *testing.T) {
	in := newInputs(4)
	dst, x, offset := slices.Repeat([]uint16{0xffff}, Groups(count)), words[W](in, count), W(in.Uint64())
	TopBits(dst, x, offset)
	for i := range Lanes * len(dst) {
		if want := i < count && x[i]+offset > ^W(0)/2; bitOf(dst, i) != want {
			t.Fatalf("bit %d is not %v", i, want)
		}
	}
}

func plainCarry(c Carry, i int) int64 {
	share := -int64(c.Dealt[i])
	if bitOf(c.Flip, i) {
		share = -share
	}
	if bitOf(c.Plus, i) {
		share++
	}
	return share
}

func TestHighWords(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		in := newInputs(5)
		for _, offset := range []uint32{0, 1, 1 << 30, 1 << 31, 1<<32 - 1} {
			dst, x, carry := make([]uint32, count), words[uint32](in, count), in.carry(count)
			HighWords(dst, x, offset, carry)
			expect(t, "HighWords", dst, func(i int) uint32 {
				if uint64(x[i])+uint64(offset) >= 1<<32 {
					return uint32(-1 - plainCarry(carry, i))
				}
				return uint32(-plainCarry(carry, i))
			})
		}
	})
}

func TestTruncate(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		in := newInputs(6)
		for shift := uint(1); shift <= 32; shift++ {
			for _, up := range []bool{false, true} {
				dst, x, offset, carry := make([]uint64, count), words[uint64](in, count), word[uint64](in), in.carry(count)
				Truncate(dst, x, offset, shift, up, carry)
				expect(t, fmt.Sprint("Truncate ", shift, up), dst, func(i int) uint64 {
					unit := uint64(1) << shift
					quotient := (x[i] + offset) / unit
					if up && (x[i]+offset)%unit != 0 {
						quotient++
					}
					return quotient - offset/unit - uint64(plainCarry(carry, i))<<(64-shift)
				})
			}
		}
	})
}

// The dealer's side is played in integers: for x below 2^31, x + ρ has wrapped
// exactly if the top bit of ρ is set and that of the opened value is not.
func TestNarrowProductSharesTheProduct(t *testing.T) {
	in := newInputs(7)
	var (
		operands [2][2]NarrowOperand // by proxy, then x or y
		dealt    [2][]uint32
		want     = make([]uint32, count)
	)
	for proxy := range 2 {
		dealt[proxy] = words[uint32](in, Groups(count)*NarrowGroupWords)
	}
	for side := range 2 {
		first := in.narrowOperand(count)
		operands[0][side], operands[1][side] = first, NarrowOperand{first.Opened, words[uint32](in, count)}
	}
	scaledProduct := func(a, b uint32) uint32 {
		p := new(big.Int).Mul(big.NewInt(int64(a)), big.NewInt(int64(b)))
		return uint32(p.Rsh(p, NarrowFrac).Uint64())
	}
	for i := range count {
		deal := func(plane int, value uint32) {
			at := i/Lanes*NarrowGroupWords + plane + i%Lanes
			dealt[1][at] = value - dealt[0][at]
		}
		var value, mask [2]uint32
		for side, planes := range [2][2]int{{HighX, TopX}, {HighY, TopY}} {
			first, second := operands[0][side], operands[1][side]
			sum := uint64(first.Mask[i]) + uint64(second.Mask[i])
			value[side], mask[side] = word[uint32](in)/2, uint32(sum)
			first.Opened[i] = value[side] + mask[side]
			deal(planes[0], -uint32(sum>>32))
			deal(planes[1], mask[side]>>31)
		}
		deal(MaskProduct, scaledProduct(mask[0], mask[1]))
		deal(TopXMaskY, mask[0]>>31*mask[1])
		deal(TopYMaskX, mask[1]>>31*mask[0])
		want[i] = scaledProduct(value[0], value[1])
	}
	onEveryPath(t, func(t *testing.T) {
		var shares [2][count]uint32
		for proxy, o := range operands {
			NarrowProduct(shares[proxy][:], o[0], o[1], dealt[proxy], make([]uint32, len(shares[proxy])), proxy == 0)
		}
		for i := range want {
			// Three terms are each rounded down.
			if miss := want[i] - shares[0][i] - shares[1][i]; miss > 2 {
				t.Fatalf("product %d is off by %d", i, -int32(miss))
			}
		}
	})
}
