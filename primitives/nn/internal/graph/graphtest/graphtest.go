// Package graphtest makes random networks and inputs for property tests.
package graphtest

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// Random returns a small valid network with its secrets. Node 0 is its Letters, and its one output
// has one axis. Values stay moderate, and divisors are at least a half in magnitude. Many have the
// idle steps of a plain lowering from ONNX, and some read both strands with the same weights.
func Random(r *rand.Rand) *graph.Graph {
	b := builder{Rand: r, g: new(graph.Graph), plain: r.IntN(2) == 0}
	length, symbols := b.from(3, 10), b.from(2, 5)
	x := b.reshape(b.add(graph.Node{Op: graph.Letters, Shape: []int{length, symbols}}), 1, length, symbols)
	if !b.oneIn(4) {
		x = b.dense(x, b.from(1, 5))
	}
	seed := r.Uint64()
	tower := func(x int) int {
		twin := b
		twin.Rand = rand.New(rand.NewPCG(seed, 0))
		return twin.tower(x)
	}
	y := tower(x)
	if b.oneIn(4) {
		y = b.each(pick(b, graph.Max, graph.Add), y, tower(b.reverse(b.reverse(x, 1), 2)))
	}
	b.g.Outputs = []int{y}
	return b.g
}

// Letters returns a random one-hot input for a graph whose node 0 is its Letters.
func Letters(r *rand.Rand, g *graph.Graph) []float64 {
	length, symbols := g.Nodes[0].Shape[0], g.Nodes[0].Shape[1]
	x := make([]float64, length*symbols)
	for t := range length {
		x[t*symbols+r.IntN(symbols)] = 1
	}
	return x
}

// builder adds nodes, and names a tensor by its node.
type builder struct {
	*rand.Rand
	g     *graph.Graph
	plain bool // channels come first between layers
}

func pick[T any](b builder, among ...T) T { return among[b.IntN(len(among))] }

func (b builder) from(least, most int) int { return least + b.IntN(most-least+1) }

func (b builder) oneIn(n int) bool { return b.IntN(n) == 0 }

func (b builder) shape(x int) []int { return slices.Clone(b.g.Nodes[x].Shape) }

func (b builder) numbers(count int, low, high float64) []float64 {
	numbers := make([]float64, count)
	for i := range numbers {
		numbers[i] = low + (high-low)*b.Float64()
	}
	return numbers
}

// add appends a node, and draws its secrets unless it has them.
func (b builder) add(n graph.Node) int {
	n.Name = string(n.Op) + strconv.Itoa(len(b.g.Nodes))
	if weights, bias := b.g.SecretSizes(&n); n.Weights == nil && weights > 0 {
		most := 1.5 / math.Sqrt(float64(weights/n.Shape[2]))
		n.Weights, n.Bias = b.numbers(weights, -most, most), b.numbers(bias, -0.5, 0.5)
	}
	b.g.Nodes = append(b.g.Nodes, n)
	return len(b.g.Nodes) - 1
}

func (b builder) each(op graph.Op, inputs ...int) int {
	return b.add(graph.Node{Op: op, Inputs: inputs, Shape: b.shape(inputs[0])})
}

func (b builder) eachWith(op graph.Op, x int, first, second float64) int {
	return b.add(graph.Node{Op: op, Inputs: []int{x}, Shape: b.shape(x), A: first, B: second})
}

func (b builder) view(x, offset int, shape, strides []int) int {
	return b.add(graph.Node{Op: graph.View, Inputs: []int{x}, Shape: shape, Offset: offset, Strides: strides})
}

func (b builder) reshape(x int, shape ...int) int { return b.view(x, 0, shape, graph.Strides(shape)) }

// swap exchanges the last two of three axes.
func (b builder) swap(x int) int {
	s := b.shape(x)
	return b.view(x, 0, []int{s[0], s[2], s[1]}, []int{s[1] * s[2], 1, s[2]})
}

func (b builder) reverse(x, axis int) int {
	shape := b.shape(x)
	strides := graph.Strides(shape)
	strides[axis] = -strides[axis]
	return b.view(x, (1-shape[axis])*strides[axis], shape, strides)
}

// weight returns numbers that vary along the given axes of a shape, and are broadcast along the rest.
func (b builder) weight(shape []int, low, high float64, axes ...int) int {
	own, strides := make([]int, len(axes)), make([]int, len(shape))
	for k, axis := range axes {
		own[k] = shape[axis]
	}
	for k, axis := range axes {
		strides[axis] = graph.Size(own[k+1:])
	}
	w := b.add(graph.Node{Op: graph.Weight, Shape: own, Weights: b.numbers(graph.Size(own), low, high)})
	return b.view(w, 0, shape, strides)
}

func (b builder) dense(x, outputs int) int {
	s := b.shape(x)
	return b.add(graph.Node{Op: graph.Conv, Inputs: []int{x}, Shape: []int{s[0], s[1], outputs}, Window: graph.Pointwise, Groups: 1})
}

// tower returns scores after a few layers.
func (b builder) tower(x int) int {
	for range b.from(1, 6) {
		if x = b.layer(x); b.g.Nodes[x].Size() > 200 {
			return b.scores(x)
		}
	}
	return b.scores(x)
}

func (b builder) scores(x int) int {
	if b.plain {
		x = b.swap(x)
	}
	size := b.g.Nodes[x].Size()
	if size > 4 || b.oneIn(2) {
		x, size = b.reshape(x, 1, 1, size), b.from(1, 3)
		if x = b.dense(x, size); b.oneIn(4) {
			x = b.each(pick(b, graph.Sigmoid, graph.Softmax), x)
		}
	}
	return b.reshape(x, size)
}
