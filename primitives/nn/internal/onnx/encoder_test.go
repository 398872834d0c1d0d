package onnx

import (
	"context"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// These write ONNX by hand. Each returns fields of the message that its name suggests.

func number(field protowire.Number, n int) []byte {
	return protowire.AppendVarint(protowire.AppendTag(nil, field, protowire.VarintType), uint64(n))
}

func message(field protowire.Number, parts ...[]byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, field, protowire.BytesType), slices.Concat(parts...))
}

func text(field protowire.Number, s string) []byte { return message(field, []byte(s)) }

func texts(field protowire.Number, names string) (fields []byte) {
	for _, name := range strings.Fields(names) {
		fields = append(fields, text(field, strings.Trim(name, "_"))...) // _ leaves an input out
	}
	return fields
}

func numbers(field protowire.Number, ns []int) (fields []byte) {
	for _, n := range ns {
		fields = append(fields, number(field, n)...)
	}
	return fields
}

func float32s(xs []float64) (raw []byte) {
	for _, x := range xs {
		raw = binary.LittleEndian.AppendUint32(raw, math.Float32bits(float32(x)))
	}
	return raw
}

func dims(sizes ...int) []int { return sizes }

func initializer(name string, k kind, shape []int, data ...[]byte) []byte {
	return message(graphInitializer, text(tensorName, name), number(tensorType, int(k)), numbers(tensorDims, shape), slices.Concat(data...))
}

func weights(name string, shape []int, xs ...float64) []byte {
	return initializer(name, kindFloat, shape, message(tensorRaw, float32s(xs)))
}

func ints(name string, ns ...int) []byte {
	return initializer(name, kindInt64, dims(len(ns)), numbers(tensorInt64s, ns))
}

func oneInt(name string, n int) []byte {
	return initializer(name, kindInt64, nil, number(tensorInt64s, n))
}

// waves is synthetic weights.
func waves(name string, shape ...int) []byte {
	xs := make([]float64, graph.Size(shape))
	for i := range xs {
		xs[i] = math.Sin(float64(i*i+len(name))) / 2
	}
	return weights(name, shape, xs...)
}

func input(name string, k kind, shape ...int) []byte {
	var axes []byte
	for _, d := range shape {
		if d == open {
			axes = append(axes, message(shapeAxis, text(2, "n"))...)
		} else {
			axes = append(axes, message(shapeAxis, number(axisSize, d))...)
		}
	}
	return message(graphInput, text(infoName, name), message(infoType, message(typeTensor, number(typeElement, int(k)), message(typeShape, axes))))
}

func output(name string) []byte { return message(graphOutput, text(infoName, name)) }

// nodeFields reads "outputs = Op inputs".
func nodeFields(line string, rest ...[]byte) []byte {
	outputs, use, _ := strings.Cut(line, " = ")
	op, inputs, _ := strings.Cut(use, " ")
	domain, name, custom := strings.Cut(op, ":")
	if !custom {
		domain, name = "", op
	}
	return slices.Concat(texts(nodeInput, inputs), texts(nodeOutput, outputs), text(nodeOp, name), text(nodeDomain, domain), slices.Concat(rest...))
}

func node(line string, attributes ...[]byte) []byte {
	return message(graphNode, nodeFields(line, attributes...))
}

func attr(name string, f form, content ...[]byte) []byte {
	return message(nodeAttribute, text(attributeName, name), number(attributeType, int(f)), slices.Concat(content...))
}

func intAttr(name string, n int) []byte { return attr(name, formInt, number(attributeInt, n)) }

func intsAttr(name string, ns ...int) []byte { return attr(name, formInts, numbers(attributeInts, ns)) }

func floatAttr(name string, x float64) []byte {
	return attr(name, formFloat, protowire.AppendTag(nil, attributeFloat, protowire.Fixed32Type), float32s([]float64{x}))
}

func textAttr(name, s string) []byte { return attr(name, formText, text(attributeText, s)) }

func graphAttr(name string, parts ...[]byte) []byte {
	return attr(name, formGraph, message(attributeGraph, parts...))
}

// file is a model whose last output is y.
func file(opset int, parts ...[]byte) []byte {
	return slices.Concat(number(modelIRVersion, 8), message(modelGraph, slices.Concat(parts...), output("y")), message(modelOpset, number(opsetVersion, opset)))
}

func localFunction(name, inputs, outputs string, parts ...[]byte) []byte {
	return message(modelFunction, text(functionName, name), text(functionDomain, "local"), texts(functionInput, inputs), texts(functionOutput, outputs), slices.Concat(parts...))
}

func within(line string, attributes ...[]byte) []byte {
	return message(functionNode, nodeFields(line, attributes...))
}

func importBytes(ctx context.Context, content []byte, options Options) (g *graph.Graph, err error) {
	err = try(func() { g = newLowering(ctx, content, "testdata/absent").network(options) })
	return g, err
}

func mustImport(t *testing.T, content []byte, options Options) *graph.Graph {
	t.Helper()
	g, err := importBytes(t.Context(), content, options)
	if err != nil {
		t.Fatal(err)
	}
	checkValid(t, g)
	if g.Nodes[0].Op != graph.Letters || len(g.Outputs) != 1 || len(g.Nodes[g.Outputs[0]].Shape) != 1 {
		t.Fatal("the graph does not lead from letters to one row of scores")
	}
	return g
}

func checkClose(t *testing.T, got, want []float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-6*max(1, math.Abs(b)) }) {
		t.Errorf("got %v, expected %v", got, want)
	}
}

func checkRefusal(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %v, expected one with %q", err, part)
		}
	}
}
