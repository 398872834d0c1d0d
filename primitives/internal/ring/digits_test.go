package ring

import (
	"bytes"
	"encoding/binary"
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestBlindOnEveryInput(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		const n = 64 * (Prime - 1) * Prime
		terms, scale, pad := make([]byte, n), make([]byte, n), make([]byte, n)
		for i := range n {
			terms[i], scale[i], pad[i] = byte(i%64), byte(i/64/Prime), byte(i/64%Prime)
		}
		Blind(terms, scale, pad)
		expect(t, "Blind", terms, func(i int) byte { return byte((i%64*(i/64/Prime+1) + i/64) % Prime) })
	})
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
