package primitives_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
)

func drawFormat(t *rapid.T, bits int) mpc.Format {
	frac := rapid.IntRange(0, bits).Draw(t, "frac")
	return mpc.Format{Frac: frac, Max: math.Ldexp(1, bits-frac)}
}

func TestLinearOperations(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(0, 40).Draw(t, "n")
		x, y := drawOperand(t, n, drawFormat(t, 24)), drawOperand(t, n, drawFormat(t, 24))
		factor := rapid.OneOf(rapid.Float64Range(-4, 4), rapid.SampledFrom([]float64{0, 1, -3})).Draw(t, "factor")
		got := compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector {
			reversed := p.Gather(in[0], n, func(i int) int { return n - 1 - i })
			return p.Concat(p.Add(in[0], in[1]), p.Sub(reversed, p.Constant(y.values, y.format.Frac)), p.Ldexp(in[0], -3), p.Scale(in[0], factor))
		}, x, y)
		near(t, got[:n], n, 0, func(i int) float64 { return x.values[i] + y.values[i] })
		near(t, got[n:2*n], n, 0, func(i int) float64 { return x.values[n-1-i] - y.values[i] })
		near(t, got[2*n:3*n], n, 0, func(i int) float64 { return x.values[i] / 8 })
		near(t, got[3*n:], n, math.Ldexp(1.001, -x.format.Frac), func(i int) float64 { return factor * x.values[i] })
	})
}

func TestMul(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, bits := rapid.IntRange(0, 70).Draw(t, "n"), rapid.IntRange(1, 52).Draw(t, "bits")
		x, y := drawOperand(t, n, drawFormat(t, bits)), drawOperand(t, n, drawFormat(t, 53-bits))
		got := compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.Mul(in[0], in[1]) }, x, y)
		near(t, got, n, math.Ldexp(1, -max(x.format.Frac, y.format.Frac)), func(i int) float64 { return x.values[i] * y.values[i] })
	})
}

func TestMulAtTheLimitOfPrecision(t *testing.T) {
	x := operand{[]float64{1.99, -1.99, 1.99, 0}, mpc.Format{Frac: 30, Max: 1.99}}
	y := operand{[]float64{1.99, 1.99, 0, -1.99}, x.format}
	got := compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.Mul(in[0], in[1]) }, x, y)
	near(t, got, 4, 3.0/(1<<30), func(i int) float64 { return x.values[i] * y.values[i] })
}

// Every pair of ends meets many masks, so that each way of wrapping occurs.
func TestMulIsExactAroundTheEndOfShortFactors(t *testing.T) {
	for _, end := range []int64{1 << 30, 1<<30 + 1} {
		edges := []int64{0, 1, -1, end, -end, end - 1, 1 - end}
		const n = 7 * 7 * 200
		words := make([]uint64, 2*n)
		for i := range n {
			words[i], words[n+i] = uint64(edges[i%7]), uint64(edges[i/7%7])
		}
		got := onWords(t, words, func(p *mpc.Party, share []uint64) []uint64 {
			both := p.FromShare(share, 2*n, mpc.Format{Max: float64(end)})
			return p.Share(p.Mul(p.Slice(both, 0, n), p.Slice(both, n, 2*n)))
		})
		for i := range n {
			if got[i] != words[i]*words[n+i] {
				t.Fatalf("%d × %d gave %d", int64(words[i]), int64(words[n+i]), int64(got[i]))
			}
		}
	}
}

func productOf(x, y []float64, inner, cols int) func(int) float64 {
	return func(i int) (sum float64) {
		for k := range inner {
			sum += x[i/cols*inner+k] * y[k*cols+i%cols]
		}
		return sum
	}
}

func TestDotAndMatrixProducts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(0, 9)
		rows, inner, cols := size.Draw(t, "rows"), size.Draw(t, "inner"), size.Draw(t, "cols")
		format := drawFormat(t, 24)
		x, y := drawOperand(t, rows*inner, format), drawOperand(t, inner*cols, format)
		unit, want := math.Ldexp(1, -format.Frac), productOf(x.values, y.values, inner, cols)
		near(t, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector {
			return p.MatMul(in[0], in[1], rows, inner, cols)
		}, x, y), rows*cols, unit, want)
		near(t, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector {
			return p.Combine(x.values, in[0], rows, inner, cols)
		}, y), rows*cols, 0, want)
		if inner == 0 || cols == 0 {
			return
		}
		near(t, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector {
			m := &mpc.Matrix{Rows: inner, Cols: cols, Format: mpc.Format{Frac: format.Frac, Max: 9 * format.Max}}
			p.Fix(m, in[1])
			return p.Apply(in[0], m)
		}, x, y), rows*cols, 0, want)
		z := drawOperand(t, rows*inner, format)
		near(t, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.Dot(in[0], in[1], inner) }, x, z), rows, unit,
			func(i int) float64 { return productOf(x.values[i*inner:], z.values[i*inner:], inner, 1)(0) })
	})
}

func TestMatMulWide(t *testing.T) {
	const rows, inner, cols = 5, 33, 7
	random := rand.New(rand.NewPCG(3, 4))
	x, y := uniform(random, rows*inner, -8, 8, 50), uniform(random, inner*cols, -0.25, 0.25, 40)
	got := compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.MatMulWide(in[0], in[1], rows, inner, cols) }, x, y)
	near(t, got, rows*cols, 2*inner*8*0.25/(1<<48), productOf(x.values, y.values, inner, cols))
}

func TestTruncationNeverWraps(t *testing.T) {
	n := 10_000_000
	if testing.Short() {
		n /= 50
	}
	random := rand.New(rand.NewPCG(5, 6))
	for _, shift := range []int{1, 20, 30, 32, 45} {
		words := []uint64{0, 1, math.MaxUint64, 1<<62 - 1<<46, 3 << 62}
		for len(words) < n/5 {
			words = append(words, uint64(int64(random.Uint64())>>(1+random.IntN(2)*random.IntN(62))))
		}
		got := onWords(t, words, func(p *mpc.Party, share []uint64) []uint64 {
			return p.Share(p.Rescale(p.FromShare(share, len(words), mpc.Format{Max: 1<<62 - 1<<46}), -shift))
		})
		for i, w := range words {
			off := float64(int64(got[i])-int64(w)>>shift) - math.Ldexp(float64(w%(1<<shift)), -shift)
			if math.Abs(off) >= 1 {
				t.Fatalf("%d / 2^%d gave %d", int64(w), shift, int64(got[i]))
			}
		}
	}
}

func TestTruncationHasNoBias(t *testing.T) {
	const n = 200_000
	for _, value := range []float64{0, 0.25, -0.25, 7.5, -3.875} {
		x := operand{make([]float64, n), mpc.Format{Frac: 20, Max: 8}}
		for i := range x.values {
			x.values[i] = value
		}
		sum := 0.0
		for _, v := range compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.Rescale(in[0], 0) }, x) {
			sum += v
		}
		if sigma := 0.5 / math.Sqrt(n); math.Abs(sum/n-value) > 4*sigma {
			t.Errorf("%v rounds to %v on average", value, sum/n)
		}
	}
}
