package primitives_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
)

const narrowUnit = 1.0 / (1 << 30)

func narrowOperand(random *rand.Rand, n int) operand {
	x := uniform(random, n, 0, 1, 30)
	for i := range x.values {
		if random.IntN(4) == 0 {
			x.values[i] = []float64{0, 1, narrowUnit, -narrowUnit}[random.IntN(4)]
		}
	}
	return x
}

func TestMulNarrowIsCloseAndUnbiased(t *testing.T) {
	const n = 300_007
	random := rand.New(rand.NewPCG(13, 14))
	x, y := narrowOperand(random, n), narrowOperand(random, n)
	got := compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector {
		product := p.ToNarrow(in[0], n, 1)
		p.MulNarrow(product, p.ToNarrow(in[1], n, 1))
		return p.Widen(product)
	}, x, y)
	near(t, got, n, 1.5*narrowUnit, func(i int) float64 { return x.values[i] * y.values[i] })
	drift := 0.0
	for i, g := range got {
		drift += (g - x.values[i]*y.values[i]) / narrowUnit
	}
	if math.Abs(drift/n) > 4*0.5/math.Sqrt(n) {
		t.Errorf("the mean error is %g units", drift/n)
	}
}

// TestScans holds each scan to its recurrence, on whole sequences and on pieces.
func TestScans(t *testing.T) {
	type step func(before, x, lambda float64) float64
	for name, c := range map[string]struct {
		scan  func(*mpc.Party, *mpc.Scan, mpc.Narrow, float64) mpc.Vector
		step  step
		pools bool
		units float64
	}{
		"Decay": {func(p *mpc.Party, s *mpc.Scan, x mpc.Narrow, l float64) mpc.Vector { s.Decay(x, l); return p.Widen(x) },
			func(c, x, l float64) float64 { return l*c + (1-l)*x }, false, 4},
		"DecayMax": {func(p *mpc.Party, s *mpc.Scan, x mpc.Narrow, l float64) mpc.Vector {
			s.DecayMax(x, l)
			return p.Widen(x)
		},
			func(c, x, l float64) float64 { return max(l*c, x) }, false, 12},
		"Sum": {func(_ *mpc.Party, s *mpc.Scan, x mpc.Narrow, _ float64) mpc.Vector { return s.Sum(x) },
			func(c, x, _ float64) float64 { return c + x }, true, 0},
		"Max": {func(_ *mpc.Party, s *mpc.Scan, x mpc.Narrow, _ float64) mpc.Vector { return s.Max(x) },
			func(c, x, _ float64) float64 { return max(c, x) }, true, 0},
		"Last": {func(_ *mpc.Party, s *mpc.Scan, x mpc.Narrow, _ float64) mpc.Vector { return s.Last(x) },
			func(_, x, _ float64) float64 { return x }, true, 0},
	} {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			cols := rapid.IntRange(1, 5).Draw(t, "cols")
			lambda := rapid.OneOf(rapid.Float64Range(0, 0.99), rapid.SampledFrom([]float64{0, 0.5, 0.9, 0.99})).Draw(t, "lambda")
			lengths := rapid.SliceOfN(rapid.OneOf(rapid.IntRange(1, 70), rapid.Just(1300)), 1, 4).Draw(t, "lengths")
			pieces := rapid.Bool().Draw(t, "pieces")
			x := narrowOperand(rand.New(rand.NewPCG(15, uint64(cols))), mpc.Batch{Lengths: lengths}.Rows()*cols)

			var want []float64
			state, at := make([]float64, cols), 0
			for _, length := range lengths {
				if !pieces {
					clear(state)
				}
				for row := range length {
					for i := range state {
						state[i], at = c.step(state[i], x.values[at], lambda), at+1
					}
					if !c.pools || row == length-1 {
						want = append(want, state...)
					}
				}
			}
			got := compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector {
				if !pieces {
					return c.scan(p, p.Scan(mpc.Batch{Lengths: lengths}, nil), p.ToNarrow(in[0], len(x.values)/cols, cols), lambda)
				}
				var memory mpc.Memory
				var results []mpc.Vector
				before := 0
				for i, length := range lengths {
					piece := p.ToNarrow(p.Slice(in[0], before*cols, (before+length)*cols), length, cols)
					scan := p.Scan(mpc.Batch{Lengths: []int{length}, Before: before, More: i < len(lengths)-1}, &memory)
					results, before = append(results, c.scan(p, scan, piece, lambda)), before+length
				}
				return p.Concat(results...)
			}, x)
			near(t, got, len(want), c.units*narrowUnit, func(i int) float64 { return want[i] })
		}))
	}
}
