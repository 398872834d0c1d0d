package nn_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

// operand is a tensor in plaintext, whose values its format holds exactly.
type operand struct {
	values []float64
	format mpc.Format
	shape  []int
}

func exactly(format mpc.Format, values []float64, shape ...int) operand {
	if shape == nil {
		shape = []int{len(values)}
	}
	near := make([]float64, len(values))
	for i, v := range values {
		near[i] = math.Ldexp(math.Trunc(math.Ldexp(v, format.Frac)), -format.Frac)
	}
	return operand{near, format, shape}
}

// sweep covers a format: its ends, zero, single units, and every magnitude between.
func sweep(seed uint64, format mpc.Format, shape ...int) operand {
	n := 1
	for _, d := range shape {
		n *= d
	}
	r, unit := rand.New(rand.NewPCG(seed, 0)), math.Ldexp(1, -format.Frac)
	values := []float64{format.Max, -format.Max, 0, unit, -unit}
	for len(values) < n {
		v := (2*r.Float64() - 1) * format.Max
		if r.IntN(2) == 0 {
			v *= math.Pow(min(1, 0.01/format.Max), r.Float64())
		}
		values = append(values, v)
	}
	r.Shuffle(len(values), func(i, j int) { values[i], values[j] = values[j], values[i] })
	return exactly(format, values[:n], shape...)
}

type layer = func(p *mpc.Party, in []nn.Tensor) nn.Tensor

// outcome is a layer's result, opened, with what the layer says of it.
type outcome struct {
	nn.Tensor
	values []float64
}

func try(f layer, operands ...operand) (o outcome, err error) {
	setup := trio.Setup{Inputs: [3]mpc.Values{{}}}
	for i, x := range operands {
		setup.Inputs[mpc.Proxy0][fmt.Sprint(i)] = x.values
	}
	result, err := trio.RunEach(setup, func(role mpc.Role) mpc.Program {
		return func(p *mpc.Party) {
			in := make([]nn.Tensor, len(operands))
			for i, x := range operands {
				in[i] = nn.New(p, p.Input(fmt.Sprint(i), mpc.Proxy0, len(x.values), x.format), x.shape...)
			}
			z := f(p, in)
			if p.Output("z", mpc.Proxy1, z.Vector(p)); role == mpc.Proxy1 {
				o.Tensor = z
			}
		}
	})
	if err == nil {
		o.values = result.Outputs[mpc.Proxy1]["z"]
	}
	return o, err
}

func compute(t *testing.T, f layer, operands ...operand) outcome {
	t.Helper()
	o, err := try(f, operands...)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

// holds checks the values against the layer's own bounds, and its error bound against a limit.
func (o outcome) holds(t *testing.T, limit float64, want []float64) {
	t.Helper()
	if len(o.values) != len(want) || !(o.Error() <= limit) {
		t.Fatalf("%d values with an error bound of %g, want %d within %g", len(o.values), o.Error(), len(want), limit)
	}
	for i, v := range o.values {
		const float64Error = 4e-16
		if !(math.Abs(v-want[i]) <= o.Error()+float64Error*math.Abs(v)) || math.Abs(v) > o.Precision().Max {
			t.Fatalf("entry %d is %v, want %v within %g and ±%g", i, v, want[i], o.Error(), o.Precision().Max)
		}
	}
}

func mapped(values []float64, f func(i int, v float64) float64) []float64 {
	out := make([]float64, len(values))
	for i, v := range values {
		out[i] = f(i, v)
	}
	return out
}
