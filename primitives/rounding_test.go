package primitives_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/prg"
	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

// TestRoundingIsFresh is a helper that gets a result, and runs the proxies again on the stock
// that it dealt and on the true inputs. It lacks only their common key. Each result lies half
// way between two units, so it should get about half of the roundings right.
func TestRoundingIsFresh(t *testing.T) {
	const n = 2048
	in := func(p *mpc.Party, value float64, frac int) mpc.Vector {
		return p.Constant(slices.Repeat([]float64{value}, n), frac)
	}
	narrow := func(p *mpc.Party, value float64) mpc.Narrow { return p.ToNarrow(in(p, value, 30), 1, n) }
	const odd = 0.25 + 1.0/(1<<30)
	for name, f := range map[string]func(p *mpc.Party) mpc.Vector{
		"MUL": func(p *mpc.Party) mpc.Vector { return p.Mul(in(p, 4096+1.0/(1<<20), 20), in(p, 0.5, 20)) },
		"DP":  func(p *mpc.Party) mpc.Vector { return p.Dot(in(p, 1.0/(1<<20), 20), in(p, 0.5, 20), 1) },
		"Narrowing": func(p *mpc.Party) mpc.Vector {
			return p.Widen(p.ToNarrow(p.Mul(in(p, 1.0/(1<<31), 40), in(p, 1, 0)), 1, n))
		},
		"Narrow MUL": func(p *mpc.Party) mpc.Vector {
			x := narrow(p, odd)
			p.MulNarrow(x, narrow(p, 0.5))
			return p.Widen(x)
		},
		"Decay": func(p *mpc.Party) mpc.Vector {
			x := narrow(p, odd)
			p.Scan(mpc.Batch{Lengths: []int{1}}, nil).Decay(x, 0.5)
			return p.Widen(x)
		},
		"Narrow EXP": func(p *mpc.Party) mpc.Vector {
			z, _ := p.ExpNarrow(2, in(p, -15.5, 25), 1, n)
			return p.Widen(z)
		},
	} {
		t.Run(name, func(t *testing.T) {
			var results [2][]float64
			for run := range results {
				result, err := trio.Run(trio.Setup{Tamper: func(c *mpc.Config) {
					if c.Role != mpc.Helper {
						c.Common = prg.TestKey(fmt.Sprint("common ", run))
					}
				}}, func(p *mpc.Party) { p.Output("z", mpc.Helper, f(p)) })
				if err != nil {
					t.Fatal(err)
				}
				results[run] = result.Outputs[mpc.Helper]["z"]
			}
			same := 0
			for i, z := range results[0] {
				same += int(bit(z == results[1][i]))
			}
			// A narrow product also carries its masks' own rounding, which moves it up to half a unit.
			if same > n*3/4 {
				t.Errorf("the roundings confirm the true value %d times in %d", same, n)
			}
		})
	}
}

// TestSelectingHidesTheOrder is a proxy that undoes its own coins on the helper's answers.
// What is left must not say which value was larger.
func TestSelectingHidesTheOrder(t *testing.T) {
	const n = 4096
	o := observe(t, "order", 0, func(s scene) []uint64 {
		format := mpc.Format{Frac: 30, Max: 1}
		mpc.SelectLarger(s.Party, s.ToNarrow(s.pick(n, format, 1), 1, n), s.ToNarrow(s.pick(n, format, 0), 1, n))
		return nil
	})
	// Each narrowing takes a stream of the common key, and the blinding the next.
	coins := mpc.Coins(o.Configs[mpc.Proxy0].Common.Stream(3<<32), n)
	own, theirs, answers := o.Received[mpc.Proxy1][mpc.Proxy0][0], o.Received[mpc.Proxy0][mpc.Proxy1][0], o.Received[mpc.Proxy0][mpc.Helper][0]
	larger := 0
	for i, coin := range coins {
		top := (binary.LittleEndian.Uint32(own[4*i:]) + binary.LittleEndian.Uint32(theirs[4*i:])) >> 31
		larger += int((answers[i/8]>>(i%8)^coin^byte(top))&1) ^ 1
	}
	if larger > n*6/10 || larger < n*4/10 {
		t.Errorf("the answers confirm the true value %d times in %d", larger, n)
	}
}
