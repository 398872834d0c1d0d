package nn_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// reference evaluates one node in float64, on inputs that are its earlier nodes.
func reference(n graph.Node, inputs ...operand) []float64 {
	g, values := graph.Graph{}, [][]float64{}
	for i, x := range inputs {
		g.Nodes, n.Inputs, values = append(g.Nodes, graph.Node{Op: graph.Input, Shape: x.shape}), append(n.Inputs, i), append(values, x.values)
	}
	return g.Step(&n, values)
}

var weightFormat = mpc.Format{Frac: 40, Max: 0.5}

func TestWindows(t *testing.T) {
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 0))
		w := nn.Window{Taps: 1 + r.IntN(4), Stride: 1 + r.IntN(3), Dilation: 1 + r.IntN(2)}
		w.Before, w.After = r.IntN(w.Taps), r.IntN(w.Taps+1)-1
		groups, samples, length := 1+r.IntN(3), 1+r.IntN(2)*19, 9+r.IntN(30)
		in, out := groups*(1+r.IntN(2)*r.IntN(9)), groups*(1+r.IntN(2)*r.IntN(20))
		steps := (length+w.Before+w.After-(w.Taps-1)*w.Dilation-1)/w.Stride + 1
		node := graph.Node{Shape: []int{samples, steps, in}, Window: graph.Window{Taps: w.Taps, Stride: w.Stride, Dilation: w.Dilation, Before: w.Before}}
		gain := float64(w.Taps*in/groups) * weightFormat.Max

		// In turn: words of 64 bits, words of 32, and a bound so loose that bits have to go apart.
		x, precision, limit := sweep(seed, mpc.Format{Frac: 40, Max: 4}, samples, length, in), nn.PrecisionFor(4*gain+1, gain), 2e-6
		switch seed % 3 {
		case 1:
			x, precision, limit = sweep(seed, mpc.Format{Max: 1}, samples, length, in), nn.Precision{Bound: gain + 1, Gain: gain, WeightFrac: 25}, 2e-6
		case 2:
			precision = nn.Precision{Bound: 1 << 30, Gain: gain, InputFrac: 2, WeightFrac: 28, ExtraFrac: 26}
		}
		t.Run(fmt.Sprintf("%+v of %v in %d groups", w, x.shape, groups), func(t *testing.T) {
			for op, f := range map[graph.Op]func(*mpc.Party, nn.Tensor, nn.Window) nn.Tensor{graph.MaxPool: nn.MaxPool, graph.SumPool: nn.SumPool, graph.MeanPool: nn.AveragePool} {
				node.Op = op
				compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return f(p, in[0], w) }, x).holds(t, 2e-7, reference(node, x))
			}
			rows := r.IntN(2) * steps
			weights, bias := sweep(1, weightFormat, w.Taps*in/groups*out), sweep(2, weightFormat, max(1, rows)*out)
			node.Op, node.Shape[2], node.Groups, node.Weights, node.Bias = graph.Conv, out, groups, weights.values, bias.values
			compute(t, func(p *mpc.Party, tensors []nn.Tensor) nn.Tensor {
				c := &nn.Conv{In: in, Out: out, Groups: groups, Window: w, BiasRows: rows, Precision: precision}
				[]func(*mpc.Party, mpc.Vector, mpc.Vector){c.Fix, c.Use}[seed%2](p, tensors[1].Vector(p), tensors[2].Vector(p))
				return c.Apply(p, tensors[0])
			}, x, weights, bias).holds(t, limit, reference(node, x))
		})
	}
}

func TestMatMul(t *testing.T) {
	x, y := sweep(1, mpc.Format{Frac: 40, Max: 8}, 3, 4, 5), sweep(2, mpc.Format{Frac: 20, Max: 2}, 3, 5, 2)
	compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor { return nn.MatMul(p, in[0], in[1]) }, x, y).
		holds(t, 1e-8, reference(graph.Node{Op: graph.MatMul, Shape: []int{3, 4, 2}}, x, y))
}

func TestEmbedding(t *testing.T) {
	table, numbers := sweep(1, weightFormat, 5*3), exactly(mpc.Format{Max: 4}, []float64{4, 0, 2, 2})
	got := compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor {
		c := nn.Dense(0, 5, 3, nn.Precision{Bound: 1, WeightFrac: 29})
		c.Fix(p, in[0].Vector(p), p.Constant(make([]float64, 3), 0))
		return c.Embed(p, p.Share(in[1].Vector(p)), 2, 2)
	}, table, numbers)
	// Two random words that add up to a small number have wrapped once, and 2^64 is 1 modulo 5.
	got.holds(t, 2e-8, mapped(got.values, func(i int, _ float64) float64 { return table.values[(int(numbers.values[i/3])+1)%5*3+i%3] }))
}

func TestRecurrentLayers(t *testing.T) {
	const samples, steps, hidden = 2, 3, 3
	sigmoid, tanh, hard := graph.Activation{Op: graph.Sigmoid}, graph.Activation{Op: graph.Tanh}, graph.Activation{Op: graph.Clip, A: 0.2, B: 0.5}
	for i, cell := range []graph.Cell{
		{Kind: graph.LSTM, Backward: []bool{false, true}, Activations: []graph.Activation{sigmoid, tanh, tanh}},
		{Kind: graph.LSTM, Backward: []bool{true}, Activations: []graph.Activation{hard, tanh, tanh}},
		{Kind: graph.GRU, Backward: []bool{false, true}, Activations: []graph.Activation{sigmoid, tanh}},
		{Kind: graph.GRU, Backward: []bool{false}, Activations: []graph.Activation{sigmoid, tanh}, ResetAfter: true},
		{Kind: graph.RNN, Backward: []bool{false, true}, Activations: []graph.Activation{tanh}},
		{Kind: graph.LSTM, Backward: []bool{false, true}, Activations: []graph.Activation{sigmoid, tanh, tanh}, Masked: true},
		{Kind: graph.GRU, Backward: []bool{true}, Activations: []graph.Activation{sigmoid, tanh}, ResetAfter: true, Masked: true},
	} {
		for k, reach := range []float64{3, 200} {
			width, gates := len(cell.Backward)*hidden, cell.Kind.Gates()
			x, first := sweep(1, mpc.Format{Frac: 40, Max: reach}, samples, steps, gates*width), sweep(2, mpc.Format{Frac: 30, Max: 1}, samples, width)
			weights, bias := sweep(3, weightFormat, hidden*gates*width), sweep(4, weightFormat, gates*width)
			node, inputs := graph.Node{Op: graph.Recurrent, Shape: []int{samples, steps, width}, Cell: &cell, Weights: weights.values, Bias: bias.values}, []operand{x, first}
			if cell.Kind == graph.LSTM {
				node.Shape[1], inputs = steps+1, append(inputs, first)
			}
			if cell.Masked {
				mask := sweep(5, mpc.Format{Frac: 20, Max: 1}, samples, steps)
				copy(mask.values, []float64{1, 0, 1, 0, 1, 0})
				inputs = append(inputs, mask)
			}
			got := compute(t, func(p *mpc.Party, in []nn.Tensor) nn.Tensor {
				r := &nn.Recurrent{
					Cell: nn.Cell(gates), Hidden: hidden, Backward: cell.Backward, ResetAfter: cell.ResetAfter,
					Precision: nn.PrecisionFor(reach+3, hidden*weightFormat.Max), GateFrac: 25, StateBound: steps + 2,
				}
				if i == 1 {
					r.Activations = []nn.Activation{{Hard: true, Slope: 0.2, Offset: 0.5}, {Tanh: true}, {Tanh: true}}
				}
				[]func(*mpc.Party, mpc.Vector, mpc.Vector){r.Fix, r.Use}[k](p, in[0].Vector(p), in[1].Vector(p))
				var h, c nn.Tensor
				if last := len(in) - 1; cell.Masked {
					h, c = r.ApplyMasked(p, in[2], in[last], in[3:last]...)
				} else {
					h, c = r.Apply(p, in[2], in[3:]...)
				}
				if cell.Kind == graph.LSTM {
					return nn.Concat(p, 1, h, nn.Reshape(p, c, samples, 1, width))
				}
				return h
			}, append([]operand{weights, bias}, inputs...)...)
			t.Run(fmt.Sprint(cell, reach), func(t *testing.T) {
				want := reference(node, inputs...)
				got.holds(t, 2*(steps+2), want) // a bound for the worst case grows with each step
				for k, v := range got.values {
					if math.Abs(v-want[k]) > 1e-6 {
						t.Fatalf("entry %d is %v, want %v", k, v, want[k])
					}
				}
			})
		}
	}
}

// The helper takes the mask of so many weights in bands, which here end within taps and groups.
func TestConvolutionWithMillionsOfWeights(t *testing.T) {
	if testing.Short() {
		t.Skip("takes 400 MB")
	}
	const in, out, groups, taps = 2 * 1001, 2 * 701, 2, 3
	x, weights, bias := sweep(1, mpc.Format{Frac: 30, Max: 1}, 2, 4, in), sweep(2, weightFormat, taps*in/groups*out), sweep(3, weightFormat, out)
	node := graph.Node{
		Op: graph.Conv, Shape: []int{2, 3, out}, Groups: groups, Weights: weights.values, Bias: bias.values,
		Window: graph.Window{Taps: taps, Stride: 1, Dilation: 1, Before: 1},
	}
	compute(t, func(p *mpc.Party, tensors []nn.Tensor) nn.Tensor {
		const gain = taps * in / groups / 2
		c := &nn.Conv{In: in, Out: out, Groups: groups, Window: nn.Window{Taps: taps, Before: 1}, Precision: nn.PrecisionFor(gain+2, gain+1)}
		c.Fix(p, tensors[1].Vector(p), tensors[2].Vector(p))
		return c.Apply(p, tensors[0])
	}, x, weights, bias).holds(t, 1e-3, reference(node, x))
}
