package graph

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// The limits of a graph. They bound the time and memory of planning it and of scoring one sample.
const (
	MaxNodes   = 2048
	MaxRank    = 8
	MaxName    = 200
	MaxEntries = 1 << 22 // of one tensor, and of the windows of one pooling
	MaxTotal   = 1 << 24 // of all of those together
	MaxWeights = 1 << 26
	MaxWork    = 1 << 33 // products in convolutions and matrix products
	MaxSteps   = 1 << 13 // of all recurrent layers together
	MaxIndices = 1 << 15 // of all Take nodes together
	maxPublic  = 1 << 40 // the size of A and B
)

// CheckShape refuses a shape that is empty along an axis or past a limit.
func CheckShape(shape []int) error {
	if len(shape) > MaxRank {
		return fmt.Errorf("a tensor has %d axes, and the limit is %d", len(shape), MaxRank)
	}
	n := 1
	for _, d := range shape {
		if n *= d; d < 1 || d > MaxEntries || n > MaxEntries {
			return fmt.Errorf("a tensor of shape %v is outside the limit of 1 to %d entries", shape, MaxEntries)
		}
	}
	return nil
}

// Validate reports the first public thing that is inconsistent or past a limit. It takes little
// time and no memory to speak of, whatever the graph says.
func (g *Graph) Validate() error {
	if len(g.Nodes) > MaxNodes {
		return fmt.Errorf("the network has %d steps, and the limit is %d", len(g.Nodes), MaxNodes)
	}
	var used usage
	for i := range g.Nodes {
		err := g.CheckNode(i)
		if err == nil {
			err = used.add(g, &g.Nodes[i])
		}
		if err != nil {
			return fmt.Errorf("%s: %w", g.Nodes[i].Label(), err)
		}
	}
	if len(g.Outputs) == 0 || slices.ContainsFunc(g.Outputs, func(i int) bool { return i < 0 || i >= len(g.Nodes) }) {
		return errors.New("the network's outputs are not among its steps")
	}
	return nil
}

// CheckSecrets reports a valid graph's weights that have the wrong size or are not finite.
func (g *Graph) CheckSecrets() error {
	notFinite := func(w float64) bool { return !(math.Abs(w) <= math.MaxFloat64) }
	for i := range g.Nodes {
		n := &g.Nodes[i]
		if weights, bias := g.SecretSizes(n); len(n.Weights) != weights || len(n.Bias) != bias {
			return fmt.Errorf("%s: it has %d weights and %d biases, expected %d and %d", n.Label(), len(n.Weights), len(n.Bias), weights, bias)
		}
		if slices.ContainsFunc(n.Weights, notFinite) || slices.ContainsFunc(n.Bias, notFinite) {
			return fmt.Errorf("%s: a weight is not a finite number", n.Label())
		}
	}
	return nil
}

// Touched returns the entries that a valid node works on: its own, or its windows'.
func (n *Node) Touched() int {
	if n.Op == MaxPool || n.Op == SumPool || n.Op == MeanPool {
		return n.Size() * n.Taps
	}
	return n.Size()
}

// Reach returns the entries that a valid node reads, with a convolution's padding, or 0 if it only
// moves some of them.
func (g *Graph) Reach(n *Node) (entries int) {
	for k := 0; k < len(n.Inputs) && !n.Op.Moves(); k++ {
		entries = max(entries, g.Input(n, k).Size())
	}
	if n.Op == Conv {
		x := g.Input(n, 0).Shape
		last, _ := n.At(n.Shape[1]-1, n.Taps-1, 0)
		entries = x[0] * x[2] * min(n.Before+max(x[1], last+1), MaxTotal+1)
	}
	return entries
}

// usage adds up what the limits count.
type usage struct{ entries, weights, work, steps, indices int }

func (u *usage) add(g *Graph, n *Node) error {
	weights, bias := g.SecretSizes(n)
	u.entries, u.weights, u.indices = u.entries+max(n.Touched(), g.Reach(n)), u.weights+weights+bias, u.indices+len(n.Indices)
	switch n.Op {
	case Conv, Recurrent:
		u.work += n.Shape[0] * n.Shape[1] * min(weights, MaxWeights)
	case MatMul:
		u.work += n.Size() * g.Input(n, 0).Shape[2]
	}
	if n.Op == Recurrent {
		u.steps += n.Shape[1]
	}
	for _, limit := range []struct {
		used, most int
		what       string
	}{
		{u.entries, MaxTotal, "entries in all its tensors"},
		{u.weights, MaxWeights, "weights"},
		{u.work, MaxWork, "products for a sequence"},
		{u.steps, MaxSteps, "recurrent steps"},
		{u.indices, MaxIndices, "fixed indices"},
	} {
		if limit.used > limit.most {
			return fmt.Errorf("it takes the network past the limit of %d %s", limit.most, limit.what)
		}
	}
	return nil
}

var errShape = errors.New("its shape does not fit its inputs")

// CheckNode validates the public fields of one node, whose inputs are valid.
func (g *Graph) CheckNode(i int) error {
	n := &g.Nodes[i]
	if err := CheckShape(n.Shape); err != nil {
		return err
	}
	least, most, known := n.Op.arity()
	switch {
	case !known:
		return errors.New("this release does not know its kind; upgrade it")
	case len(n.Name) > MaxName:
		return fmt.Errorf("its name is over %d bytes", MaxName)
	case len(n.Inputs) < least || len(n.Inputs) > most:
		return fmt.Errorf("it has %d inputs", len(n.Inputs))
	case slices.ContainsFunc(n.Inputs, func(j int) bool { return j < 0 || j >= i }):
		return errors.New("an input does not come before it")
	case !(math.Abs(n.A) <= maxPublic && math.Abs(n.B) <= maxPublic):
		return errors.New("a constant is not a number within ±2^40")
	case n.Op.IsElementwise():
		return require(!slices.ContainsFunc(n.Inputs, func(j int) bool { return !slices.Equal(g.Nodes[j].Shape, n.Shape) }) && (n.Op != Clip || n.A <= n.B))
	case least == 0:
		return require(n.Op != Letters || len(n.Shape) == 2)
	}
	x := g.Input(n, 0).Shape
	switch n.Op {
	case View:
		return checkView(n, Size(x))
	case Concat, Take, Pad:
		return g.checkAxis(n)
	case Softmax:
		return require(len(x) > 0 && slices.Equal(x, n.Shape))
	case ArgMax:
		return require(len(x) > 0 && equalBut(x, n.Shape, len(x)-1) && n.Shape[len(x)-1] == 1)
	}
	if len(x) != 3 || len(n.Shape) != 3 || x[0] != n.Shape[0] {
		return errShape
	}
	switch n.Op {
	case MatMul:
		return require(x[1] == n.Shape[1] && slices.Equal(g.Input(n, 1).Shape, []int{x[0], x[2], n.Shape[2]}))
	case Recurrent:
		return g.checkCell(n, x)
	}
	return checkWindow(n, x)
}

func require(fits bool) error {
	if !fits {
		return errShape
	}
	return nil
}

// IsElementwise reports whether the op works on each entry alone.
func (op Op) IsElementwise() bool {
	return slices.Contains([]Op{Add, Sub, Mul, Div, Max, Affine, ReLU, Leaky, Clip, Sigmoid, Tanh, Exp, Reciprocal}, op)
}

// Moves reports whether each entry of the result is an entry of an input, or zero.
func (op Op) Moves() bool { return op == View || op == Concat || op == Take || op == Pad }

func (op Op) arity() (least, most int, known bool) {
	switch op {
	case Letters, Input, Weight:
		return 0, 0, true
	case Add, Sub, Mul, Div, Max, MatMul:
		return 2, 2, true
	case Concat:
		return 1, MaxNodes, true
	case Recurrent:
		return 1, 4, true
	case Conv, MaxPool, SumPool, MeanPool, Softmax, ArgMax:
		return 1, 1, true
	}
	return 1, 1, op.IsElementwise() || op.Moves()
}

func equalBut(a, b []int, axis int) bool {
	return len(a) == len(b) && 0 <= axis && axis < len(a) && slices.Equal(a[:axis], b[:axis]) && slices.Equal(a[axis+1:], b[axis+1:])
}

func within(v, least, most int) bool { return least <= v && v <= most }

func checkView(n *Node, size int) error {
	if len(n.Strides) != len(n.Shape) || !within(n.Offset, 0, size) {
		return errShape
	}
	low, high := n.Offset, n.Offset
	for k, stride := range n.Strides {
		if !within(stride, -MaxEntries, MaxEntries) {
			return errShape
		}
		low, high = low+min(0, stride)*(n.Shape[k]-1), high+max(0, stride)*(n.Shape[k]-1)
	}
	return require(low >= 0 && high < size)
}

func (g *Graph) checkAxis(n *Node) error {
	sum := 0
	for _, j := range n.Inputs {
		if !equalBut(g.Nodes[j].Shape, n.Shape, n.Axis) {
			return errShape
		}
		sum += g.Nodes[j].Shape[n.Axis]
	}
	switch size := n.Shape[n.Axis]; n.Op {
	case Take:
		return require(len(n.Indices) == size && slices.Min(n.Indices) >= 0 && slices.Max(n.Indices) < sum)
	case Pad:
		return require(within(n.Before, 0, size-sum))
	default:
		return require(sum == size)
	}
}

func checkWindow(n *Node, x []int) error {
	if !within(n.Taps, 1, MaxEntries) || !within(n.Stride, 1, MaxEntries) || !within(n.Dilation, 1, MaxEntries) || !within(n.Before, 0, MaxEntries) {
		return errors.New("its window is malformed")
	}
	if n.Op == Conv {
		last, _ := n.At(n.Shape[1]-1, n.Taps-1, 0)
		if padded := max(last+1, x[1]) + n.Before; padded > MaxEntries || x[0]*padded*x[2] > MaxEntries || n.Taps*x[2] > MaxEntries {
			return fmt.Errorf("its padded input is over the limit of %d entries", MaxEntries)
		}
		return require(n.Groups >= 1 && x[2]%n.Groups == 0 && n.Shape[2]%n.Groups == 0)
	}
	if n.Touched() > MaxEntries {
		return fmt.Errorf("its windows have %d entries, and the limit is %d", n.Touched(), MaxEntries)
	}
	for t := range n.Shape[1] {
		first := max(0, (n.Before-t*n.Stride+n.Dilation-1)/n.Dilation)
		if _, inside := n.At(t, first, x[1]); !inside || first >= n.Taps {
			return errors.New("a window holds only padding")
		}
	}
	return require(x[2] == n.Shape[2])
}

func (g *Graph) checkCell(n *Node, x []int) error {
	c := n.Cell
	if c == nil || c.Kind.Gates() == 0 || !within(len(c.Backward), 1, 2) || len(c.Activations) != max(1, c.Kind.Gates()-1) {
		return errors.New("its cell is malformed")
	}
	for _, a := range c.Activations {
		if a.Op != Sigmoid && a.Op != Tanh && a.Op != Clip || !(math.Abs(a.A) <= maxPublic && math.Abs(a.B) <= maxPublic) {
			return errors.New("its activations are not sigmoid, hard sigmoid or tanh")
		}
	}
	if c.Kind != RNN && c.Activations[0].Op == Tanh {
		return errors.New("its gates are not sigmoid or hard sigmoid")
	}
	states := 1
	if c.Kind == LSTM {
		states = 2
	}
	if c.Masked && (len(n.Inputs) < 2 || !slices.Equal(g.Input(n, len(n.Inputs)-1).Shape, x[:2])) {
		return errShape
	}
	first := FirstStates(n, n.Inputs)
	for _, j := range first {
		if len(first) != states || !slices.Equal(g.Nodes[j].Shape, []int{x[0], n.Shape[2]}) {
			return errShape
		}
	}
	return require(n.Shape[1] == x[1]+states-1 && x[2] == c.Kind.Gates()*n.Shape[2] && n.Shape[2]%len(c.Backward) == 0)
}
