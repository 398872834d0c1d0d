package primitives_test

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

func TestReLUAndMaxAreExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		format := mpc.Format{Frac: 10, Max: math.Ldexp(1, rapid.SampledFrom([]int{-10, 19, 20, 21, 42}).Draw(t, "bits"))}
		n := rapid.IntRange(0, 70).Draw(t, "n")
		x, y := drawOperand(t, n, format), drawOperand(t, n, format)
		near(t, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.ReLU(in[0]) }, x), n, 0,
			func(i int) float64 { return max(0, x.values[i]) })
		near(t, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector { return p.Max(in[0], in[1]) }, x, y), n, 0,
			func(i int) float64 { return max(x.values[i], y.values[i]) })
	})
}

func TestSelectingIsExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.SampledFrom([]int{1, 15, 16, 70, 9000}).Draw(t, "n")
		x, y := drawOperand(t, min(n, 70), mpc.Format{Frac: 30, Max: 0.49}), drawOperand(t, min(n, 70), mpc.Format{Frac: 30, Max: 0.49})
		near(t, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector {
			repeated := func(v mpc.Vector) mpc.Narrow {
				return p.ToNarrow(p.Gather(v, n, func(i int) int { return i % 70 }), 1, n)
			}
			larger := repeated(in[0])
			mpc.SelectLarger(p, larger, repeated(in[1]))
			return p.Widen(larger)
		}, x, y), n, 0, func(i int) float64 { return max(x.values[i%70], y.values[i%70]) })
	})
}

func TestAnySharesGiveOneHotRows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		choices, n := rapid.SampledFrom([]int{1, 2, 6, 22, 255, 256}).Draw(t, "choices"), rapid.IntRange(1, 40).Draw(t, "n")
		shares := [3][]uint64{rapid.SliceOfN(rapid.Uint64(), n, n).Draw(t, "first"), rapid.SliceOfN(rapid.Uint64(), n, n).Draw(t, "second")}
		result, err := trio.RunEach(trio.Setup{}, func(role mpc.Role) mpc.Program {
			return func(p *mpc.Party) { p.Output("rows", mpc.Proxy0, p.OneHot(shares[role], n, choices)) }
		})
		if err != nil {
			t.Fatal(err)
		}
		near(t, result.Outputs[mpc.Proxy0]["rows"], n*choices, 0, func(at int) float64 {
			i, m := at/choices, uint64(choices)
			return bit((shares[0][i]%m+shares[1][i]%m)%m == uint64(at%choices))
		})
	})
}
