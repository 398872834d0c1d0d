package primitives_test

import (
	"testing"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
)

// TestStepsTellLocalDifferencesApart has programs that all send messages of the same sizes.
func TestStepsTellLocalDifferencesApart(t *testing.T) {
	type step = func(p *mpc.Party, x, y mpc.Vector) mpc.Vector
	onRows := func(f func(p *mpc.Party, s *mpc.Scan, rows mpc.Narrow)) step {
		return func(p *mpc.Party, x, _ mpc.Vector) mpc.Vector {
			rows := p.ToNarrow(x, 4, 1)
			f(p, p.Scan(mpc.Batch{Lengths: []int{4}}, nil), rows)
			return p.Widen(rows)
		}
	}
	seen := map[string]int{}
	for i, f := range []step{
		(*mpc.Party).Add, (*mpc.Party).Sub,
		func(p *mpc.Party, x, y mpc.Vector) mpc.Vector { return p.Sub(y, x) },
		func(p *mpc.Party, x, _ mpc.Vector) mpc.Vector { return p.Add(x, x) },
		func(_ *mpc.Party, x, _ mpc.Vector) mpc.Vector { return x },
		func(_ *mpc.Party, _, y mpc.Vector) mpc.Vector { return y },
		func(p *mpc.Party, x, _ mpc.Vector) mpc.Vector { return p.Scale(x, 2) },
		func(p *mpc.Party, x, _ mpc.Vector) mpc.Vector { return p.Scale(x, -2) },
		func(p *mpc.Party, x, _ mpc.Vector) mpc.Vector { return p.Ldexp(x, 1) },
		func(p *mpc.Party, x, y mpc.Vector) mpc.Vector { return p.Slice(p.Concat(x, y), 0, 4) },
		func(p *mpc.Party, x, y mpc.Vector) mpc.Vector { return p.Slice(p.Concat(x, y), 1, 5) },
		func(p *mpc.Party, x, _ mpc.Vector) mpc.Vector { return p.Gather(x, 4, func(i int) int { return i }) },
		func(p *mpc.Party, x, _ mpc.Vector) mpc.Vector {
			return p.Gather(x, 4, func(i int) int { return 3 - i })
		},
		func(p *mpc.Party, x, _ mpc.Vector) mpc.Vector { return p.Add(x, p.Constant([]float64{1, 0, 0, 0}, 0)) },
		func(p *mpc.Party, x, _ mpc.Vector) mpc.Vector { return p.Add(x, p.Constant([]float64{0, 1, 0, 0}, 0)) },
		onRows(func(p *mpc.Party, _ *mpc.Scan, rows mpc.Narrow) { p.Reverse(p.Rows(rows, 0, 2)) }),
		onRows(func(p *mpc.Party, _ *mpc.Scan, rows mpc.Narrow) { p.Reverse(p.Rows(rows, 1, 3)) }),
		onRows(func(_ *mpc.Party, s *mpc.Scan, rows mpc.Narrow) { s.Delay(rows) }),
		onRows(func(_ *mpc.Party, s *mpc.Scan, rows mpc.Narrow) { s.Decay(rows, 0.5) }),
		onRows(func(_ *mpc.Party, s *mpc.Scan, rows mpc.Narrow) { s.Decay(rows, 0.4) }),
	} {
		program := func(p *mpc.Party) {
			format := mpc.Format{Frac: 30, Max: 1}
			p.Output("z", mpc.Proxy0, f(p, p.Input("x", mpc.Proxy0, 4, format), p.Input("y", mpc.Proxy1, 4, format)))
		}
		steps, err := mpc.StepsOf(t.Context(), program)
		if again, _ := mpc.StepsOf(t.Context(), program); err != nil || again != steps {
			t.Errorf("program %d gives %s, %s and %v", i, steps, again, err)
		}
		if other, taken := seen[steps]; taken {
			t.Errorf("programs %d and %d have the same steps", other, i)
		}
		seen[steps] = i
	}
}
