package onnx

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// The limits of lowering. They are looser than a graph's, which hold once it has been optimised.
const (
	maxNodes    = 16 * graph.MaxNodes
	maxTotal    = 16 * graph.MaxTotal
	maxIndices  = 16 * graph.MaxIndices
	maxFolded   = 1 << 24 // entries of computed constants, beyond foldedShare for each stored one
	foldedShare = 8
	maxFoldWork = 1 << 28 // products among constants
)

// builder makes the nodes of a graph. Where a step's inputs are known, it computes the result
// instead, so that one definition of an operator serves for constants and secrets.
type builder struct {
	loader
	graph graph.Graph
	name  string // of the layer at hand
	batch int    // that the file fixes, if it is over 1

	numbers   []float64 // of each symbol, if the input takes numbers
	spareRows func(rows int)

	entries, weights, indices, folded, work int
}

func spend(used *int, more, most int, what string) {
	if *used += more; *used > most {
		refuse("it takes the network past the limit of %d %s", most, what)
	}
}

// room accounts for a constant that is about to be computed, and returns its entries.
func (b *builder) room(shape []int) int {
	size := sizeWithin(shape, max(graph.MaxEntries, b.loaded))
	spend(&b.folded, size, maxFolded+foldedShare*b.loaded, "entries in computed constants")
	return size
}

// add appends a node, with secrets of its own.
func (b *builder) add(n graph.Node) int {
	at := len(b.graph.Nodes)
	if at >= maxNodes {
		refuse("it takes the network past the limit of %d steps before they are merged", maxNodes)
	}
	spend(&b.weights, len(n.Weights)+len(n.Bias), graph.MaxWeights, "weights")
	spend(&b.indices, len(n.Indices), maxIndices, "fixed indices")
	if slices.ContainsFunc(n.Weights, notFinite) || slices.ContainsFunc(n.Bias, notFinite) {
		refuse("a weight is not a finite number")
	}
	n.Name, n.Shape, n.Weights, n.Bias = b.name, slices.Clone(n.Shape), slices.Clone(n.Weights), slices.Clone(n.Bias)
	b.graph.Nodes = append(b.graph.Nodes, n)
	check(b.graph.CheckNode(at))
	spend(&b.entries, n.Touched(), maxTotal, "entries in all its tensors")
	return at
}

func notFinite(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }

// flatNode returns a node with the value's entries, in any shape.
func (b *builder) flatNode(v *value) int {
	switch v.state {
	case known:
		return b.add(graph.Node{Op: graph.Weight, Shape: v.shape, Weights: v.data})
	case coded:
		return b.flatNode(b.decoded(v))
	}
	return v.node
}

// node returns a node with the value's entries and shape.
func (b *builder) node(v *value) int {
	at := b.flatNode(v)
	if slices.Equal(b.graph.Nodes[at].Shape, v.shape) {
		return at
	}
	return b.add(graph.Node{Op: graph.View, Inputs: []int{at}, Shape: v.shape, Strides: graph.Strides(v.shape)})
}

// emit applies a step. The result has the first input's kind.
func (b *builder) emit(n graph.Node, inputs ...*value) *value {
	x := inputs[0]
	if sizeWithin(n.Shape, maxStored) == 0 {
		return constant(x.kind, n.Shape, nil)
	}
	if !slices.ContainsFunc(inputs, (*value).varies) {
		return constant(x.kind, n.Shape, b.fold(&n, inputs))
	}
	if x.state == coded && (n.Op == graph.View || n.Op == graph.Take) {
		return &value{state: coded, kind: x.kind, shape: n.Shape, data: b.fold(&n, inputs), table: x.table}
	}
	for _, in := range inputs {
		if n.Op == graph.View {
			n.Inputs = append(n.Inputs, b.flatNode(in))
		} else {
			n.Inputs = append(n.Inputs, b.node(in))
		}
	}
	return &value{state: secret, kind: x.kind, shape: n.Shape, node: b.add(n), holdsWholes: (n.Op == graph.View || n.Op == graph.SumPool) && x.isWhole()}
}

// fold computes a step on its inputs' data.
func (b *builder) fold(n *graph.Node, inputs []*value) []float64 {
	var scratch graph.Graph
	var data [][]float64
	for i, in := range inputs {
		if in.size() == 0 {
			refuse("an input is empty")
		}
		scratch.Nodes = append(scratch.Nodes, graph.Node{Op: graph.Input, Shape: in.shape})
		n.Inputs, data = append(n.Inputs, i), append(data, in.data)
	}
	size := b.room(n.Shape)
	// Stored weights may be larger than a node, and are moved and scaled all the same.
	if !n.Op.Moves() && !n.Op.IsElementwise() {
		scratch.Nodes = append(scratch.Nodes, *n)
		check(scratch.CheckNode(len(inputs)))
		work := n.Touched()
		if n.Op == graph.MatMul {
			work = size * inputs[0].shape[2]
		} else if len(n.Weights) > 0 {
			work = n.Shape[0] * n.Shape[1] * len(n.Weights)
		}
		spend(&b.work, work, maxFoldWork, "products among constants")
	}
	return scratch.Step(n, data)
}

// view is graph.View, or a free reshape where that is all it does.
func (b *builder) view(x *value, offset int, shape, strides []int) *value {
	inOrder := sizeWithin(shape, maxStored) == x.size() && offset == 0
	strides = slices.Clone(strides)
	for k, stride := range graph.Strides(shape) {
		if shape[k] == 1 {
			strides[k] = 0
		} else if strides[k] != stride {
			inOrder = false
		}
	}
	if inOrder {
		return x.reshape(shape...)
	}
	return b.emit(graph.Node{Op: graph.View, Shape: shape, Offset: offset, Strides: strides}, x)
}

func (b *builder) transpose(x *value, order ...int) *value {
	return b.view(x, 0, pick(x.shape, order), pick(graph.Strides(x.shape), order))
}

func (b *builder) moveAxis(x *value, from, to int) *value {
	return b.transpose(x, slices.Insert(slices.Delete(span(0, x.rank()), from, from+1), to, from)...)
}

// part returns count entries along an axis, from a start.
func (b *builder) part(x *value, axis, start, count int) *value {
	strides := graph.Strides(x.shape)
	return b.view(x, start*strides[axis], resized(x.shape, axis, count), strides)
}

func (b *builder) broadcast(x *value, shape []int) *value {
	if !slices.Equal(commonShape(x.shape, shape), shape) {
		refuse("the shape %v does not broadcast to %v", x.shape, shape)
	}
	return b.view(x, 0, shape, broadcastStrides(x.shape, shape))
}

// hidden turns a constant into a node, so that a view of it does not repeat its weights.
func (b *builder) hidden(x *value) *value {
	if x.state == secret || x.size() == 0 {
		return x
	}
	return &value{state: secret, kind: x.kind, shape: x.shape, node: b.flatNode(x)}
}

// spread broadcasts x, as a node if its partner is one.
func (b *builder) spread(x *value, shape []int, partner *value) *value {
	if partner.varies() {
		x = b.hidden(x)
	}
	return b.broadcast(x, shape)
}

// take picks valid indices along an axis, by a view where they are evenly spaced.
func (b *builder) take(x *value, axis int, indices []int) *value {
	shape, strides := resized(x.shape, axis, len(indices)), graph.Strides(x.shape)
	first, step := 0, 0
	for k, i := range indices {
		switch {
		case k == 0:
			first = i
		case k == 1:
			step = i - first
		case i != first+k*step:
			return b.emit(graph.Node{Op: graph.Take, Shape: shape, Axis: axis, Indices: indices}, x)
		}
	}
	return b.view(x, first*strides[axis], shape, resized(strides, axis, step*strides[axis]))
}

func (b *builder) concat(axis int, parts ...*value) *value {
	first, total := parts[0], 0
	var filled []*value
	for _, x := range parts {
		if x.rank() != first.rank() || !slices.Equal(resized(x.shape, axis, 0), resized(first.shape, axis, 0)) {
			refuse("tensors of shapes %v and %v cannot be joined along axis %d", first.shape, x.shape, axis)
		}
		if total += x.shape[axis]; x.shape[axis] > 0 {
			filled = append(filled, x)
		}
	}
	switch len(filled) {
	case 0:
		return first
	case 1:
		return filled[0]
	}
	n := graph.Node{Op: graph.Concat, Shape: resized(first.shape, axis, total), Axis: axis}
	if joined := b.concatCoded(n, filled); joined != nil {
		return joined
	}
	return b.emit(n, filled...)
}

// padZeros takes amounts that are not negative.
func (b *builder) padZeros(x *value, axis, before, after int) *value {
	if before == 0 && after == 0 {
		return x
	}
	return b.emit(graph.Node{Op: graph.Pad, Shape: resized(x.shape, axis, before+x.shape[axis]+after), Axis: axis, Window: graph.Window{Before: before}}, x)
}

// dense multiplies the last axis of x by a known matrix, and adds a bias, which may be nil.
func (b *builder) dense(x, matrix *value, bias []float64) *value {
	last, outputs := x.rank()-1, matrix.shape[1]
	if x.shape[last] != matrix.shape[0] {
		refuse("a tensor of shape %v cannot be multiplied by a matrix of shape %v", x.shape, matrix.shape)
	}
	if bias == nil {
		bias = make([]float64, b.room([]int{outputs}))
	}
	rows := graph.Size(x.shape[:last])
	n := graph.Node{Op: graph.Conv, Shape: []int{1, rows, outputs}, Window: graph.Pointwise, Groups: 1, Weights: matrix.data, Bias: bias}
	return b.emit(n, x.reshape(1, rows, x.shape[last])).reshape(resized(x.shape, last, outputs)...)
}
