package onnx

import (
	"flag"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

var randomLayers = flag.Int("random-layers", 100, "how many random uses to try of each operator")

func FuzzImport(f *testing.F) {
	for _, p := range patterns {
		f.Add(p.file)
	}
	f.Add(lstm(""))
	for _, c := range cellLoops {
		f.Add(c.file())
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		Looks(content)
		g, err := importBytes(t.Context(), content, two)
		if err != nil {
			return
		}
		for i := range g.Nodes {
			if err := g.CheckNode(i); err != nil {
				t.Fatal(err)
			}
		}
		if err := g.CheckSecrets(); err != nil {
			t.Fatal(err)
		}
	})
}

// Most random layers are malformed, and must be refused without a panic. The others must give
// the same with a secret first input as with a constant one.
func TestRandomLayers(t *testing.T) {
	random, compared := rand.New(rand.NewPCG(1, 2)), 0
	for _, op := range slices.Sorted(maps.Keys(operators)) {
		for range *randomLayers {
			content, feeds := randomLayer(random, op)
			lower := func() (g *graph.Graph, err error) {
				err = try(func() { g = newLowering(t.Context(), content, "").general(feeds) })
				return g, err
			}
			folded, err := lower()
			if len(feeds) == 0 || len(feeds[0].Data) == 0 {
				continue
			}
			feeds[0].Secret = true
			g, secretErr := lower()
			if err != nil || secretErr != nil || !feeds[0].IsFloat() || slices.ContainsFunc(feeds, func(f Feed) bool { return op == "Where" || !f.IsFloat() && operators[op].entrywise }) {
				continue
			}
			checkValid(t, g)
			if checkClose(t, g.Evaluate(feeds[0].Data)[g.Outputs[0]], folded.Evaluate()[folded.Outputs[0]]); t.Failed() {
				t.Fatalf("%s on %v", op, feeds)
			}
			compared++
		}
	}
	if compared < 5**randomLayers {
		t.Errorf("only %d layers were well formed", compared)
	}
}

func randomLayer(random *rand.Rand, op string) (content []byte, feeds []Feed) {
	some := func(from []int, most int) []int {
		picked := make([]int, random.IntN(most+1))
		for i := range picked {
			picked[i] = from[random.IntN(len(from))]
		}
		return picked
	}
	values := []int{0, 0, 1, 1, 1, 2, 2, 3, -1, -1, -2, 1 << 62, -1 << 63}
	line, parts := []string{"y = ", "y z = "}[random.IntN(2)]+op, []byte{}
	for i := range random.IntN(min(operators[op].inputs, 5) + 1) {
		name, t := string(rune('a'+i)), Tensor{kind: kindFloat, Shape: some([]int{1, 1, 1, 1, 2, 2, 2, 2, 3, 4, 0}, 4)}
		for range graph.Size(t.Shape) {
			t.Data = append(t.Data, float64(random.IntN(17)-8)/4)
		}
		if i > 0 && random.IntN(2) == 0 {
			list := floatsOf(some(values, 4))
			t = Tensor{[]int{len(list)}, list, kindInt64}
		}
		line, parts, feeds = line+" "+name, append(parts, input(name, t.kind)...), append(feeds, Feed{Tensor: t})
	}
	// A layer is lowered before its unread attributes are refused, so each of these gets its turn.
	var attributes []byte
	for _, k := range some(span(0, 16), 2) {
		names := []string{"axis", "group", "keepdims", "ceil_mode", "to", "transB", "layout", "axes", "perm", "kernel_shape", "kernel_shape", "pads", "strides", "dilations", "mode", "equation"}
		switch {
		case k < 7:
			attributes = append(attributes, intAttr(names[k], values[random.IntN(len(values))])...)
		case k < 14:
			attributes = append(attributes, intsAttr(names[k], some(values, 3)...)...)
		case k == 14:
			attributes = append(attributes, textAttr(names[k], []string{"edge", "wrap", "reflect"}[random.IntN(3)])...)
		default:
			attributes = append(attributes, textAttr(names[k], string(pick([]byte("iijjk,.->"), some(span(0, 9), 6))))...)
		}
	}
	return file(11+2*random.IntN(2), parts, node(line, attributes)), feeds
}
