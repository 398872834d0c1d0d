package optimise

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// tangler makes graphs that no exporter would: any step on any earlier result, through any view,
// with results and weights used twice. It draws nodes until one is valid.
type tangler struct {
	*rand.Rand
	g *graph.Graph
}

func tangle(r *rand.Rand) *graph.Graph {
	b := tangler{r, new(graph.Graph)}
	length, symbols := 1+r.IntN(6), 1+r.IntN(4)
	b.add(graph.Node{Op: graph.Letters, Shape: []int{length, symbols}})
	b.add(graph.Node{Op: graph.View, Inputs: []int{0}, Shape: []int{1, length, symbols}, Strides: []int{0, symbols, 1}})
	for nodes := 5 + r.IntN(30); len(b.g.Nodes) < nodes; {
		b.step(b.earlier())
	}
	b.g.Outputs = []int{len(b.g.Nodes) - 1}
	for range r.IntN(4) {
		b.g.Outputs = append(b.g.Outputs, b.earlier())
	}
	return b.g
}

func oneOf[T any](b tangler, among ...T) T { return among[b.IntN(len(among))] }

func (b tangler) earlier() int {
	n := len(b.g.Nodes)
	return oneOf(b, n-1, n-1, n-1, max(0, n-2), b.IntN(n))
}

func (b tangler) numbers(count int) []float64 {
	numbers := make([]float64, count)
	for i := range numbers {
		numbers[i] = 2*b.Float64() - 1
	}
	return numbers
}

// add returns the last node, which is n if that is valid and small.
func (b tangler) add(n graph.Node) int {
	at := len(b.g.Nodes)
	n.Name = strconv.Itoa(at)
	if b.g.Nodes = append(b.g.Nodes, n); b.g.CheckNode(at) != nil || n.Size() > 100 {
		b.g.Nodes = b.g.Nodes[:at]
		return at - 1
	}
	if weights, bias := b.g.SecretSizes(&n); weights > 0 && (len(n.Weights) != weights || len(n.Bias) != bias) {
		b.g.Nodes[at].Weights, b.g.Nodes[at].Bias = b.numbers(weights), b.numbers(bias)
	}
	return at
}

func (b tangler) step(x int) {
	n := graph.Node{Inputs: []int{x}, Shape: slices.Clone(b.g.Nodes[x].Shape)}
	n.Axis = b.IntN(len(n.Shape))
	switch b.IntN(15) {
	case 0, 1, 2:
		n = b.view(x)
	case 3, 4, 5:
		b.slide(&n)
	case 6:
		n.Op, n.Axis = oneOf(b, graph.ReLU, graph.Leaky, graph.Affine, graph.Clip, graph.Tanh, graph.Sigmoid, graph.Softmax), 0
		n.A, n.B = oneOf(b, -0.5, 0, 0.5, 1), oneOf(b, 0.0, 1)
	case 7, 8:
		n.Op, n.Axis, n.Inputs = oneOf(b, graph.Add, graph.Sub, graph.Mul, graph.Max), 0, b.partners(x, 1)
	case 9:
		n.Op, n.Inputs = graph.Concat, b.partners(x, b.IntN(3))
		n.Shape[n.Axis] *= len(n.Inputs)
	case 10:
		if n.Op, n.Before = graph.Pad, b.IntN(3); b.IntN(2) == 0 {
			n.Op, n.Before, n.Indices = graph.Take, 0, b.Perm(n.Shape[n.Axis])
		} else {
			n.Shape[n.Axis] += n.Before + b.IntN(2)
		}
	case 11: // a convolution of each strand
		if b.slide(&n); len(n.Shape) == 3 {
			forwards, s := b.add(n), b.g.Nodes[x].Shape
			n.Inputs = []int{b.add(graph.Node{Op: graph.View, Inputs: []int{x}, Shape: s, Offset: (s[1] - 1) * s[2], Strides: []int{s[1] * s[2], -s[2], 1}})}
			n = graph.Node{Op: graph.Sub, Inputs: []int{forwards, b.add(n)}, Shape: n.Shape}
		}
	case 12: // slices, evenly spaced or not
		size, part := n.Shape[n.Axis], graph.Node{Op: graph.View, Inputs: n.Inputs, Shape: slices.Clone(n.Shape), Strides: graph.Strides(n.Shape)}
		n.Op, n.Inputs, n.Shape[n.Axis], part.Shape[n.Axis] = graph.Concat, nil, 3, 1
		for range 3 {
			part.Offset = b.IntN(size) * part.Strides[n.Axis]
			n.Inputs = append(n.Inputs, b.add(part))
		}
	case 13: // a maximum of a function that may fall
		n.Inputs = []int{b.add(graph.Node{Op: oneOf(b, graph.Leaky, graph.Affine), Inputs: n.Inputs, Shape: slices.Clone(n.Shape), A: oneOf(b, -0.5, 0.5)})}
		if b.slide(&n); n.Op == graph.SumPool || n.Op == graph.MeanPool {
			n.Op = graph.MaxPool
		}
	default: // a twin, on this input or the same one
		if n = b.g.Nodes[1+b.IntN(len(b.g.Nodes)-1)]; len(n.Inputs) == 1 {
			n.Inputs = []int{oneOf(b, x, n.Inputs[0])}
		}
		n.Weights, n.Bias = oneOf(b, slices.Clone(n.Weights), nil), slices.Clone(n.Bias)
	}
	b.add(n)
}

// partners returns x among others of its shape: itself, earlier results, shifted views and weights.
func (b tangler) partners(x, count int) []int {
	all, own := []int{x}, b.g.Nodes[x]
	for k := range count {
		switch b.IntN(4) {
		case 0:
			all = append(all, b.earlier())
		case 1:
			shifted := own
			if shifted.Offset += k + 1; own.Op != graph.View {
				shifted = b.view(x)
			}
			all = append(all, b.add(shifted))
		default:
			stored := slices.Clone(own.Shape)
			for axis, size := range stored {
				stored[axis] = oneOf(b, 1, size)
			}
			w, strides := b.add(graph.Node{Op: graph.Weight, Shape: stored}), graph.Strides(stored)
			for axis, size := range stored {
				strides[axis] *= min(1, size-1)
			}
			all = append(all, b.add(graph.Node{Op: graph.View, Inputs: []int{w}, Shape: own.Shape, Strides: strides}))
		}
	}
	if b.IntN(2) == 0 {
		slices.Reverse(all)
	}
	return all
}

func (b tangler) view(x int) graph.Node {
	shape := slices.Clone(b.g.Nodes[x].Shape)
	n, k := graph.Node{Op: graph.View, Inputs: []int{x}, Shape: shape, Strides: graph.Strides(shape)}, b.IntN(len(shape))
	switch size := n.Size(); b.IntN(6) {
	case 0:
		order := b.Perm(len(shape))
		n.Shape, n.Strides = pick(shape, order), pick(n.Strides, order)
	case 1:
		n.Offset, n.Strides[k] = (shape[k]-1)*n.Strides[k], -n.Strides[k]
	case 2:
		first := b.IntN(shape[k])
		n.Offset, shape[k] = first*n.Strides[k], 1+b.IntN(shape[k]-first)
	case 3:
		n.Offset, n.Shape, n.Strides = b.IntN(size), []int{1 + b.IntN(2), 1 + b.IntN(4), 1 + b.IntN(4)}, []int{b.IntN(9) - 4, b.IntN(9) - 4, b.IntN(5) - 2}
	default:
		n.Shape = nil
		for range oneOf(b, 0, 1, 2, 2, 2, 2, 3) {
			d := gcd(size, 1+b.IntN(6))
			n.Shape, size = append(n.Shape, d), size/d
		}
		n.Shape = slices.Insert(n.Shape, b.IntN(len(n.Shape)+1), size)
		n.Strides = graph.Strides(n.Shape)
	}
	return n
}

func (b tangler) slide(n *graph.Node) {
	if len(n.Shape) != 3 {
		return
	}
	n.Op, n.Axis, n.Window = oneOf(b, graph.Conv, graph.Conv, graph.Conv, graph.Conv, graph.MaxPool, graph.SumPool, graph.MeanPool), 0, graph.Pointwise
	switch b.IntN(4) {
	case 0:
		n.Taps, n.Shape[1] = n.Shape[1], 1
	case 1, 2:
		n.Window = graph.Window{Taps: 1 + b.IntN(3), Stride: oneOf(b, 1, 1, 2), Dilation: oneOf(b, 1, 1, 2), Before: oneOf(b, 0, 0, 1, 3)}
		n.Shape[1] = 1 + b.IntN(n.Shape[1]+1)
	}
	if n.Op == graph.Conv {
		n.Groups, n.RowBias = oneOf(b, 1, 1, 1, 2, 3, n.Shape[2]), b.IntN(5) == 0
		n.Shape[2] = n.Groups * (1 + b.IntN(3))
	}
}

// reweighted returns g with other secrets. Those that were equal stay so, and no others become so.
func reweighted(g *graph.Graph, f func(i int, w float64) float64) *graph.Graph {
	h := &graph.Graph{Nodes: slices.Clone(g.Nodes), Outputs: g.Outputs}
	for k := range h.Nodes {
		n := &h.Nodes[k]
		n.Weights, n.Bias = slices.Clone(n.Weights), slices.Clone(n.Bias)
		for _, secret := range [][]float64{n.Weights, n.Bias} {
			for i, w := range secret {
				if secret[i] = f(i, w); i == 0 {
					secret[i] = math.Abs(w) + 0.5
				}
			}
		}
	}
	return h
}
