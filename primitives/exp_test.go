package primitives_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
)

func checkExp(t fataler, base float64, x operand, result mpc.Format) {
	t.Helper()
	got := compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.Exp(base, in[0], result) }, x)
	unit := math.Ldexp(1, -result.Frac)
	for i, power := range x.values {
		exact := math.Exp(power * math.Log(base))
		want := min(exact, result.Max)
		tolerance := unit + 1e-8*want
		if exact < unit*0.999 {
			want, tolerance = 0, 0
		} else if exact > result.Max*1.001 {
			want, tolerance = math.Round(want/unit)*unit, 0
		}
		if !(math.Abs(got[i]-want) <= tolerance) {
			t.Fatalf("%v^%v = %v in %+v, want %v", base, power, got[i], result, want)
		}
	}
}

func TestExpOverItsWholeRange(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		base := rapid.OneOf(rapid.Float64Range(0.01, 100),
			rapid.SampledFrom([]float64{math.E, 2, 0.5, 1, 1 + 1e-9, 1 - 1e-12, 1e300, 1e-300})).Draw(t, "base")
		frac := rapid.IntRange(0, 56).Draw(t, "frac")
		format := mpc.Format{Frac: frac, Max: math.Ldexp(wholeRing.Max, -frac)}
		result := drawFormat(t, rapid.IntRange(0, 61).Draw(t, "bits"))
		x := drawOperand(t, rapid.IntRange(0, 20).Draw(t, "n"), format)
		if base != 1 {
			reach := min(format.Max, 64/math.Abs(math.Log2(base)))
			x.values = append(x.values, uniform(rand.New(rand.NewPCG(1, uint64(frac))), 500, -reach, reach, frac).values...)
		}
		checkExp(t, base, x, result)
	})
}

func TestExpSweep(t *testing.T) {
	x := operand{[]float64{16, -20.4, 0}, mpc.Format{Frac: 20, Max: 64}}
	x.values[1] = math.Round(x.values[1]*(1<<20)) / (1 << 20)
	for v := -64.0; v <= 64; v += 1.0 / 64 {
		x.values = append(x.values, v)
	}
	for _, base := range []float64{math.E, 2} {
		checkExp(t, base, x, mpc.Format{Frac: 20, Max: 1 << 41})
		checkExp(t, base, x, mpc.Format{Frac: 30, Max: 1})
	}
}
