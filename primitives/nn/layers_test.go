package nn_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
)

// formats has short and long words, at both ends of their range.
var formats = []mpc.Format{
	{Frac: 0, Max: 100}, {Frac: 29, Max: 1.999}, {Frac: 24, Max: 43}, {Frac: 20, Max: 1023.9}, {Frac: 30, Max: 1}, {Frac: 50, Max: 0.001},
	{Frac: 45, Max: 30}, {Frac: 40, Max: 1 << 21}, {Frac: 25, Max: 1 << 36},
}

func TestEachEntryOverTheWholeRange(t *testing.T) {
	sigmoid := func(x float64) float64 { return 1 / (1 + math.Exp(-x)) }
	within := func(err float64) func(mpc.Format) float64 { return func(mpc.Format) float64 { return err } }
	// Public numbers keep 28 bits below the bound, or 12 for the largest format.
	publicly := func(f mpc.Format) float64 { return max(1, f.Max) * math.Sqrt(max(1, f.Max)) / (1 << 27) }
	for name, c := range map[string]struct {
		f     func(*mpc.Party, nn.Tensor) nn.Tensor
		want  func(float64) float64
		limit func(mpc.Format) float64
	}{
		"ReLU":    {nn.ReLU, func(x float64) float64 { return max(x, 0) }, within(0x1p-23)},
		"Sigmoid": {nn.Sigmoid, sigmoid, within(1.3e-7)},
		"Tanh":    {nn.Tanh, math.Tanh, within(3.2e-7)},
		"Affine":  {func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Affine(p, x, -0.7, 0.3) }, func(x float64) float64 { return -0.7*x + 0.3 }, publicly},
		"Leaky":   {func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.LeakyReLU(p, x, 0.01) }, func(x float64) float64 { return max(x, 0.01*x) }, publicly},
		"Clip":    {func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Clip(p, x, -0.3, 6) }, func(x float64) float64 { return min(max(x, -0.3), 6) }, within(0x1p-20)},
		"Above":   {func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Clip(p, x, 5, math.Inf(1)) }, func(x float64) float64 { return max(x, 5) }, within(0x1p-23)},
		"Below":   {func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Clip(p, x, math.Inf(-1), -1.5) }, func(x float64) float64 { return min(x, -1.5) }, within(0x1p-23)},
		"Hard":    {func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.HardSigmoid(p, x, -1.0/6, 0.5) }, func(x float64) float64 { return min(max(0.5-x/6, 0), 1) }, within(1e-7)},
		"Exp":     {func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Exp(p, nn.Clip(p, x, math.Inf(-1), 2), 2) }, func(x float64) float64 { return math.Exp(min(x, 2)) }, within(1.1e-6)},
	} {
		for i, format := range formats {
			t.Run(fmt.Sprint(name, format), func(t *testing.T) {
				x := sweep(uint64(i), format, 500)
				compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return c.f(p, in[0]) }, x).
					holds(t, c.limit(format), mapped(x.values, func(_ int, v float64) float64 { return c.want(v) }))
			})
		}
	}
}

func TestRoundingHasNoBias(t *testing.T) {
	for _, frac := range []int{10, 35} {
		x := sweep(1, mpc.Format{Frac: 45, Max: 100}, 20_000)
		got, drift := compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return nn.Round(p, in[0], frac) }, x), 0.0
		got.holds(t, math.Ldexp(1, -frac), x.values)
		for i, v := range got.values {
			drift += math.Ldexp(v-x.values[i], frac) / float64(len(x.values))
		}
		if math.Abs(drift) > 0.02 {
			t.Errorf("rounding to %d bits drifts by %.3f units", frac, drift)
		}
	}
}

func TestPairsWithBroadcasting(t *testing.T) {
	for name, c := range map[string]struct {
		f    func(*mpc.Party, nn.Tensor, nn.Tensor) nn.Tensor
		want func(x, y float64) float64
	}{
		"Add": {nn.Add, func(x, y float64) float64 { return x + y }},
		"Sub": {nn.Sub, func(x, y float64) float64 { return x - y }},
		"Mul": {nn.Mul, func(x, y float64) float64 { return x * y }},
		"Max": {nn.Max, math.Max},
	} {
		for i, first := range formats[:8] {
			second := formats[(3*i+1)%8]
			t.Run(fmt.Sprint(name, first, second), func(t *testing.T) {
				x, y := sweep(1, first, 6, 1, 5), sweep(2, second, 7, 1)
				got := compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return c.f(p, in[0], in[1]) }, x, y)
				if !slices.Equal(got.Shape(), []int{6, 7, 5}) {
					t.Fatalf("the shape is %v", got.Shape())
				}
				largest := max(1, first.Max) * max(1, second.Max)
				got.holds(t, largest*math.Sqrt(largest)/(1<<27), mapped(got.values, func(i int, _ float64) float64 { return c.want(x.values[i/35*5+i%5], y.values[i/5%7]) }))
			})
		}
	}
}

func TestReciprocalAndDivision(t *testing.T) {
	for _, c := range []struct {
		format mpc.Format
		least  float64
	}{{mpc.Format{Max: 100}, 1}, {mpc.Format{Frac: 40, Max: 1}, 0.7}, {mpc.Format{Frac: 45, Max: 1 << 15}, 0x1p-15}, {mpc.Format{Frac: 10, Max: 1 << 30}, 3}, {mpc.Format{Frac: 50, Max: 0x1p-10}, 0x1p-20}} {
		var values []float64
		for v := c.format.Max; v >= c.least; v /= math.Sqrt2 {
			values = append(values, v, -v, max(c.least, v*0.999), -max(c.least, v*0.8))
		}
		y := exactly(c.format, append(values, c.least*(1+1e-9), -c.least*(1+1e-9)))
		got := compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return nn.Reciprocal(p, in[0], c.least) }, y)
		got.holds(t, 5e-8/c.least, mapped(y.values, func(_ int, v float64) float64 { return 1 / v }))
		for i, v := range got.values {
			if math.Abs(v*y.values[i]-1) > 5e-8 {
				t.Errorf("1/%v is %v", y.values[i], v)
			}
		}
		x := sweep(3, mpc.Format{Frac: 20, Max: 2}, len(y.values))
		compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return nn.Div(p, in[0], in[1], c.least) }, x, y).
			holds(t, 1e-6*max(1, 1/c.least), mapped(x.values, func(i int, v float64) float64 { return v / y.values[i] }))
	}
}

func TestAlongAnAxis(t *testing.T) {
	for i, format := range formats {
		for _, n := range []int{1, 2, 7, 300} {
			t.Run(fmt.Sprint(format, n), func(t *testing.T) {
				x := sweep(uint64(i), format, 3, n)
				copy(x.values, slices.Repeat(x.values[:1], n)) // a row of ties
				var softmax, largest, first, mean []float64
				for row := range slices.Chunk(x.values, n) {
					top, powers, sum := slices.Max(row), 0.0, 0.0
					for _, v := range row {
						powers, sum = powers+math.Exp(v-top), sum+v
					}
					softmax = append(softmax, mapped(row, func(_ int, v float64) float64 { return math.Exp(v-top) / powers })...)
					largest, first, mean = append(largest, top), append(first, float64(slices.Index(row, top))), append(mean, sum/float64(n))
				}
				compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return nn.Softmax(p, in[0]) }, x).holds(t, 5e-7+3e-9*float64(n), softmax)
				compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return nn.ArgMax(p, in[0]) }, x).holds(t, 0, first)
				compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor {
					return nn.GlobalMaxPool(p, nn.Reshape(p, in[0], 3, n, 1))
				}, x).holds(t, 0, largest)
				if format.Max < 1<<20 {
					compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return nn.Mean(p, nn.Transpose(p, in[0], 1, 0), 0) }, x).holds(t, 1e-6*max(1, format.Max), mean)
				}
			})
		}
	}
}

func TestMisuseFailsTheRun(t *testing.T) {
	var unmade nn.Tensor
	dense := func() *nn.Conv { return nn.Dense(0, 3, 2, nn.PrecisionFor(10, 1)) }
	for want, f := range map[string]func(p *mpc.Party, x nn.Tensor) nn.Tensor{
		"no step has made":    func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Sigmoid(p, nn.Add(p, x, unmade)) },
		"cannot be reshaped":  func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Softmax(p, nn.Reshape(p, x, 7)) },
		"cannot be broadcast": func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Max(p, x, nn.Transpose(p, x, 0, 2, 1)) },
		"not an order":        func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Tanh(p, nn.Transpose(p, x, 0, 0, 1)) },
		"has no axis 3":       func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.LeakyReLU(p, nn.Mean(p, x, 3), 0.1) },
		"reaches outside":     func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.View(p, x, 1, []int{2}, []int{math.MaxInt}) },
		"not within blocks":   func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.ArgMax(p, nn.Take(p, x, 1, 4)) },
		"cannot be joined":    func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Concat(p, 0, x, nn.Slice(p, x, 1, 0, 1)) },
		"is longer than 4":    func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.AveragePool(p, x, nn.Window{Taps: 5}) },
		"holds only padding":  func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.MaxPool(p, x, nn.Window{Taps: 2, Before: 2}) },
		"least magnitude":     func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Div(p, x, x, 0) },
		"over 31 doublings":   func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Reciprocal(p, x, 1e-12) },
		"not a finite":        func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Affine(p, x, math.NaN(), 0) },
		"limits of 1 and 0":   func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Clip(p, x, 1, 0) },
		"end in 3 channels":   func(p *mpc.Party, x nn.Tensor) nn.Tensor { return dense().Apply(p, nn.Slice(p, x, 2, 0, 1)) },
		"a share of 0":        func(p *mpc.Party, x nn.Tensor) nn.Tensor { return dense().Apply(p, x) },
		"a kind of cell":      func(p *mpc.Party, x nn.Tensor) nn.Tensor { h, _ := new(nn.Recurrent).Apply(p, x); return h },
	} {
		_, err := try(func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return f(p, in[0]) }, sweep(1, formats[1], 2, 4, 3))
		if err == nil || !strings.Contains(err.Error(), want) || !errors.Is(err, mpc.ErrShape) && !errors.Is(err, mpc.ErrArgument) && !errors.Is(err, mpc.ErrPrecision) {
			t.Errorf("got %v, want an error that says %q", err, want)
		}
	}
}

func TestPrintingShowsNoShares(t *testing.T) {
	got := compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return nn.ReLU(p, in[0]) }, sweep(1, formats[0], 2, 3))
	for _, verb := range []string{"%v", "%+v", "%#v", "%d", "%x"} {
		if text := fmt.Sprintf(verb, got.Tensor); text != "nn.Tensor([2 3] of {Frac:0 Max:100})" {
			t.Errorf("%s prints %s", verb, text)
		}
	}
}
