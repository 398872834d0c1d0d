package primitives_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
)

// ringWords returns the ends of both rings many times over, and then random words.
func ringWords(n int) []uint64 {
	random := rand.New(rand.NewPCG(7, 8))
	words := slices.Repeat([]uint64{0, 1, 1<<62 - 1, 1 << 62, 1<<63 - 1, 1 << 63, 1<<63 + 1, math.MaxUint64}, 100)
	for len(words) < n {
		words = append(words, uint64(int64(random.Uint64())>>random.IntN(64)))
	}
	return words[:n]
}

func TestMSBIsExactOnTheWholeRing(t *testing.T) {
	for _, n := range []int{0, 1, 17, 140_001} {
		words := ringWords(n)
		got := onWords(t, words, func(p *mpc.Party, share []uint64) []uint64 {
			return p.Share(p.MSB(p.FromShare(share, n, wholeRing)))
		})
		for i, w := range words {
			if got[i] != w>>63 {
				t.Fatalf("MSB(%#x) = %#x", w, got[i])
			}
		}
	}
}

func TestMOCIsExact(t *testing.T) {
	for _, n := range []int{0, 1, 17, 20_001} {
		words := ringWords(n)
		got := onWords(t, words, func(p *mpc.Party, share []uint64) []uint64 {
			for i := range share {
				share[i] %= 1 << 63
			}
			return p.MOC(share, n)
		})
		for i, w := range words {
			if got[i] != w%(1<<63) {
				t.Fatalf("MOC(%#x) = %#x", w%(1<<63), got[i])
			}
		}
	}
}

func TestCmpAndMuxAreExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(0, 50).Draw(t, "n")
		frac := rapid.IntRange(0, 60).Draw(t, "frac")
		format := mpc.Format{Frac: frac, Max: math.Ldexp(rapid.SampledFrom([]float64{wholeRing.Max, 1 << 29, 1 << 30, 1 << 31}).Draw(t, "units"), -frac)}
		x, y := drawOperand(t, n, format), drawOperand(t, n, format)
		near(t, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.MSB(in[0]) }, x),
			n, 0, func(i int) float64 { return bit(x.values[i] < 0) })
		near(t, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.Cmp(in[0], in[1]) }, x, y),
			n, 0, func(i int) float64 { return bit(x.values[i] < y.values[i]) })
		near(t, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.Mux(in[0], in[1], p.Cmp(in[0], in[1])) }, x, y),
			n, 0, func(i int) float64 { return max(x.values[i], y.values[i]) })
	})
}

func TestMuxOnManyCores(t *testing.T) {
	const n = 150_001
	random := rand.New(rand.NewPCG(9, 10))
	x, y, b := uniform(random, n, -9, 9, 20), uniform(random, n, -9, 9, 20), uniform(random, n, 0, 2, 0)
	b.format.Max = 1
	near(t, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.Mux(in[0], in[1], in[2]) }, x, y, b),
		n, 0, func(i int) float64 { return x.values[i] + b.values[i]*(y.values[i]-x.values[i]) })
}
