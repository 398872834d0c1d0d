package ring

import (
	"bytes"
	"encoding/binary"
	"math/big"
	"math/rand/v2"
	"testing"
)

// bitCount is the number of shared bits for n elements, in whole runs.
func bitCount[W Word](n int) int {
	return (n*Terms[W]() + runTerms - 1) / runTerms * runTerms * BitsPerTerm
}

func TestPrivateCompare(t *testing.T) {
	bothWidths(t, testPrivateCompare[uint32], testPrivateCompare[uint64])
}

func testPrivateCompare[W Word](t *testing.T) {
	const n = 2001
	in, b := newInputs(8), Terms[W]()
	r, y := words[W](in, n), words[W](in, n)
	for i := range n / 2 { // equal, or differing in one bit
		y[i] = r[i] ^ W(1)<<in.IntN(2*b+8)
	}
	free, fixed, common := in.below(Prime, bitCount[W](n)), make([]byte, bitCount[W](n)), in.blinding(n, b)
	ShareBits(fixed, free, r)
	for term := range n * b {
		place := r[term/b] << 1 >> 1 >> (term % b * 2) & 3
		for plane := range BitsPerTerm {
			at := term/64*192 + plane*64 + term%64
			if bit := (fixed[at] + free[at]) % Prime; fixed[at] >= Prime || bit > 1 || (bit == 1) != (place > W(plane)) {
				t.Fatalf("%d and %d are not shares of %d > %d", fixed[at], free[at], place, plane)
			}
		}
	}

	first, second, found := make([]byte, n*b), make([]byte, n*b), make([]byte, n)
	Blind(first, free, y, common, true)
	Blind(second, fixed, y, common, false)
	AnyZero(found, first, second, b)
	for i := range n {
		var want, zeros byte
		if greater, turned := r[i]<<1 > y[i]<<1, common.Turn[i] >= 128; greater != turned {
			want = 1
		}
		for at := i * b; at < (i+1)*b; at++ {
			if first[at] >= Prime || second[at] >= Prime {
				t.Fatalf("terms %d and %d are not both reduced", first[at], second[at])
			}
			if (first[at]+second[at])%Prime == 0 {
				zeros++
			}
		}
		if found[i] != want || zeros != want {
			t.Fatalf("r %#x, y %#x, turn %#x: found %d with %d zeros, want %d", r[i], y[i], common.Turn[i], found[i], zeros, want)
		}
	}
}

// The result of a comparison is right even if its blinding is lost, so this
// checks that each term is the plain one rotated, scaled and padded.
func TestBlindAppliesTheBlinding(t *testing.T) {
	bothWidths(t, testBlinding[uint32], testBlinding[uint64])
}

func testBlinding[W Word](t *testing.T) {
	const n = 513
	in, b := newInputs(9), Terms[W]()
	bits, y, common := in.below(Prime, bitCount[W](n)), words[W](in, n), in.blinding(n, b)
	none := Blinding{make([]byte, n), make([]byte, n*b), make([]byte, n*b)}
	for i := range n {
		common.Turn[i], none.Turn[i] = byte(i), byte(i)&128
	}
	for first, padSign := range map[bool]int{true: 1, false: Prime - 1} {
		plain, blinded := make([]byte, n*b), make([]byte, n*b)
		Blind(plain, bits, y, none, first)
		Blind(blinded, bits, y, common, first)
		expect(t, "Blind", blinded, func(at int) byte {
			term := int(plain[at/b*b+(at+int(common.Turn[at/b]))%b])
			return byte((term*(int(common.Scale[at])+1) + padSign*int(common.Pad[at])) % Prime)
		})
	}
}

func TestDigitsAreUniform(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		for _, base := range []int{Prime - 1, Prime} {
			buf := make([]byte, 1<<18)
			_, _ = rand.NewChaCha8([32]byte{byte(base)}).Read(buf)
			n := Digits(buf, uint32(base))
			if n == len(buf) || n < len(buf)*9/10 {
				t.Fatalf("base %d: kept %d bytes of %d", base, n, len(buf))
			}
			// Neighbours come from one fraction, so count them in pairs.
			counts := make([]float64, base*base)
			for i := 0; i < n; i += 2 {
				if int(max(buf[i], buf[i+1])) >= base {
					t.Fatalf("digits %v are not below %d", buf[i:i+2], base)
				}
				counts[int(buf[i])*base+int(buf[i+1])]++
			}
			var chiSquared float64
			mean := float64(n/2) / float64(len(counts))
			for _, c := range counts {
				chiSquared += (c - mean) * (c - mean) / mean
			}
			if limit := float64(len(counts) + 500); chiSquared > limit { // five standard deviations
				t.Errorf("base %d: χ² is %.0f, want at most %.0f", base, chiSquared, limit)
			}
		}
	})
}

// Exact uniformity rests on rejecting just the right fractions, which no
// sample could show. So this tries those on either side of the threshold.
func TestDigitsRejectExactly(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		for _, base := range []uint64{Prime - 1, Prime} {
			power := base * base * base * base
			step := power & -power // what is left is always a multiple of this
			inverse := new(big.Int).ModInverse(big.NewInt(int64(power/step)), big.NewInt(1<<32)).Uint64()
			threshold := 1 << 32 % power
			for _, left := range []uint64{0, threshold - step, threshold, threshold + step, 1 << 31, 1<<32 - step} {
				x := uint32(left / step * inverse)
				for lane := range Lanes {
					block := bytes.Repeat([]byte{0xff}, DigitBlock) // the greatest fraction is accepted
					binary.LittleEndian.PutUint16(block[2*lane:], uint16(x))
					binary.LittleEndian.PutUint16(block[32+2*lane:], uint16(x>>16))
					if kept := Digits(block, uint32(base)) > 0; kept != (left >= threshold) {
						t.Fatalf("base %d, lane %d: %d is left, and kept is %v", base, lane, left, kept)
					}
					var number uint64
					for _, place := range []int{0, 1, 32, 33} {
						number = number*base + uint64(block[2*lane+place])
					}
					if want := uint64(x) * power >> 32; left >= threshold && number != want {
						t.Fatalf("base %d: the digits of %#x spell %d, want %d", base, x, number, want)
					}
				}
			}
		}
	})
}
