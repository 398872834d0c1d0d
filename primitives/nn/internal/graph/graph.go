// Package graph describes a neural network as a few kinds of node, and evaluates it in float64.
//
// A graph is a function of one sample, so no shape has an axis for the batch. Tensors are
// row-major, with channels last. Only Weights and Bias are secret: a number that may have come
// from training belongs there, and never in another field.
package graph

import "fmt"

// Graph is a list of nodes, each after its inputs.
type Graph struct {
	Nodes   []Node `json:"nodes"`
	Outputs []int  `json:"outputs"`
}

// Op is a kind of node. Below, x and y are a node's inputs.
type Op string

// Sources, and steps that only move entries.
const (
	// Letters is a sequence as one-hot rows, of shape length × symbols.
	Letters Op = "letters"
	// Input is any tensor of numbers. A served network has none.
	Input Op = "input"
	// Weight is the tensor Weights.
	Weight Op = "weight"
	// View has the flat entry Offset + Σ i[k]·Strides[k] of x at the index i. It reshapes,
	// transposes, slices, reverses and broadcasts.
	View Op = "view"
	// Concat joins its inputs along Axis.
	Concat Op = "concat"
	// Take picks Indices along Axis.
	Take Op = "take"
	// Pad puts Before zeros in front along Axis, and as many behind as the shape has room for.
	Pad Op = "pad"
)

// Steps on each entry, of inputs that have the node's shape.
const (
	Add        Op = "add"
	Sub        Op = "sub"
	Mul        Op = "mul"
	Div        Op = "div"
	Max        Op = "max"
	Affine     Op = "affine" // A·x + B
	ReLU       Op = "relu"
	Leaky      Op = "leaky" // x where it is positive, and A·x elsewhere
	Clip       Op = "clip"  // x held within [A, B]
	Sigmoid    Op = "sigmoid"
	Tanh       Op = "tanh"
	Exp        Op = "exp"
	Reciprocal Op = "reciprocal"
)

// Steps that slide a Window along the middle axis of n × length × channels.
const (
	// Conv has Weights of shape Groups × Taps × channels/Groups × outputs/Groups, and a Bias for
	// each output, or with RowBias for each position and output. With one tap it is a dense layer.
	Conv Op = "conv"
	// MaxPool, SumPool and MeanPool pass over the taps that fall outside x.
	MaxPool  Op = "maxpool"
	SumPool  Op = "sumpool"
	MeanPool Op = "meanpool"
)

// Other steps.
const (
	// MatMul multiplies n × rows × inner by n × inner × cols.
	MatMul Op = "matmul"
	// Softmax works along the last axis.
	Softmax Op = "softmax"
	// ArgMax gives the first index of the largest entry along the last axis, whose size becomes 1.
	ArgMax Op = "argmax"
	// Recurrent runs a Cell along the middle axis. Its x is n × steps × (directions·gates·hidden):
	// the inputs' part of each gate, which a Conv has made. It may also be given all first states,
	// h and for an LSTM c, each n × (directions·hidden), and last a mask. Weights is directions ×
	// hidden × (gates·hidden), and Bias is directions × (gates·hidden). The result is h at each step,
	// n × steps × (directions·hidden). An LSTM's has one more step, which holds the last c.
	Recurrent Op = "recurrent"
)

// Node is one step. It sets only the fields that its Op names.
type Node struct {
	Op     Op     `json:"op"`
	Name   string `json:"name,omitempty"` // of the layer in the user's file
	Inputs []int  `json:"inputs,omitempty"`
	Shape  []int  `json:"shape"`

	Offset  int   `json:"offset,omitempty"`
	Strides []int `json:"strides,omitempty"`
	Axis    int   `json:"axis,omitempty"`
	Indices []int `json:"indices,omitempty"`
	Window
	Groups  int     `json:"groups,omitempty"`
	RowBias bool    `json:"row_bias,omitempty"`
	A       float64 `json:"a,omitempty"`
	B       float64 `json:"b,omitempty"`
	Cell    *Cell   `json:"cell,omitempty"`

	Weights Secret `json:"-"`
	Bias    Secret `json:"-"`
}

// Secret is numbers that are never printed.
type Secret []float64

// Format prints how many there are.
func (s Secret) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "%d secret numbers", len(s)) }

// Window says that tap j of output t reads position t·Stride − Before + j·Dilation. The node's
// shape says how many outputs there are.
type Window struct {
	Taps     int `json:"taps,omitempty"`
	Stride   int `json:"stride,omitempty"`
	Dilation int `json:"dilation,omitempty"`
	Before   int `json:"before,omitempty"`
}

// Pointwise is the window of a dense layer.
var Pointwise = Window{Taps: 1, Stride: 1, Dilation: 1}

// At returns the position that a tap of an output reads, and whether it is within a length.
func (w Window) At(t, tap, length int) (int, bool) {
	at := t*w.Stride - w.Before + tap*w.Dilation
	return at, 0 <= at && at < length
}

// CellKind is a kind of recurrent layer, with its gates in ONNX's order.
type CellKind string

// The kinds of cell.
const (
	RNN  CellKind = "rnn"  // one gate, and one activation
	GRU  CellKind = "gru"  // update, reset, candidate; activations for the gates and the candidate
	LSTM CellKind = "lstm" // input, output, forget, candidate; activations for the gates, the candidate and c
)

// Gates returns how many gates the kind has, or 0 if there is no such kind.
func (k CellKind) Gates() int { return map[CellKind]int{RNN: 1, GRU: 3, LSTM: 4}[k] }

// Cell describes a recurrent layer.
type Cell struct {
	Kind CellKind `json:"kind"`
	// Backward has an entry for each direction, one or two: whether it starts at the last step.
	Backward    []bool       `json:"backward"`
	Activations []Activation `json:"activations"`
	// ResetAfter has a GRU's reset gate multiply h·R + bias, as in PyTorch, and not h.
	ResetAfter bool `json:"reset_after,omitempty"`
	// Masked says that the last input, n × steps, is 1 for a step to take and 0 for one that keeps the states.
	Masked bool `json:"masked,omitempty"`
}

// Activation is Sigmoid, Tanh, or Clip for the hard sigmoid: A·x + B held within [0, 1].
type Activation struct {
	Op Op      `json:"op"`
	A  float64 `json:"a,omitempty"`
	B  float64 `json:"b,omitempty"`
}

// Size returns the entries of a tensor of a valid shape.
func Size(shape []int) int {
	n := 1
	for _, d := range shape {
		n *= d
	}
	return n
}

// Size returns the entries of the node's result.
func (n *Node) Size() int { return Size(n.Shape) }

// Label names the node in a message.
func (n *Node) Label() string {
	if n.Name == "" {
		return fmt.Sprintf("a layer of kind %.40s", n.Op)
	}
	return fmt.Sprintf("layer %.200q", n.Name)
}

// Input returns a node's k-th input.
func (g *Graph) Input(n *Node, k int) *Node { return &g.Nodes[n.Inputs[k]] }

// SecretSizes returns how many Weights and how much Bias a valid node has.
func (g *Graph) SecretSizes(n *Node) (weights, bias int) {
	switch n.Op {
	case Weight:
		return n.Size(), 0
	case Conv:
		if bias = n.Shape[2]; n.RowBias {
			bias *= n.Shape[1]
		}
		return n.Taps * g.Input(n, 0).Shape[2] / n.Groups * n.Shape[2], bias
	case Recurrent:
		bias = g.Input(n, 0).Shape[2]
		return bias * n.Shape[2] / len(n.Cell.Backward), bias
	}
	return 0, 0
}

// Around returns the entries before an axis, its size, and the entries after it.
func Around(shape []int, axis int) (outer, size, inner int) {
	return Size(shape[:axis]), shape[axis], Size(shape[axis+1:])
}

// Strides returns the strides of a row-major tensor.
func Strides(shape []int) []int {
	strides := make([]int, len(shape))
	for k := range shape {
		strides[k] = Size(shape[k+1:])
	}
	return strides
}

// Places returns offset + Σ i[k]·strides[k] for each index i of a shape, in order.
func Places(offset int, shape, strides []int) []int {
	places := append(make([]int, 0, Size(shape)), offset)
	for k := len(shape) - 1; k >= 0; k-- {
		block := places
		for i := 1; i < shape[k]; i++ {
			for _, at := range block {
				places = append(places, at+i*strides[k])
			}
		}
	}
	return places
}
