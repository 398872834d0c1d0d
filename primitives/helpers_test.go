package primitives_test

import (
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"testing"

	"pgregory.net/rapid"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "40")
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

type operand struct {
	values []float64
	format mpc.Format
}

// withInputs hands the operands to the three parties in turn.
func withInputs(operands []operand, f func(p *mpc.Party, in []mpc.Vector)) (trio.Setup, mpc.Program) {
	setup := trio.Setup{Inputs: [3]mpc.Values{{}, {}, {}}}
	for i, o := range operands {
		setup.Inputs[i%3][string(rune('a'+i))] = o.values
	}
	return setup, func(p *mpc.Party) {
		in := make([]mpc.Vector, len(operands))
		for i, o := range operands {
			in[i] = p.Input(string(rune('a'+i)), mpc.Role(i%3), len(o.values), o.format)
		}
		f(p, in)
	}
}

// compute runs f on shares of the operands and opens its result.
func compute(t fataler, f func(p *mpc.Party, in []mpc.Vector) mpc.Vector, operands ...operand) []float64 {
	t.Helper()
	result, err := trio.Run(withInputs(operands, func(p *mpc.Party, in []mpc.Vector) { p.Output("z", mpc.Proxy1, f(p, in)) }))
	if err != nil {
		t.Fatalf("%v", err)
	}
	return result.Outputs[mpc.Proxy1]["z"]
}

// onWords runs f on shares of ring elements, which a float64 cannot all hold.
func onWords(t fataler, words []uint64, f func(p *mpc.Party, share []uint64) []uint64) []uint64 {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	var in, out [3][]uint64
	for _, w := range words {
		pad := random.Uint64()
		if pad%8 == 0 { // shares at the ends of the ring too
			pad = []uint64{0, 1, 1 << 62, 1<<63 - 1, 1 << 63, math.MaxUint64}[random.IntN(6)]
		}
		in[0], in[1] = append(in[0], w-pad), append(in[1], pad)
	}
	if _, err := trio.RunEach(trio.Setup{}, func(role mpc.Role) mpc.Program {
		return func(p *mpc.Party) { out[role] = f(p, in[role]) }
	}); err != nil {
		t.Fatalf("%v", err)
	}
	for i := range out[0] {
		out[0][i] += out[1][i]
	}
	return out[0]
}

var wholeRing = mpc.Format{Max: 1<<62 - 1<<10}

// drawOperand draws n exactly representable values, with the edges well covered.
func drawOperand(t *rapid.T, n int, format mpc.Format) operand {
	top := int64(math.Ldexp(format.Max, format.Frac))
	units := rapid.OneOf(rapid.Int64Range(-top, top), rapid.SampledFrom([]int64{0, 1, -1, top, -top}))
	values := make([]float64, n)
	for i := range values {
		values[i] = math.Ldexp(float64(units.Draw(t, "units")), -format.Frac)
	}
	return operand{values, format}
}

func uniform(random *rand.Rand, n int, low, high float64, frac int) operand {
	values := make([]float64, n)
	for i := range values {
		values[i] = math.Ldexp(math.Trunc(math.Ldexp(low+(high-low)*random.Float64(), frac)), -frac)
	}
	return operand{values, mpc.Format{Frac: frac, Max: max(math.Abs(low), math.Abs(high))}}
}

func near(t fataler, got []float64, n int, tolerance float64, want func(i int) float64) {
	t.Helper()
	if len(got) != n {
		t.Fatalf("got %d values, want %d", len(got), n)
	}
	for i, g := range got {
		if w := want(i); !(math.Abs(g-w) <= tolerance) {
			t.Fatalf("entry %d is %v, want %v within %g", i, g, w, tolerance)
		}
	}
}

func bit(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
