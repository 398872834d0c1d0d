// Package onnx reads an ONNX file and lowers it to a graph.
//
// Import is the way in for a network over sequences. It evaluates the file with a batch of one,
// computes all that does not depend on the input, and writes the rest as plain nodes, which an
// optimiser can then merge. Floats from the file's tensors end up only in weights, and never in an
// error. docs/onnx.md lists the operators.
package onnx

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// newestOpset is the last whose changes are known.
const newestOpset = 28

// ErrOperators is wrapped by the error that lists a file's missing operators.
var ErrOperators = errors.New("the network needs operators that are not supported")

// Options say how a sequence becomes the network's input.
type Options struct {
	Letters int  // the size of the alphabet
	Uniform bool // an unknown letter is 1/Letters of each, and not zeros
	Length  int  // 0 if it is not given
	// For an input of numbers, the letters count from 1 + Shift, and Blank is unknown letters and padding.
	Shift, Blank int
	// SpareRows, unless it is nil, is told of a table that has rows beyond those numbers.
	SpareRows func(rows int)
}

// Import lowers a network over sequences. Node 0 is the graph's one Letters node: symbol 0 is an
// unknown letter, and the alphabet counts from 1. Padding is symbol 0, or with Uniform Letters+1.
// The one output is the file's outputs, flattened and joined.
//
// Every node is valid and has its secrets. The limits on a whole graph are left to a Validate
// after optimising.
func Import(ctx context.Context, path string, options Options) (g *graph.Graph, err error) {
	err = try(func() { g = newLowering(ctx, readFile(path), filepath.Dir(path)).network(options) })
	return g, err
}

func newLowering(ctx context.Context, file []byte, folder string) *lowering {
	return &lowering{builder: builder{loader: loader{folder: folder}}, ctx: ctx, model: parseModel(file)}
}

// fed returns the inputs that are not initializers too.
func (b *body) fed() []port {
	return slices.DeleteFunc(slices.Clone(b.inputs), func(in port) bool { return b.initializers[in.name] != nil })
}

// Tensor is the entries of a tensor, of any numeric type, in row-major order.
type Tensor struct {
	Shape []int
	Data  []float64
	kind  kind
}

// IsHalf reports whether the file had it as float16.
func (t Tensor) IsHalf() bool { return t.kind == kindFloat16 }

// IsFloat reports whether the file had it as floats.
func (t Tensor) IsFloat() bool { return t.kind.isFloat() }

// ReadTensor reads a file that holds one tensor.
func ReadTensor(path string) (t Tensor, err error) {
	err = try(func() {
		v := (&loader{folder: filepath.Dir(path)}).load(new(parser).tensor(readFile(path)))
		t = Tensor{v.shape, v.data, v.kind}
	})
	return t, err
}

// Feed is an input of a model, from ReadTensor.
type Feed struct {
	Tensor
	Secret bool // it becomes an Input node, and not a constant
}

// Lower lowers any model, given its inputs in order, and keeps each output in its own shape.
func Lower(ctx context.Context, path string, feeds []Feed) (g *graph.Graph, err error) {
	err = try(func() { g = newLowering(ctx, readFile(path), filepath.Dir(path)).general(feeds) })
	return g, err
}

func (l *lowering) general(feeds []Feed) *graph.Graph {
	ports, inputs := l.model.fed(), map[string]*value{}
	if len(feeds) != len(ports) {
		refuse("the graph has %d inputs, and %d are given", len(ports), len(feeds))
	}
	for i, feed := range feeds {
		in := ports[i]
		inputs[in.name] = &value{state: lostKnown}
		if err := try(func() { inputs[in.name] = l.feed(in, feed) }); err != nil {
			l.note(fmt.Errorf("input %.100q: %w", in.name, err))
		}
	}
	for i, v := range l.lower(inputs) {
		l.graph.Outputs = append(l.graph.Outputs, l.output(l.model.outputs[i], func() *value { return v }))
	}
	return &l.graph
}

func (l *lowering) feed(in port, feed Feed) *value {
	if in.kind.bytes(); in.kind != feed.kind {
		refuse("it is given a tensor of another type")
	}
	v := vector(feed.kind, feed.Data).reshape(feed.Shape...)
	if !feed.Secret {
		return v
	}
	if slices.ContainsFunc(v.data, notFinite) {
		refuse("a secret must be a finite number")
	}
	l.name = printable(in.name, graph.MaxName)
	return &value{state: secret, kind: v.kind, shape: v.shape, node: l.add(graph.Node{Op: graph.Input, Shape: v.shape})}
}

// output returns the node of an output, which it names in a refusal.
func (l *lowering) output(name string, result func() *value) (at int) {
	l.name = printable(name, graph.MaxName)
	if err := try(func() { at = l.node(result()) }); err != nil {
		refuse("output %q: %w", l.name, err)
	}
	return at
}
