package onnx

import (
	"bytes"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
)

// Every pattern scores the second letter, an unknown one and the first, of an alphabet of two.
var (
	two     = Options{Letters: 2}
	symbols = []int{2, 0, 1}

	oneHots = input("x", kindFloat, open, 2, 3) // 0 0 1, 1 0 0
	counted = input("x", kindInt64, open, 3)    // 2 0 1
	// ramp makes v, of shape 1 × 1 × 3: 5 0 -2.
	ramp = slices.Concat(oneHots, weights("w", dims(1, 2, 1), -2, 5), node("v = Conv x w"))

	embedding = weights("table", dims(4, 2), 1, 2, 3, 4, 5, 6, 7, 8)
	toFloat   = intAttr("to", int(kindFloat))

	// length makes n, of shape 1 × 1: the 2 letters that are known.
	length = slices.Concat(counted, node("known = Cast x", intAttr("to", int(kindBool))), node("each = Cast known", intAttr("to", int(kindInt64))), node("n = ReduceSum each"))

	maskedMean = file(13, counted, node("b = Cast x", intAttr("to", int(kindBool))), node("m = Cast b", toFloat), node("f = Cast x", toFloat),
		node("n = ReduceSum m"), node("s = ReduceSum f"), node("y = Div s n"))
)

type pattern struct {
	name string
	file []byte
	want []float64
}

func scores(xs ...float64) []float64 { return xs }

var patterns = []pattern{
	{"letters first", file(13, oneHots, node("y = Identity x")), scores(0, 0, 1, 1, 0, 0)},
	{"letters last", file(13, input("x", kindDouble, 1, 3, 2), node("y = Identity x")), scores(0, 1, 0, 0, 1, 0)},
	{"extra axes", file(13, input("x", kindFloat, open, 1, 2, 1, 3), node("y = Identity x")), scores(0, 0, 1, 1, 0, 0)},
	{"several outputs", file(13, ramp, output("v"), node("y = ReduceMax v")), scores(5, 0, -2, 5)},
	{"out of order, with a dead end", file(13, node("y = Relu u"), node("dead = Unheard v"), node("u = Neg v"), ramp), scores(0, 0, 2)},
	{"an initializer among the inputs", file(11, ramp, input("w", kindFloat, 1, 2, 1), node("y = Identity v")), scores(5, 0, -2)},
	{"a fixed batch", file(13, input("x", kindFloat, 6, 2, 3), ints("s", 6, -1), node("f = Reshape x s"), node("y = ReduceSum f a"), ints("a", 1)), scores(2)},

	{"an embedding", file(13, counted, embedding, node("y = Gather table x")), scores(5, 6, 1, 2, 3, 4)},
	{"an embedding of floats", file(13, input("x", kindFloat, open, 3), embedding, node("i = Cast x", intAttr("to", int(kindInt32))), node("y = Gather table i")), scores(5, 6, 1, 2, 3, 4)},
	{"an embedding along columns", file(13, counted, weights("t", dims(2, 3), 1, 2, 3, 4, 5, 6), node("y = Gather t x", intAttr("axis", 1))), scores(3, 1, 2, 6, 4, 5)},
	{"a start token and padding", file(13, counted, embedding, initializer("c", kindInt64, dims(1, 1), number(tensorInt64s, 3)), node("i = Concat c x", intAttr("axis", 1)),
		ints("p", 0, 0, 0, 1), node("j = Pad i p"), node("y = Gather table j")), scores(7, 8, 5, 6, 1, 2, 3, 4, 1, 2)},
	{"the reverse complement of numbers", file(13, counted, embedding, ints("complement", 0, 2, 1), node("c = Gather complement x"), ints("m", -1), ints("end", math.MinInt64), ints("a", 1),
		node("r = Slice c m end a m"), node("y = Gather table r")), scores(5, 6, 1, 2, 3, 4)},
	{"one-hot from numbers", file(13, counted, oneInt("d", 3), weights("on", dims(2), -1, 2), node("y = OneHot x d on", intAttr("axis", 1))), scores(-1, 2, -1, -1, -1, 2, 2, -1, -1)},
	{"a mask", file(13, counted, oneInt("zero", 0), node("pad = Equal x zero"), node("f = Cast x", toFloat), weights("low", nil, -9), node("h = Softmax f", intAttr("axis", 0)), node("y = Where pad low h")), scores(1, -9, 1)},
	{"one-hot by comparing", file(13, counted, ints("a", 2), node("u = Unsqueeze x a"), ints("all", 0, 1, 2), node("y = Equal all u")), scores(0, 0, 1, 1, 0, 0, 0, 1, 0)},
	{"comparing with a number for each place", file(13, counted, ints("k", 1, 0, 2), node("y = Greater x k")), scores(1, 0, 0)},
	{"comparing a length", file(13, length, ints("k", 1, 2, 3), node("a = Less n k"), node("b = LessOrEqual n k"), node("c = Equal n k"), node("d = GreaterOrEqual n k"), node("e = Greater n k"),
		node("f = Xor a b"), node("y = Concat a b c d e f", intAttr("axis", 1))), scores(0, 0, 1, 0, 1, 1, 0, 1, 0, 1, 1, 0, 1, 0, 0, 0, 1, 0)},
	{"a mask from one-hot rows", file(13, oneHots, ints("a", 1), node("s = ReduceSum x a"), weights("zero", nil, 0), node("y = Greater s zero")), scores(1, 0, 1)},
	{"indices from a length", file(13, length, embedding, ints("k", -4, 0, 1, 2, -7), node("i = Add n k"), node("y = Gather table i")), scores(5, 6, 5, 6, 7, 8, 0, 0, 0, 0)},
	{"elements by a length", file(13, length, embedding, node("e = Gather table x"), initializer("k", kindInt64, dims(1, 1, 2), numbers(tensorInt64s, dims(-2, -3))), node("i = Add n k"),
		node("y = GatherElements e i", intAttr("axis", 1))), scores(5, 4)},

	{"shape arithmetic in float32", file(13, ramp, oneInt("ten", 10), node("f = Cast ten", toFloat), weights("k", dims(1), 0.7), node("p = Mul f k"), node("q = Floor p"), node("n = Cast q", intAttr("to", int(kindInt64))),
		ints("m", 4), node("r = Mod n m"), ints("two", 2), node("e = Div r two"), ints("zero", 0), node("y = Slice v zero e two")), scores(5)},
	{"a squeeze under If", file(13, ramp, node("s = Shape v"), oneInt("one", 1), node("d = Gather s one"), node("c = Equal d one"),
		node("y = If c", graphAttr("then_branch", node("t = Neg late"), output("t")), graphAttr("else_branch", node("e = Unheard v"), output("e"))), node("late = Relu v")), scores(-5, 0, 0)},
	{"functions", slices.Concat(file(18, ramp, node("u = local:Leak v", floatAttr("slope", 0.5)), node("y = local:Leak u")),
		localFunction("Leak", "a unused", "b", within("c = Clip a unused"), within("b = LeakyRelu c", attr("alpha", formFloat, text(attributeReference, "slope"))),
			message(functionDefault, text(attributeName, "slope"), number(attributeType, int(formFloat)), message(attributeFloats, float32s(scores(0.25)))))), scores(5, 0, -0.25)},
	{"narrow and wide weights", file(13, ramp, initializer("h", kindFloat16, dims(3), numbers(tensorInt32s, dims(0x3e00, 0x0001, 0xc000))), initializer("b", kindBfloat16, nil, message(tensorRaw, []byte{0x20, 0x40})),
		initializer("d", kindDouble, nil, message(tensorDoubles, []byte{0, 0, 0, 0, 0, 0, 0xe0, 0x3f})), node("hf = Cast h", toFloat), node("bf = CastLike b v"), node("df = Cast d", toFloat), node("y = Sum v hf bf df")), scores(9.5, 3, -1)},

	{"softmax before 13", file(11, oneHots, node("s = Softmax x"), node("y = ReduceSum s")), scores(1)},
	{"softmax from 13", file(13, oneHots, node("s = Softmax x"), node("y = ReduceSum s")), scores(2)},
	{"axes as an input", file(18, oneHots, ints("a", -2), node("y = ReduceMean x a")), scores(0.5, 0, 0.5)},
	{"no axes", file(18, ramp, node("y = ReduceMin v", intAttr("noop_with_empty_axes", 1))), scores(5, 0, -2)},
	{"an uneven split", file(18, ramp, node("a y = Split v", intAttr("axis", 2), intAttr("num_outputs", 2))), scores(-2)},
	{"pads on given axes", file(19, ramp, ints("p", 4, -1), ints("a", -1), node("y = Pad v p _ a", textAttr("mode", "wrap"))), scores(5, 0, 5, 0, 5, 0)},
	{"a dilated mean", file(19, ramp, node("y = AveragePool v", intsAttr("kernel_shape", 2), intsAttr("dilations", 2), intsAttr("pads", 1, 0))), scores(0, 1.5)},
	{"a last window in the padding", file(13, ramp, node("y = MaxPool v", intsAttr("kernel_shape", 2), intsAttr("strides", 2), intsAttr("pads", 1, 1), intAttr("ceil_mode", 1))), scores(5, 0)},
	{"a last window past the padding", file(13, ramp, node("y = AveragePool v", intsAttr("kernel_shape", 3), intsAttr("strides", 3), intsAttr("pads", 1, 1), intAttr("ceil_mode", 1), intAttr("count_include_pad", 1))), scores(5.0/3, -1)},
	{"a kernel over all letters", file(13, input("x", kindFloat, open, 1, 2, 3), weights("k", dims(1, 1, 2, 2), 1, 2, 3, 4), node("y = Conv x k", intsAttr("pads", 0, 1, 0, 0))), scores(4, 3, 2)},
	{"same padding in front", file(13, ramp, weights("k", dims(1, 1, 2), 1, 10), node("y = Conv v k", textAttr("auto_pad", "SAME_LOWER"))), scores(50, 5, -20)},
	{"bounds that are none", file(13, ramp, weights("low", nil, -math.MaxFloat32), weights("high", nil, 3), node("y = Clip v low high")), scores(3, 0, -2)},
	{"a power", file(13, ramp, weights("three", nil, 3), node("y = Pow v three")), scores(125, 0, -8)},

	{"a mask of infinity", file(13, counted, oneInt("zero", 0), node("pad = Equal x zero"), weights("low", nil, math.Inf(-1)), weights("none", nil, 0), node("m = Where pad low none"),
		waves("k"), node("l = Add m k"), node("y = Softmax l")), scores(0.5, 0, 0.5)},
	{"a mean over a mask", maskedMean, scores(1.5)},
	{"softmax spelt out", file(13, ramp, node("u = Transpose v"), ints("a", 0), node("e = Exp u"), node("s = ReduceSum e a"), node("y = Div e s")), scores(0.992408247, 0.006686794, 0.000904959)},
	{"log-softmax", file(13, ramp, node("y = LogSoftmax v")), scores(-0.007620717, -5.007620717, -7.007620717)},
	{"layer normalisation", file(17, ramp, weights("g", dims(3), 1, 2, 3), node("y = LayerNormalization v g g", floatAttr("epsilon", 22.0/3))), scores(2, 1.5, 0.75)},
	{"layer normalisation spelt out", file(13, ramp, node("m = ReduceMean v", intsAttr("axes", -1)), node("d = Sub v m"), weights("two", nil, 2), node("p = Pow d two"),
		node("s = ReduceMean p", intsAttr("axes", -1)), weights("eps", nil, 22.0/3), node("t = Add s eps"), node("r = Sqrt t"), node("y = Div d r")), scores(1, -0.25, -0.75)},
	{"an inverse root spelt out", file(13, ramp, node("p = Mul v v"), node("s = GlobalAveragePool p"), weights("eps", nil, 19.0/3), node("t = Add s eps"), node("r = Sqrt t"), node("y = Reciprocal r")), scores(0.25)},
	{"a root mean square below epsilon", file(23, ramp, weights("g", dims(1), 20), node("y = RMSNormalization v g", floatAttr("epsilon", 100-29.0/3))), scores(10, 0, -4)},
}

func TestPatternsOfExporters(t *testing.T) {
	for _, p := range patterns {
		t.Run(p.name, func(t *testing.T) { checkClose(t, score(mustImport(t, p.file, two), symbols), p.want) })
	}
}

func TestMeanOverAnEmptyMaskIsZero(t *testing.T) {
	checkClose(t, score(mustImport(t, maskedMean, two), []int{0, 0, 0}), scores(0))
}

func TestUniformTellsUnknownLettersFromPadding(t *testing.T) {
	g := mustImport(t, file(13, input("x", kindFloat, open, open, 2), node("y = Identity x")), Options{Letters: 2, Uniform: true, Length: 3})
	checkClose(t, score(g, []int{0, 1, 3}), scores(0.5, 0.5, 1, 0, 0, 0))
}

func TestLettersMayCountFromAnyNumber(t *testing.T) {
	for _, c := range []struct {
		shift, blank, spare int
		want                []float64
	}{{0, 0, 4, scores(5, 6, 1, 2, 3, 4)}, {1, 0, 0, scores(7, 8, 1, 2, 5, 6)}, {-1, 3, 0, scores(3, 4, 7, 8, 1, 2)}, {-1, 0, 4, scores(3, 4, 1, 2, 1, 2)}} {
		spare := 0
		options := Options{Letters: 2, Shift: c.shift, Blank: c.blank, SpareRows: func(rows int) { spare = rows }}
		if checkClose(t, score(mustImport(t, file(13, counted, embedding, node("y = Gather table x")), options), symbols), c.want); spare != c.spare {
			t.Errorf("%+v was told of a table of %d rows", c, spare)
		}
	}
}

func TestFloatsOfTensorsStayOutOfPublicFields(t *testing.T) {
	build := func(secret float64) []byte {
		return file(13, ramp, weights("s", nil, secret), ints("p", 0, 0, 1, 0, 0, 1), node("a = Pad v p s"), node("b = Div a s"), node("c = PRelu b s"),
			node("d = Clip c s"), node("e = Clip d _ s"), node("f = Sub s e"), node("g = Min f s"), node("y = Mul g s"))
	}
	var public [2][]byte
	for i, secret := range []float64{0.37, -12} {
		var err error
		if public[i], err = json.Marshal(mustImport(t, build(secret), two)); err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.Equal(public[0], public[1]) {
		t.Errorf("the public graphs differ:\n%s\n%s", public[0], public[1])
	}
}

// Running a layer over two parts, the second from the first's last states, is running it over the whole.
func TestRecurrentStatesCarryOver(t *testing.T) {
	for op, gates := range map[string]int{"RNN": 1, "GRU": 3, "LSTM": 4} {
		for layout := range 2 {
			for direction, order := range map[string][2]string{"forward": {"head", "tail"}, "reverse": {"tail", "head"}} {
				states, last := "h", "y"
				if op == "LSTM" {
					states, last = "h c", "y z"
				}
				how := slices.Concat(intAttr("layout", layout), textAttr("direction", direction))
				common := slices.Concat(oneHots, node("s = Transpose x", intsAttr("perm", [][]int{{2, 0, 1}, {0, 2, 1}}[layout]...)),
					waves("w", 1, 2*gates, 2), waves("rr", 1, 2*gates, 2), waves("bbb", 1, 4*gates))
				whole := file(14, common, node("_ "+last+" = "+op+" s w rr bbb", how))
				parts := file(14, common, ints("sizes", 2, 1), node("head tail = Split s sizes", intAttr("axis", layout)),
					node("_ "+states+" = "+op+" "+order[0]+" w rr bbb", how), node("_ "+last+" = "+op+" "+order[1]+" w rr bbb _ "+states, how))
				checkClose(t, score(mustImport(t, parts, two), symbols), score(mustImport(t, whole, two), symbols))
			}
		}
	}
}

func TestSequenceLengthsLeaveStepsOut(t *testing.T) {
	for op, gates := range map[string]int{"RNN": 1, "GRU": 3, "LSTM": 4} {
		both := textAttr("direction", "bidirectional")
		common := slices.Concat(length, embedding, node("e = Gather table x"), node("s = Transpose e", intsAttr("perm", 1, 0, 2)), output("all"),
			waves("w", 2, 2*gates, 2), waves("rr", 2, 2*gates, 2), waves("bbb", 2, 4*gates), ints("zero", 0), ints("two", 2))
		cut := file(14, common, node("head = Slice s zero two"), node("some y = "+op+" head w rr bbb", both), ints("p", 0, 0, 0, 0, 1, 0, 0, 0), node("all = Pad some p"))
		for _, lengths := range []string{"n", "two"} {
			checkClose(t, score(mustImport(t, file(14, common, node("all y = "+op+" s w rr bbb "+lengths, both)), two), symbols), score(mustImport(t, cut, two), symbols))
		}
	}
}

func TestCurvesAreWithinABillionth(t *testing.T) {
	x := Tensor{Data: scores(-1e6, -700, 700, 1e6), kind: kindDouble}
	for v := -30.0; v < 30; v += 1.0 / 128 {
		x.Data = append(x.Data, v)
	}
	x.Shape = dims(len(x.Data))
	softplus := func(x float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) }
	for _, c := range []struct {
		node []byte
		f    func(float64) float64
	}{
		{node("y = Erf x"), math.Erf},
		{node("y = Erfc x"), math.Erfc},
		{node("y = Softplus x"), softplus},
		{node("y = Mish x"), func(x float64) float64 { return x * math.Tanh(softplus(x)) }},
		{node("y = Gelu x"), func(x float64) float64 { return x * math.Erfc(-x/math.Sqrt2) / 2 }},
		{node("y = Gelu x", textAttr("approximate", "tanh")), func(x float64) float64 {
			return x * (1 + math.Tanh(math.Sqrt(2/math.Pi)*(x+0.044715*x*x*x))) / 2
		}},
	} {
		g := newLowering(t.Context(), file(20, input("x", kindDouble), c.node), "").general([]Feed{{x, true}})
		for i, got := range g.Evaluate(x.Data)[g.Outputs[0]] {
			most := 1e-9
			if bytes.Contains(c.node, []byte("Gelu")) {
				most *= max(1, math.Abs(x.Data[i]))
			}
			if want := c.f(x.Data[i]); !(math.Abs(got-want) <= most) {
				t.Fatalf("%q at %v: got %v, expected %v", c.node, x.Data[i], got, want)
			}
		}
	}
}

func TestInverseRootOverItsRange(t *testing.T) {
	for _, least := range []float64{0.5, 1e-2, 1e-6} {
		var ws []float64
		for w := least; w < 1; w *= 1.01 {
			ws = append(ws, w)
		}
		ws = append(ws, 1)
		for i, got := range new(builder).inverseRoot(vector(kindDouble, ws), least).data {
			if !(math.Abs(got*math.Sqrt(ws[i])-1) <= 1e-9) {
				t.Fatalf("from %g on: got %v for %v", least, got, ws[i])
			}
		}
	}
}

func TestDocsListEveryOperator(t *testing.T) {
	_, page, _ := strings.Cut(readText(t, "../../../../docs", "onnx.md"), "## Operators")
	page, _, _ = strings.Cut(page, "| Form |")
	var listed []string
	for _, row := range strings.Split(page, "\n| ")[1:] {
		if names, _, _ := strings.Cut(row, " |"); names != "Operators" && names != "If" && names != "Loop" {
			listed = append(listed, strings.Split(names, ", ")...)
		}
	}
	if slices.Sort(listed); !slices.Equal(listed, slices.Sorted(maps.Keys(operators))) {
		t.Errorf("docs/onnx.md lists %v", listed)
	}
}
