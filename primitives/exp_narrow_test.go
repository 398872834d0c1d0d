package primitives_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

// expNarrow returns the narrow results and their scale.
func expNarrow(t fataler, base float64, x operand) (z []float64, scale int) {
	setup, program := withInputs([]operand{x}, func(p *mpc.Party, in []mpc.Vector) {
		narrow, scale := p.ExpNarrow(base, in[0], 1, in[0].Len())
		p.Output("z", mpc.Proxy0, p.Widen(narrow))
		p.Output("scale", mpc.Proxy0, p.Constant([]float64{float64(scale)}, 0))
	})
	result, err := trio.Run(setup, program)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return result.Outputs[mpc.Proxy0]["z"], int(result.Outputs[mpc.Proxy0]["scale"][0])
}

func TestExpNarrowIsWithinItsErrorForAnyBase(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		base := rapid.OneOf(rapid.Float64Range(1e-3, 1e3), rapid.SampledFrom([]float64{2, 0.5, 1, math.E, 1 + 1e-9, 1e-30, 1024})).Draw(t, "base")
		format := mpc.Format{Max: min(1<<20, rapid.SampledFrom([]float64{32, 31.9, 7, 0.3}).Draw(t, "reach")/math.Abs(math.Log2(base))*(1-1e-6))}
		format.Frac = rapid.IntRange(22, 52).Draw(t, "bits") - int(math.Ceil(math.Log2(format.Max)))
		x := drawOperand(t, rapid.IntRange(1, 100).Draw(t, "n"), format)
		z, scale := expNarrow(t, base, x)
		for i, got := range z {
			if want := math.Exp2(math.Log2(base)*x.values[i] - float64(scale)); want > 1+1e-9 || !(math.Abs(got-want) <= 2.0/(1<<30)+5e-8*want) {
				t.Fatalf("%v^%v is %v·2^%d, want %v", base, x.values[i], got, scale, want)
			}
		}
	})
}

func TestExpNarrowHasNoBiasOverItsWholeRange(t *testing.T) {
	const n = 200_000
	x := uniform(rand.New(rand.NewPCG(1, 2)), n, -32, 32, 25)
	x.values[0], x.values[1] = -32, 32
	z, scale := expNarrow(t, 2, x)
	want := func(i int) float64 { return math.Exp2(x.values[i] - float64(scale)) }
	near(t, z, n, 2.0/(1<<30), want)
	sum := 0.0
	for i := range z {
		sum += z[i] - want(i)
	}
	if bias := sum / n * (1 << 30); math.Abs(bias) > 0.005 {
		t.Errorf("the mean error is %.4f units", bias)
	}
}

func TestExpNarrowRefusesARangeThatIsNotProved(t *testing.T) {
	_, err := mpc.PlanOf(t.Context(), func(p *mpc.Party) { p.ExpNarrow(10, p.Input("x", mpc.Proxy0, 1, mpc.Format{Frac: 20, Max: 10}), 1, 1) })
	if !errors.Is(err, mpc.ErrPrecision) {
		t.Errorf("10^±10 gives %v", err)
	}
}
