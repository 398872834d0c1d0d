package primitives_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/prg"
	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

func TestMisuseIsAnError(t *testing.T) {
	small := mpc.Format{Frac: 20, Max: 8}
	for want, programs := range map[error][]func(p *mpc.Party, x mpc.Vector){
		mpc.ErrShape: {
			func(p *mpc.Party, x mpc.Vector) { p.Add(x, zeros(p, 3, 20)) },
			func(p *mpc.Party, x mpc.Vector) { p.Mul(x, mpc.Vector{}) },
			func(p *mpc.Party, x mpc.Vector) { p.Cmp(x, zeros(p, 5, 20)) },
			func(p *mpc.Party, x mpc.Vector) { p.Mux(x, x, zeros(p, 1, 0)) },
			func(p *mpc.Party, x mpc.Vector) { p.Dot(x, x, 3) },
			func(p *mpc.Party, x mpc.Vector) { p.Dot(x, x, 0) },
			func(p *mpc.Party, x mpc.Vector) { p.MatMul(x, x, 2, 2, 3) },
			func(p *mpc.Party, x mpc.Vector) { p.MatMul(x, x, -2, -2, -2) },
			func(p *mpc.Party, x mpc.Vector) { p.MatMulWide(x, x, 4, 2, 2) },
			func(p *mpc.Party, x mpc.Vector) { p.Combine([]float64{1}, x, 2, 2, 2) },
			func(p *mpc.Party, x mpc.Vector) { p.Slice(x, 2, 5) },
			func(p *mpc.Party, x mpc.Vector) { p.Gather(x, 2, func(i int) int { return -i }) },
			func(p *mpc.Party, x mpc.Vector) { p.InvSqrt(p.Rescale(x, 40), 3, 0, 1) },
			func(p *mpc.Party, x mpc.Vector) { p.InvSqrtByHelper(p.Rescale(x, 40), 0, 0, 1) },
			func(p *mpc.Party, x mpc.Vector) { p.Apply(x, &mpc.Matrix{Rows: 3, Cols: 1}) },
			func(p *mpc.Party, _ mpc.Vector) { p.Input("x", mpc.Proxy0, math.MaxInt, small) },
			func(p *mpc.Party, x mpc.Vector) { p.Apply(x, nil) },
			func(p *mpc.Party, _ mpc.Vector) { p.Lookup(nil, 1, nil) },
			func(p *mpc.Party, _ mpc.Vector) { p.MOC(nil, -1) },
			func(p *mpc.Party, _ mpc.Vector) { p.Scan(mpc.Batch{Lengths: []int{2, 0}}, nil).Sum(mpc.Narrow{}) },
			func(p *mpc.Party, _ mpc.Vector) { p.Scan(mpc.Batch{Lengths: []int{2}}, nil).Max(mpc.Narrow{}) },
		},
		mpc.ErrPrecision: {
			func(p *mpc.Party, _ mpc.Vector) { p.Mul(zeros(p, 1, 31), zeros(p, 1, 31)) },
			func(p *mpc.Party, x mpc.Vector) { p.Mul(p.Mul(p.Scale(x, 1<<11), p.Scale(x, 1<<10)), p.Scale(x, 4)) },
			func(p *mpc.Party, x mpc.Vector) { p.Rescale(x, 62) },
			func(p *mpc.Party, x mpc.Vector) { p.Scale(p.Rescale(x, 60), 0.3) },
			func(p *mpc.Party, x mpc.Vector) { p.Exp(2, x, mpc.Format{Frac: 61, Max: 1.5}) },
			func(p *mpc.Party, x mpc.Vector) { p.InvSqrt(x, 2, 0.01, 100) },
			func(p *mpc.Party, _ mpc.Vector) { p.Input("x", mpc.Proxy0, 1, mpc.Format{Frac: 40, Max: 1 << 22}) },
			func(p *mpc.Party, _ mpc.Vector) { p.Constant([]float64{math.NaN()}, 10) },
		},
		mpc.ErrArgument: {
			func(p *mpc.Party, x mpc.Vector) { p.Exp(0, x, small) },
			func(p *mpc.Party, x mpc.Vector) { p.Exp(-2, x, small) },
			func(p *mpc.Party, x mpc.Vector) { p.Exp(math.NaN(), x, small) },
			func(p *mpc.Party, x mpc.Vector) { p.Exp(math.Inf(1), x, small) },
			func(p *mpc.Party, x mpc.Vector) { p.Scale(x, math.NaN()) },
			func(p *mpc.Party, x mpc.Vector) { p.Mux(x, x, x) },
			func(p *mpc.Party, x mpc.Vector) { p.Output("x", 7, x) },
			func(p *mpc.Party, x mpc.Vector) { p.Output("x", mpc.Helper, x); p.Output("x", mpc.Helper, x) },
			func(p *mpc.Party, x mpc.Vector) { p.InvSqrt(p.Rescale(x, 40), 2, -1, 100) },
		},
	} {
		for i, misuse := range programs {
			program := func(p *mpc.Party) {
				x := zeros(p, 4, 20)
				misuse(p, x)
				p.Output("z", mpc.Proxy0, p.Exp(2, p.Mul(x, x), small)) // must neither hang nor panic
			}
			if _, err := mpc.PlanOf(t.Context(), program); !errors.Is(err, want) {
				t.Errorf("planning program %d gave %v, want %v", i, err, want)
			}
			plenty, _ := mpc.PlanOf(t.Context(), func(p *mpc.Party) {
				p.Mul(zeros(p, 64, 20), zeros(p, 64, 20))
				p.Mul(zeros(p, 64, 31), zeros(p, 64, 20))
			})
			if _, err := trio.Run(trio.Setup{Plan: plenty}, program); !errors.Is(err, want) {
				t.Errorf("running program %d gave %v, want %v", i, err, want)
			}
		}
	}
}

func TestOverflowNamesItsOperation(t *testing.T) {
	for want, overflow := range map[string]func(p *mpc.Party, x mpc.Vector){
		"Add":       func(p *mpc.Party, x mpc.Vector) { p.Add(p.Rescale(x, 61), x) },
		"Mul":       func(p *mpc.Party, x mpc.Vector) { p.Mul(x, x) },
		"Dot":       func(p *mpc.Party, x mpc.Vector) { p.Dot(x, x, 2) },
		"MatMul":    func(p *mpc.Party, x mpc.Vector) { p.MatMul(x, x, 2, 2, 2) },
		"Cmp":       func(p *mpc.Party, x mpc.Vector) { p.Cmp(x, p.Ldexp(x, 40)) },
		"Rescale":   func(p *mpc.Party, x mpc.Vector) { p.Rescale(x, 62) },
		`input "y"`: func(p *mpc.Party, _ mpc.Vector) { p.Input("y", mpc.Proxy0, 1, mpc.Format{Frac: 62, Max: 1}) },
	} {
		_, err := mpc.PlanOf(t.Context(), func(p *mpc.Party) { overflow(p, p.Input("x", mpc.Proxy0, 4, mpc.Format{Frac: 31, Max: 1})) })
		if !errors.Is(err, mpc.ErrPrecision) || !strings.HasPrefix(err.Error(), want+": ") {
			t.Errorf("got %v, want an unsafe precision in %s", err, want)
		}
	}
}

func TestBadInputIsRefusedWithoutItsValue(t *testing.T) {
	for _, values := range [][]float64{{1, 12345}, {1, math.NaN()}, {1}} {
		_, err := trio.Run(trio.Setup{Inputs: [3]mpc.Values{{"x": values}}}, func(p *mpc.Party) {
			p.Output("x", mpc.Proxy1, p.Input("x", mpc.Proxy0, 2, mpc.Format{Frac: 8, Max: 10}))
		})
		if err == nil || !strings.Contains(err.Error(), `input "x"`) || strings.Contains(err.Error(), "12345") {
			t.Errorf("%v gave %v", values, err)
		}
	}
}

func TestStockOneItemShortIsAnError(t *testing.T) {
	program := func(p *mpc.Party) { p.Mul(zeros(p, 5, 31), zeros(p, 5, 0)) }
	plan, _ := mpc.PlanOf(t.Context(), program)
	plan[0].Items--
	if _, err := trio.Run(trio.Setup{Plan: plan}, program); err == nil || !strings.Contains(err.Error(), "short") {
		t.Errorf("got %v", err)
	}
}

func TestUnsetKeysAreRefused(t *testing.T) {
	for _, spoil := range []func(*mpc.Config){
		func(c *mpc.Config) { c.Common = prg.Key{} },
		func(c *mpc.Config) { c.Own = prg.Key{} },
		func(c *mpc.Config) { c.Assist = c.Common },
	} {
		if _, err := trio.Run(trio.Setup{Tamper: spoil}, func(*mpc.Party) {}); !errors.Is(err, mpc.ErrArgument) {
			t.Errorf("got %v", err)
		}
	}
}

func TestPrintingShowsNoSecret(t *testing.T) {
	if _, err := trio.Run(trio.Setup{}, func(p *mpc.Party) {
		x := p.FromShare([]uint64{123456}, 1, mpc.Format{Frac: 30, Max: 1})
		m := mpc.Matrix{Share: []byte("123456")}
		if text := fmt.Sprintf("%v %+v %#v %v %s", p, x, x, p.ToNarrow(x, 1, 1), m.Share); strings.Contains(text, "123456") || strings.Contains(text, "[") {
			t.Errorf("printed %s", text)
		}
		for _, value := range []any{p, *p, p.ToNarrow(x, 1, 1), m.Share, mpc.Masks{m.Share}, mpc.Memory{}} {
			for _, verb := range "vsqxdbocUeft" {
				if text := fmt.Sprintf("%"+string(verb), value); !strings.HasPrefix(text, "primitives.") || strings.Contains(text, "[") {
					t.Errorf("%%%c of a %T is %.200s", verb, value, text)
				}
			}
		}
	}); err != nil {
		t.Fatal(err)
	}
}

func TestCancelledContextStopsAProgram(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := mpc.PlanOf(ctx, func(p *mpc.Party) { p.MSB(zeros(p, 1, 0)) }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
