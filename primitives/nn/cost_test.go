package nn_test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

var update = flag.Bool("update", false, "rewrite the table of costs in the docs")

// The table is for one sample of this shape.
const length, channels = 32, 16

func zeros(p *mpc.Party, n int) mpc.Vector { return p.Constant(make([]float64, n), 0) }

// A step sets its weights up, if it has any, and returns what is measured.
type step func(p *mpc.Party) func(x nn.Tensor) nn.Tensor

func plain(f func(*mpc.Party, nn.Tensor) nn.Tensor) step {
	return func(p *mpc.Party) func(nn.Tensor) nn.Tensor { return func(x nn.Tensor) nn.Tensor { return f(p, x) } }
}

func convolution(w nn.Window) step {
	return func(p *mpc.Party) func(nn.Tensor) nn.Tensor {
		c := &nn.Conv{In: channels, Out: channels, Window: w, Precision: nn.Precision{Bound: 256, Gain: 16, InputFrac: 24, WeightFrac: 28}}
		c.Fix(p, zeros(p, w.Taps*channels*channels), zeros(p, channels))
		return func(x nn.Tensor) nn.Tensor { return c.Apply(p, x) }
	}
}

func oneStep(cell nn.Cell) step {
	return func(p *mpc.Party) func(nn.Tensor) nn.Tensor {
		r := &nn.Recurrent{Cell: cell, Hidden: channels, Backward: []bool{false}, ResetAfter: true, Precision: nn.PrecisionFor(20, 4), GateFrac: 24, StateBound: 20}
		r.Fix(p, zeros(p, int(cell)*channels*channels), zeros(p, int(cell)*channels))
		return func(x nn.Tensor) nn.Tensor {
			state := nn.Reshape(p, x, length, channels).Assume(1)
			gates := nn.Reshape(p, nn.Broadcast(p, nn.Reshape(p, x, length, 1, channels), length, int(cell), channels), length, 1, int(cell)*channels)
			h, _ := r.Apply(p, gates, []nn.Tensor{state, state}[:int(cell)/2]...)
			return h
		}
	}
}

var layers = []struct {
	name string
	step
}{
	{"`Add`, `Sub`", plain(func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Add(p, x, x) })},
	{"`Sum`, `SumPool`", plain(func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Sum(p, x, 1) })},
	{"`Mean`, `GlobalAveragePool`", plain(nn.GlobalAveragePool)},
	{"`AveragePool` of 3", plain(func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.AveragePool(p, x, nn.Window{Taps: 3}) })},
	{"`Mul`", plain(func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Mul(p, x, x) })},
	{"`Dense`, 16 to 16", convolution(nn.Window{Taps: 1})},
	{"`Conv`, 16 to 16, 9 taps", convolution(nn.Window{Taps: 9, Before: 4, After: 4})},
	{"`ReLU`", plain(nn.ReLU)},
	{"`LeakyReLU`", plain(func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.LeakyReLU(p, x, 0.01) })},
	{"`Clip` to [0, 6]", plain(func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Clip(p, x, 0, 6) })},
	{"`HardSigmoid`", plain(func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.HardSigmoid(p, x, 0.2, 0.5) })},
	{"`MaxPool` of 2", plain(func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.MaxPool(p, x, nn.Window{Taps: 2, Stride: 2}) })},
	{"`Largest`, `GlobalMaxPool` of 32", plain(nn.GlobalMaxPool)},
	{"`ArgMax` of 16", plain(nn.ArgMax)},
	{"`Sigmoid`", plain(nn.Sigmoid)},
	{"`Tanh`", plain(nn.Tanh)},
	{"`Softmax` of 16", plain(nn.Softmax)},
	{"`Exp`, up to 1", plain(func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Exp(p, x, 0) })},
	{"`Reciprocal`, from ±1", plain(func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Reciprocal(p, x, 1) })},
	{"`Div`, by at least ±1", plain(func(p *mpc.Party, x nn.Tensor) nn.Tensor { return nn.Div(p, x, x, 1) })},
	{"A step of an `LSTM`", oneStep(nn.LSTM)},
	{"A step of a `GRU`", oneStep(nn.GRU)},
}

// measure returns what a step takes in a run, and its error bound. That must be the cost that planning declares.
func measure(t *testing.T, s step) (declared mpc.Cost, bound float64) {
	var costs [2]mpc.Cost
	for applied := range 2 {
		program := func(p *mpc.Party) (z nn.Tensor) {
			f, x := s(p), p.FromShare(make([]uint64, length*channels), length*channels, mpc.Format{Frac: 24, Max: 15})
			if applied == 1 {
				z = f(nn.New(p, x, 1, length, channels))
				z.Vector(p)
			}
			return z
		}
		result, err := trio.Run(trio.Setup{}, func(p *mpc.Party) { program(p) })
		if err != nil {
			t.Fatal(err)
		}
		costs[applied] = mpc.Cost{Rounds: result.Rounds, Bytes: result.Bytes, Stock: result.Stock}
		if _, err := mpc.PlanOf(t.Context(), func(p *mpc.Party) { bound, declared = program(p).Error(), p.Spent() }); err != nil {
			t.Fatal(err)
		}
	}
	if measured := (mpc.Cost{Rounds: costs[1].Rounds - costs[0].Rounds, Bytes: costs[1].Bytes - costs[0].Bytes, Stock: costs[1].Stock - costs[0].Stock}); measured != declared {
		t.Errorf("measured %+v, declared %+v", measured, declared)
	}
	return declared, bound
}

func TestDocsHoldTheMeasuredCosts(t *testing.T) {
	const path, begin, end = "../../docs/layers.md", "<!-- costs -->\n", "<!-- end of costs -->"
	table := "| Layer | Rounds | Bytes sent an entry | Bytes of stock an entry | Error bound |\n|---|---|---|---|---|\n"
	for _, l := range layers {
		cost, bound := measure(t, l.step)
		table += fmt.Sprintf("| %s | %d | %.1f | %.1f | %.2g |\n", l.name, cost.Rounds, float64(cost.Bytes)/(length*channels), float64(cost.Stock)/(length*channels), bound)
	}
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	before, rest, _ := strings.Cut(string(page), begin)
	got, after, _ := strings.Cut(rest, end)
	if *update {
		if err := os.WriteFile(path, []byte(before+begin+table+end+after), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if got != table {
		t.Errorf("the table in %s is stale; run go test ./primitives/nn -run Docs -update", path)
	}
}
