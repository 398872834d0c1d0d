package onnx

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// cellLoop is a Loop over the rows of an embedding. Its body has the row, the mask m and its opposite
// om, the sums xs and hs of the row and of h, and the states h, c and p. It gives h2, c2, p2 and out.
type cellLoop struct {
	name       string
	gates      int
	body       string
	first      string // the three states
	recognised bool
}

const (
	lstmBody  = "z = Add xs hs; zi zf zc zo = Split z; i = Sigmoid zi; f = Sigmoid zf; g = Tanh zc; o = Sigmoid zo; fc = Mul f c; ig = Mul i g; cn = Add fc ig; tc = Tanh cn; hn = Mul o tc;"
	gruGates  = "xz xr xh = Split xs; hz hr hh = Split hs; sz = Add xz hz; z = Sigmoid sz; sr = Add hr xr; r = Sigmoid sr;"
	gruAfter  = "rh = Mul r hh;"
	gruBefore = "hd = Mul h r; again = MatMul hd rr; u1 u2 rh = Split again;"
	gruBlend  = "sh = Add xh rh; n = Tanh sh; oz = Sub one z; k1 = Mul z h; k2 = Mul oz n; hn = Add k1 k2;"
	rnnBody   = "z = Add xs hs; hn = Tanh z;"

	onlyH    = "h2 = Identity hn; out = Identity hn; c2 = Identity c; p2 = Identity p"
	hAndC    = "h2 = Identity hn; out = Identity hn; c2 = Identity cn; p2 = Identity p"
	keepBoth = "h2 = Where m hn h; c2 = Where m cn c;"
)

var cellLoops = []cellLoop{
	{"an RNN", 1, rnnBody + onlyH, "", true},
	{"a GRU", 3, gruGates + gruAfter + gruBlend + onlyH, "some zeros zeros", true},
	{"a GRU that resets first", 3, gruGates + gruBefore + gruBlend + onlyH, "", true},
	{"an LSTM", 4, lstmBody + hAndC, "zeros some zeros", true},
	{"a mask that repeats outputs", 4, lstmBody + keepBoth + "out = Where m hn p; p2 = Identity out", "", true},
	{"a mask that zeroes outputs", 4, lstmBody + keepBoth + "out = Where m hn zeros; p2 = Identity out", "some some zeros", true},

	{"a last output that starts unlike h", 4, lstmBody + keepBoth + "out = Where m hn p; p2 = Identity out", "some zeros zeros", false},
	{"a mask on h alone", 4, lstmBody + "h2 = Where m hn h; c2 = Identity cn; out = Identity h2; p2 = Identity p", "", false},
	{"a mask the other way", 1, rnnBody + "h2 = Where om hn h; out = Identity h2; c2 = Identity c; p2 = Identity p", "", false},
	{"a mask that resets h", 1, rnnBody + "h2 = Where m hn zeros; out = Identity h2; c2 = Identity c; p2 = Identity p", "", false},
	{"a stack of c", 4, lstmBody + strings.Replace(hAndC, "out = Identity hn", "out = Identity cn", 1), "", false},
	{"a peephole", 4, strings.Replace(lstmBody, "o = Sigmoid zo", "zp = Add zo c; o = Sigmoid zp", 1) + hAndC, "", false},
	{"a gate of tanh", 4, strings.Replace(lstmBody, "i = Sigmoid", "i = Tanh", 1) + hAndC, "", false},
	{"a GRU that blends the other way", 3, gruGates + gruAfter + strings.NewReplacer("z h;", "z n;", "oz n;", "oz h;").Replace(gruBlend) + onlyH, "", false},
	{"a weight so large that lines hide the rest", 3, strings.Replace(gruGates, "Add xz hz", "Sum xz hz huge", 1) + gruBefore + gruBlend + onlyH, "", false},
	{"no matrix on h", 1, "z = Add xs h; hn = Tanh z;" + onlyH, "", false},
	{"a ReLU", 1, "z = Add xs hs; hn = Relu z;" + onlyH, "", false},
	{"a product of sums", 1, "z = Mul xs hs; hn = Tanh z;" + onlyH, "", false},
	{"a sum with the turn's number", 1, "z = Sum xs hs t; hn = Tanh z;" + onlyH, "", false},
	{"a sum with a secret from outside", 1, "z = Sum xs hs total; hn = Tanh z;" + onlyH, "", false},
}

func (c cellLoop) file() []byte {
	body := slices.Concat(input("turn", kindInt64), input("going", kindBool), input("t", kindInt64), input("h", kindFloat), input("c", kindFloat), input("p", kindFloat),
		node("t2 = Sub t step"), node("more = GreaterOrEqual t2 none"), node("row = Gather rows t"), node("m = Gather masks t"), node("om = Not m"),
		node("xs = Gemm row w b"), node("hs = Gemm h rr bbb"))
	for _, line := range strings.Split(c.body, ";") {
		if line = strings.TrimSpace(line); strings.Contains(line, "Split") {
			body = append(body, node(line, intAttr("axis", 1))...)
		} else {
			body = append(body, node(line)...)
		}
	}
	for _, name := range strings.Fields("more t2 h2 c2 p2 out") {
		body = append(body, output(name)...)
	}
	// It counts down, so that the rows are not read in their order.
	return file(13, counted, embedding, node("xt = Transpose x"), node("wide = Gather table xt"), weights("tenth", nil, 0.1), node("rows = Mul wide tenth"), node("total = ReduceSum rows", intAttr("keepdims", 0)),
		ints("last", 2), node("column = Unsqueeze xt last"), node("masks = Cast column", intAttr("to", int(kindBool))),
		waves("w", 2, 2*c.gates), waves("rr", 2, 2*c.gates), waves("b", 2*c.gates), waves("bbb", 2*c.gates), waves("some", 1, 2), weights("zeros", dims(1, 2), 0, 0), weights("one", nil, 1), weights("huge", dims(2), -1e7, 0),
		oneInt("step", 1), oneInt("none", 0), oneInt("start", 2), node("yes = Equal step step"), output("tn"), output("hl"), output("cl"), output("pl"),
		node("tn hl cl pl y = Loop _ yes start "+cmp.Or(c.first, "zeros zeros zeros"), graphAttr("body", body)))
}

// The reference is the same loop, unrolled.
func TestLoopsThatAreCellsBecomeOneStep(t *testing.T) {
	for _, c := range cellLoops {
		t.Run(c.name, func(t *testing.T) {
			content := c.file()
			l := newLowering(t.Context(), content, "")
			l.probed = graph.MaxWork // none is left to recognise a cell with
			var unrolled *graph.Graph
			if err := try(func() { unrolled = l.network(two) }); err != nil {
				t.Fatal(err)
			}
			isRecurrent := func(n graph.Node) bool { return n.Op == graph.Recurrent }
			g := mustImport(t, content, two)
			if slices.ContainsFunc(g.Nodes, isRecurrent) != c.recognised || slices.ContainsFunc(unrolled.Nodes, isRecurrent) {
				t.Errorf("expected that it is recognised: %v", c.recognised)
			}
			for _, sequence := range [][]int{symbols, {1, 2, 0}, {0, 1, 1}} {
				checkClose(t, score(g, sequence), score(unrolled, sequence))
			}
		})
	}
}

func counting(inputs string, lines ...[]byte) []byte {
	body := slices.Concat(input("turn", kindInt64), input("going", kindBool), input("a", kindFloat), slices.Concat(lines...), output("more"), output("a2"), output("a"))
	return file(13, ramp, oneInt("three", 3), oneInt("many", 1000), oneInt("none", 0), node("yes = Equal three three"), node("no = Not yes"), output("last"), node("last y = Loop "+inputs, graphAttr("body", body)))
}

func TestLoopsAreUnrolled(t *testing.T) {
	double := node("a2 = Add a a")
	checkClose(t, score(mustImport(t, counting("three _ v", double, node("more = Not going")), two), symbols), scores(40, 0, -16, 5, 0, -2, 10, 0, -4, 20, 0, -8))
	checkClose(t, score(mustImport(t, counting("three yes v", double, node("more = Equal turn none")), two), symbols), scores(20, 0, -8, 5, 0, -2, 10, 0, -4))
	for want, content := range map[string][]byte{
		"past the limit": counting("_ yes v", node("a2 = Identity a"), node("more = Identity going")),
		"it has no turn": counting("three no v", double, node("more = Identity going")),
		"does not fit":   counting("three yes", double, node("more = Identity going")),
		"Unheard (layer": counting("three yes v", node("a2 = Unheard a"), node("more = Identity going")),
		"Loop on values that depend on the input": counting("three yes v", double, node("n = ReduceSum x"), node("more = Greater n none")),
	} {
		_, err := importBytes(t.Context(), content, two)
		checkRefusal(t, err, want)
	}
}

func TestStatesAreFloatsWhereRowsAreIntegers(t *testing.T) {
	body := slices.Concat(input("turn", kindInt64), input("going", kindBool), input("h", kindFloat), node("row = Gather rows turn"), node("f = Cast row", toFloat),
		node("xs = MatMul f w"), node("hs = MatMul h rr"), node("z = Add xs hs"), node("h2 = Tanh z"), output("going"), output("h2"))
	_, err := importBytes(t.Context(), file(13, counted, ints("shape", 3, 1, 1), node("rows = Reshape x shape"), waves("w", 1, 2), waves("rr", 2, 2), weights("zeros", dims(1, 2), 0, 0),
		oneInt("three", 3), node("last = Loop three _ zeros", graphAttr("body", body)), node("y = Greater last zeros")), two)
	checkRefusal(t, err, "Greater on values that depend on the input")
}

func TestUnusedLayersOfALoopCountEachTime(t *testing.T) {
	inner := slices.Concat(input("i", kindInt64), input("on", kindBool), input("b", kindFloat), output("on"), output("b"), slices.Repeat(node("_ = Neg b"), 1000))
	_, err := importBytes(t.Context(), counting("many _ v", node("a2 = Loop none _ a", graphAttr("body", inner)), node("more = Identity going")), two)
	checkRefusal(t, err, "names and attributes")
}
