package bench

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online"
	mpc "github.com/cecilia-mpc/cecilia/primitives"
)

// Timing is the median online time of a primitive on one vector.
type Timing struct {
	Name          string  `json:"name"`
	Entries       int     `json:"entries"`
	OnlineSeconds float64 `json:"online_seconds"`
	PerSecond     float64 `json:"per_second"`
	MaxError      float64 `json:"max_error"`
}

const (
	frac = 20 // as in the paper
	unit = 1.0 / (1 << frac)
)

var format = mpc.Format{Frac: frac, Max: 8}

// anySize declares x as large as any value can be, which is what MSB costs most for.
var anySize = mpc.Format{Frac: frac, Max: 1 << (61 - frac)}

// longFactor declares x too large for MUL to open it modulo 2^32.
var longFactor = mpc.Format{Frac: frac, Max: 1 << 18}

// operands are x, y and a bit, with what MOC takes.
type operands struct {
	x, y, bit mpc.Vector
	large     mpc.Vector // x again, as anySize
	long      mpc.Vector // and as longFactor
	lowBits   []uint64
}

type primitive struct {
	name      string
	entries   int
	tolerance float64
	private   func(p *mpc.Party, in operands) mpc.Vector
	plain     func(x, y, bit float64) float64
}

func indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

var all = []primitive{
	{"ADD", 1e5, 0, func(p *mpc.Party, in operands) mpc.Vector { return p.Add(in.x, in.y) },
		func(x, y, _ float64) float64 { return x + y }},
	{"MUL", 1e5, unit, func(p *mpc.Party, in operands) mpc.Vector { return p.Mul(in.x, in.y) },
		func(x, y, _ float64) float64 { return x * y }},
	{"MUL64", 1e5, unit, func(p *mpc.Party, in operands) mpc.Vector { return p.Mul(in.long, in.y) },
		func(x, y, _ float64) float64 { return x * y }},
	{"MUX", 1e5, 0, func(p *mpc.Party, in operands) mpc.Vector { return p.Mux(in.x, in.y, in.bit) },
		func(x, y, bit float64) float64 { return x + bit*(y-x) }},
	{"MSB", 1e5, 0, func(p *mpc.Party, in operands) mpc.Vector { return p.MSB(in.large) },
		func(x, _, _ float64) float64 { return indicator(x < 0) }},
	{"MSB32", 1e5, 0, func(p *mpc.Party, in operands) mpc.Vector { return p.MSB(in.x) },
		func(x, _, _ float64) float64 { return indicator(x < 0) }},
	{"CMP", 1e5, 0, func(p *mpc.Party, in operands) mpc.Vector { return p.Cmp(in.large, in.y) },
		func(x, y, _ float64) float64 { return indicator(x < y) }},
	{"MOC", 1e5, 0, func(p *mpc.Party, in operands) mpc.Vector {
		return p.FromShare(p.MOC(in.lowBits, in.bit.Len()), in.bit.Len(), in.bit.Format())
	}, func(_, _, bit float64) float64 { return bit }},
	{"EXP", 1e4, unit + 1e-8*math.Exp(format.Max), func(p *mpc.Party, in operands) mpc.Vector {
		return p.Exp(math.E, in.x, mpc.Format{Frac: frac, Max: 1 << 20})
	}, func(x, _, _ float64) float64 { return math.Exp(x) }},
}

// Primitives times each primitive, from the first party's start to the last one's
// end. Reading stock counts; sharing the inputs and opening the results do not.
func Primitives(ctx context.Context, cluster *online.Local, runs int) ([]Timing, error) {
	var timings []Timing
	for _, primitive := range all {
		t := Timing{Name: primitive.name, Entries: primitive.entries}
		var times []float64
		for range runs {
			seconds, worst, err := primitive.run(ctx, cluster)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", primitive.name, err)
			}
			times, t.MaxError = append(times, seconds), max(t.MaxError, worst)
		}
		t.OnlineSeconds = median(times)
		t.PerSecond = float64(t.Entries) / t.OnlineSeconds
		timings = append(timings, t)
	}
	return timings, nil
}

func (b primitive) run(ctx context.Context, cluster *online.Local) (seconds, worst float64, err error) {
	n, random := b.entries, rand.New(rand.NewPCG(1, 2))
	x, y, bit := make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range n {
		draw := func() float64 { return math.Trunc((2*random.Float64()-1)*format.Max/unit) * unit }
		x[i], y[i], bit[i] = draw(), draw(), float64(random.IntN(2))
	}
	var mu sync.Mutex
	var starts, ends []time.Time
	note := func(times *[]time.Time) {
		mu.Lock()
		defer mu.Unlock()
		*times = append(*times, time.Now())
	}
	// meet holds every party until all have come this far, by passing each a constant.
	meet := func(p *mpc.Party, name string) {
		zero := p.Constant([]float64{0}, 0)
		p.Output(name, mpc.Helper, zero)
		for _, proxy := range []mpc.Role{mpc.Proxy1, mpc.Proxy0} {
			p.Output(name, proxy, p.Mux(zero, zero, zero))
		}
	}
	outputs, err := cluster.Run(ctx, func(p *mpc.Party) {
		in := operands{x: p.Input("x", mpc.Proxy0, n, format), y: p.Input("y", mpc.Proxy1, n, format), bit: p.Input("bit", mpc.Proxy0, n, mpc.Format{Max: 1})}
		in.large, in.long = p.Input("x", mpc.Proxy0, n, anySize), p.Input("x", mpc.Proxy0, n, longFactor)
		in.lowBits = p.Share(in.bit)
		meet(p, "start")
		note(&starts)
		z := b.private(p, in)
		note(&ends)
		meet(p, "end")
		p.Output("z", mpc.Proxy0, z)
	}, [3]mpc.Values{{"x": x, "bit": bit}, {"y": y}})
	if err != nil {
		return 0, 0, err
	}
	for i, z := range outputs[mpc.Proxy0]["z"] {
		if worst = max(worst, math.Abs(z-b.plain(x[i], y[i], bit[i]))); !(worst <= b.tolerance) {
			return 0, 0, fmt.Errorf("a result is %g from the plaintext one, over the tolerance of %g", worst, b.tolerance)
		}
	}
	// Planning runs the program too, but before any party runs it for real.
	start := slices.MinFunc(starts[len(starts)-3:], time.Time.Compare)
	return ends[len(ends)-1].Sub(start).Seconds(), worst, nil
}
