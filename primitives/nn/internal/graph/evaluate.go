package graph

import (
	"math"
	"slices"
)

// Evaluate returns every node's result for a valid graph with its secrets. It takes a tensor
// for each Letters and Input node, in order.
func (g *Graph) Evaluate(inputs ...[]float64) [][]float64 {
	values := make([][]float64, len(g.Nodes))
	for i := range g.Nodes {
		if n := &g.Nodes[i]; n.Op == Letters || n.Op == Input {
			values[i], inputs = inputs[0], inputs[1:]
		} else {
			values[i] = g.Step(n, InputsOf(n, values))
		}
	}
	return values
}

// InputsOf picks a node's inputs from a list with an item for each node.
func InputsOf[T any](n *Node, all []T) []T {
	inputs := make([]T, len(n.Inputs))
	for k, j := range n.Inputs {
		inputs[k] = all[j]
	}
	return inputs
}

// Step returns one node's result, given its inputs', and changes none of them.
func (g *Graph) Step(n *Node, in [][]float64) []float64 {
	if n.Op == Weight {
		return n.Weights
	}
	z, x := make([]float64, n.Size()), g.Input(n, 0).Shape
	switch {
	case n.Op.Moves():
		g.move(n, z, in)
	case n.Op.IsElementwise():
		f, y := n.function(), in[len(in)-1]
		for i, v := range in[0] {
			z[i] = f(v, y[i])
		}
	case n.Op == Conv:
		convolve(n, z, in[0], x[1], x[2])
	case n.Op == MatMul:
		rows, inner, cols := x[1], x[2], n.Shape[2]
		for row := range x[0] * rows {
			addProduct(z[row*cols:][:cols], in[0][row*inner:][:inner], in[1][row/rows*inner*cols:])
		}
	case n.Op == Softmax:
		softmax(z, in[0], x[len(x)-1])
	case n.Op == ArgMax:
		for i, size := 0, x[len(x)-1]; i < len(z); i++ {
			row := in[0][i*size:][:size]
			z[i] = float64(slices.Index(row, slices.Max(row)))
		}
	case n.Op == Recurrent:
		n.Recur(z, in, func(v float64) float64 { return v })
	default:
		pool(n, z, in[0], x[1])
	}
	return z
}

func (g *Graph) move(n *Node, z []float64, in [][]float64) {
	if n.Op == View {
		for i, at := range Places(n.Offset, n.Shape, n.Strides) {
			z[i] = in[0][at]
		}
		return
	}
	outer, size, inner := Around(n.Shape, n.Axis)
	for o := range outer {
		out := z[o*size*inner:][:size*inner]
		if n.Op == Pad {
			out = out[n.Before*inner:]
		}
		for _, x := range in {
			block := x[o*len(x)/outer:][:len(x)/outer]
			if n.Op != Take {
				out = out[copy(out, block):]
				continue
			}
			for i, at := range n.Indices {
				copy(out[i*inner:], block[at*inner:][:inner])
			}
		}
	}
}

// function returns what an elementwise node does. One with one input ignores y.
func (n *Node) function() func(x, y float64) float64 {
	switch n.Op {
	case Add:
		return func(x, y float64) float64 { return x + y }
	case Sub:
		return func(x, y float64) float64 { return x - y }
	case Mul:
		return func(x, y float64) float64 { return x * y }
	case Div:
		return func(x, y float64) float64 { return x / y }
	case Max:
		return math.Max
	case Affine:
		return func(x, _ float64) float64 { return n.A*x + n.B }
	case ReLU:
		return func(x, _ float64) float64 { return max(x, 0) }
	case Leaky:
		return func(x, _ float64) float64 { return max(x, 0) + n.A*min(x, 0) }
	case Clip:
		return func(x, _ float64) float64 { return min(max(x, n.A), n.B) }
	case Exp:
		return func(x, _ float64) float64 { return math.Exp(x) }
	case Reciprocal:
		return func(x, _ float64) float64 { return 1 / x }
	}
	return func(x, _ float64) float64 { return Activation{Op: n.Op}.Of(x) }
}

// Of applies the activation.
func (a Activation) Of(x float64) float64 {
	switch a.Op {
	case Sigmoid:
		return 1 / (1 + math.Exp(-x))
	case Tanh:
		return math.Tanh(x)
	}
	return min(max(a.A*x+a.B, 0), 1)
}

// addProduct adds the product of a row and a matrix to z. One-hot rows and ReLUs leave many zeros.
func addProduct(z, row, matrix []float64) {
	for i, v := range row {
		if v == 0 {
			continue
		}
		for j, w := range matrix[i*len(z):][:len(z)] {
			z[j] += v * w
		}
	}
}

func convolve(n *Node, z, x []float64, length, channels int) {
	steps, outputs := n.Shape[1], n.Shape[2]
	in, out := channels/n.Groups, outputs/n.Groups
	for row := range n.Shape[0] * steps {
		sums := z[row*outputs:][:outputs]
		copy(sums, n.Bias[row*outputs%len(n.Bias):])
		for tap := range n.Taps {
			at, inside := n.At(row%steps, tap, length)
			for group := 0; inside && group < n.Groups; group++ {
				addProduct(sums[group*out:][:out], x[(row/steps*length+at)*channels+group*in:][:in], n.Weights[(group*n.Taps+tap)*in*out:])
			}
		}
	}
}

func pool(n *Node, z, x []float64, length int) {
	steps, channels := n.Shape[1], n.Shape[2]
	for row := range n.Shape[0] * steps {
		out, count := z[row*channels:][:channels], 0
		for tap := range n.Taps {
			at, inside := n.At(row%steps, tap, length)
			if !inside {
				continue
			}
			for c, v := range x[(row/steps*length+at)*channels:][:channels] {
				if n.Op != MaxPool {
					out[c] += v
				} else if count == 0 || v > out[c] {
					out[c] = v
				}
			}
			count++
		}
		for c := 0; n.Op == MeanPool && c < channels; c++ {
			out[c] /= float64(count)
		}
	}
}

func softmax(z, x []float64, size int) {
	for at := 0; at < len(x); at += size {
		row, out, sum := x[at:at+size], z[at:at+size], 0.0
		top := slices.Max(row)
		for i, v := range row {
			out[i] = math.Exp(v - top)
			sum += out[i]
		}
		for i := range out {
			out[i] /= sum
		}
	}
}
