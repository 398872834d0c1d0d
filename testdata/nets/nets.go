// Package nets writes small synthetic neural networks as ONNX, for tests.
package nets

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/cecilia-mpc/cecilia/primitives/nn/network"
)

// Spec describes a convolution of one-hot letters, a ReLU, a pooling and a dense layer.
type Spec struct {
	Alphabet                 string
	Length, Channels, Scores int
	// Recurrent puts a GRU in place of the pooling.
	Recurrent bool
	// Last is an operator after the dense layer, such as Sigmoid, or is empty.
	Last string
}

// ONNX returns the file of a network with seeded weights.
func (s Spec) ONNX(seed uint64) []byte {
	const taps = 3
	g := &graph{random: rand.New(rand.NewPCG(seed, 1)), last: "letters"}
	g.add("Conv", []string{g.weights("filters", s.Channels, len(s.Alphabet), taps), g.weights("offsets", s.Channels)})
	g.add("Relu", nil)
	if s.Recurrent {
		g.add("Transpose", nil, integers("perm", 2, 0, 1))
		gates := []string{g.weights("w", 1, 3*s.Channels, s.Channels), g.weights("r", 1, 3*s.Channels, s.Channels)}
		g.add("GRU", gates, field(nodeOutput, nil), field(nodeAttribute, text(1, "hidden_size"), number(3, s.Channels), number(20, 2)))
		g.add("Transpose", nil, integers("perm", 1, 0, 2))
	} else {
		g.add("GlobalMaxPool", nil)
	}
	g.add("Flatten", nil)
	g.add("Gemm", []string{g.weights("dense", s.Channels, s.Scores), g.weights("bias", s.Scores)})
	if s.Last != "" {
		g.add(s.Last, nil)
	}
	const irVersion, opset = 8, 13
	ends := slices.Concat(port(11, "letters", 1, len(s.Alphabet), s.Length), port(12, g.last, 1, s.Scores))
	return slices.Concat(number(1, irVersion), field(7, g.fields, ends), field(8, number(2, opset)))
}

// Model imports the network. With no meaning, its last layer decides.
func (s Spec) Model(t testing.TB, seed uint64, outputs network.Meaning) *network.Model {
	t.Helper()
	path := filepath.Join(t.TempDir(), "synthetic.onnx")
	if err := os.WriteFile(path, s.ONNX(seed), 0o600); err != nil {
		t.Fatal(err)
	}
	m, err := network.Import(t.Context(), path, network.Options{Alphabet: s.Alphabet, Outputs: outputs})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// graph is a chain of nodes. The numbers of fields are those of onnx.proto.
type graph struct {
	random *rand.Rand
	fields []byte
	last   string // the end of the chain
}

const nodeOutput, nodeAttribute = 2, 5

// add lengthens the chain. Its result is the node's last output.
func (g *graph) add(op string, weights []string, more ...[]byte) {
	node := text(1, g.last)
	for _, name := range weights {
		node = append(node, text(1, name)...)
	}
	g.last += "." + op
	g.fields = append(g.fields, field(1, node, slices.Concat(more...), text(nodeOutput, g.last), text(3, op), text(4, op))...)
}

func (g *graph) weights(name string, shape ...int) string {
	var dims, raw []byte
	size := 1
	for _, d := range shape {
		dims, size = append(dims, number(1, d)...), size*d
	}
	for range size {
		raw = binary.LittleEndian.AppendUint32(raw, math.Float32bits(2*g.random.Float32()-1))
	}
	g.fields = append(g.fields, field(5, dims, number(2, float), text(8, name), field(9, raw))...)
	return name
}

const float = 1

// port describes an input or output of the graph.
func port(n protowire.Number, name string, shape ...int) []byte {
	var dims []byte
	for _, d := range shape {
		dims = append(dims, field(1, number(1, d))...)
	}
	return field(n, text(1, name), field(2, field(1, number(1, float), field(2, dims))))
}

func integers(name string, values ...int) []byte {
	attribute := append(text(1, name), number(20, 7)...)
	for _, v := range values {
		attribute = append(attribute, number(8, v)...)
	}
	return field(nodeAttribute, attribute)
}

func field(n protowire.Number, parts ...[]byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, n, protowire.BytesType), slices.Concat(parts...))
}

func text(n protowire.Number, s string) []byte { return field(n, []byte(s)) }

func number(n protowire.Number, v int) []byte {
	return protowire.AppendVarint(protowire.AppendTag(nil, n, protowire.VarintType), uint64(v))
}
