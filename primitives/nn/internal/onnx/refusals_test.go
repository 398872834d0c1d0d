package onnx

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestInputsThatDoNotFit(t *testing.T) {
	for _, c := range []struct {
		input   []byte
		options Options
		want    string
	}{
		{input("x", kindFloat, open, 2, 2), two, "ambiguous"},
		{input("x", kindFloat, open, open, open), Options{Letters: 2, Length: 3}, "ambiguous"},
		{input("x", kindFloat, open, 4, 9), two, "[? × 4 × 9] has no axis for the alphabet's 2 letters"},
		{input("x", kindFloat, open, 2, open), two, "set it with --length"},
		{input("x", kindFloat, open, 2, 1<<40), two, "too long"},
		{input("x", kindFloat, open, 6), two, "is not floats of batch × letters × length"},
		{input("x", kindString, open, 6), two, "strings"},
		{oneHots, Options{Letters: 2, Length: 4}, "--length is 4, but"},
		{counted, Options{Letters: 2, Uniform: true}, "--unknown uniform needs one-hot floats"},
		{oneHots, Options{Letters: 2, Shift: 1}, "are for an input of numbers"},
		{slices.Concat(oneHots, input("other", kindFloat, 1)), two, `has 2: ["x" "other"]`},
	} {
		_, err := importBytes(t.Context(), file(13, c.input, node("y = Identity x")), c.options)
		checkRefusal(t, err, c.want)
	}
}

func nestedGraphs(depth int) []byte {
	inner := node("y = Identity x")
	for range depth {
		inner = node("y = If c", graphAttr("then_branch", inner, output("y")))
	}
	return inner
}

// doublingFunctions makes 2^30 uses of the last.
func doublingFunctions() (functions []byte) {
	for k := range 30 {
		next := fmt.Sprint("local:F", k+1)
		functions = append(functions, localFunction(fmt.Sprint("F", k), "a", "c", within("b = "+next+" a"), within("c = "+next+" b"))...)
	}
	return append(functions, localFunction("F30", "a", "a")...)
}

func lstm(inputs string, attributes ...[]byte) []byte {
	return file(14, oneHots, waves("w", 1, 4, 3), waves("r", 1, 4, 1), waves("p", 1, 3), ints("short", 1), node("y = LSTM x w r "+inputs, attributes...))
}

func TestRefusalsNameTheCauseInLittleMemory(t *testing.T) {
	const huge = 1 << 40
	for want, content := range map[string][]byte{
		`layer "y" (Relu): its attribute "novel" is not supported`: file(13, ramp, node("y = Relu v", intAttr("novel", 1))),
		`(Pad): its attribute mode is "mirror"`:                    file(13, ramp, ints("p", 0, 0, 0, 0, 0, 1), node("y = Pad v p", textAttr("mode", "mirror"))),
		"its attribute axis has the wrong type":                    file(13, ramp, node("y = Softmax v", floatAttr("axis", 1))),
		`(LSTM): its attribute "clip"`:                             lstm("", floatAttr("clip", 3)),
		"peepholes":                                                lstm("_ _ _ _ p"),
		"its sequence_lens must be 2 integers":                     lstm("_ short"),
		`its activation "Relu"`:                                    lstm("", attr("activations", formTexts, texts(attributeTexts, "Sigmoid Relu Tanh"))),
		"its output 2 is not supported":                            file(13, ramp, node("m y = MaxPool v", intsAttr("kernel_shape", 2))),
		"its weights must be constant":                             file(13, ramp, node("y = Conv v v")),
		"its exponent":                                             file(13, ramp, weights("half", nil, 0.5), node("y = Pow v half")),
		"(Div): a weight is not a finite number":                   file(13, ramp, weights("zero", nil, 0), node("y = Div v zero")),
		"only a mask before a Softmax may":                         file(13, counted, node("m = Cast x", intAttr("to", int(kindBool))), weights("low", nil, math.Inf(-1)), waves("k", 3), node("y = Where m k low")),
		"its input is empty":                                       file(17, oneHots, weights("e", dims(0)), node("n = RMSNormalization e e"), node("y = Add x n")),
		"Less on values that depend on the input":                  file(13, ramp, weights("zero", nil, 0), node("y = Less v zero")),
		"Equal on values that depend on the input":                 file(13, oneHots, weights("half", nil, 0.5), node("y = Equal x half")),
		"LessOrEqual on values that depend on the input":           file(13, length, waves("t", 2, 3, 2), ints("k", 0, -1), node("i = Add n k"), node("g = Gather t i", intAttr("axis", 1)), weights("zero", nil, 0), node("y = LessOrEqual g zero")),
		"TopK on values that depend on the input":                  file(13, oneHots, ints("one", 1), node("y i = TopK x one")),
		"can be cast only":                                         file(13, ramp, node("y = Cast v", intAttr("to", int(kindInt64)))),
		"its table has 2 rows, too few":                            file(13, counted, waves("t", 2, 3), node("y = Gather t x")),
		"(OneHot): its table has 2 rows":                           file(13, counted, oneInt("d", 2), weights("on", dims(2), 0, 1), node("y = OneHot x d on")),
		"fixes the batch at 5":                                     file(13, input("x", kindFloat, 5, 2, 3), waves("k", 5, 1, 1), node("y = Add x k")),
		"do not depend on its input":                               file(13, oneHots, node("y = Shape x")),
		"opset 99":                                                 file(99, ramp, node("y = Relu v")),

		"a cycle":                         file(13, oneHots, node("a = Add x y"), node("y = Relu a")),
		`gives the tensor "nowhere"`:      file(13, oneHots, node("y = Add x nowhere")),
		`two tensors are named "y"`:       file(13, oneHots, node("y = Relu x"), node("y = Neg x")),
		"graphs are nested":               file(13, oneHots, nestedGraphs(100)),
		"functions and graphs are nested": slices.Concat(file(13, oneHots, node("y = local:F x")), localFunction("F", "a", "b", within("b = local:F a"))),
		"does not fit its shape":          file(13, oneHots, weights("k", dims(1<<13, 1<<13), 1), node("y = Add x k")),
		`tensor "k": a tensor of shape`:   file(13, oneHots, weights("k", dims(1<<32, 1<<32)), node("y = Add x k")),
		"(ConstantOfShape): a tensor of":  file(13, oneHots, ints("s", 1<<13, 1<<13), node("k = ConstantOfShape s"), node("y = Add x k")),
		"(Expand): a tensor of":           file(13, oneHots, ints("s", 1<<13, 1<<13), node("k = Expand one s"), waves("one"), node("y = Add x k")),
		"(Tile): a tensor of":             file(13, oneHots, ints("s", 1, 1<<11, 1<<11), node("y = Tile x s")),
		"(Pad): a tensor of":              file(13, ramp, ints("p", 0, 0, 0, 0, 0, huge), node("y = Pad v p", textAttr("mode", "edge"))),
		"(Range): its range":              file(13, oneHots, oneInt("one", 1), oneInt("far", math.MaxInt64), node("k = Range one far one"), node("y = Add x k")),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := importBytes(t.Context(), content, two)
		runtime.ReadMemStats(&after)
		checkRefusal(t, err, want)
		if used := after.TotalAlloc - before.TotalAlloc; used > 1<<20 {
			t.Errorf("%s: it took %d bytes", want, used)
		}
	}
}

func TestFunctionsCannotMultiplyWithoutEnd(t *testing.T) {
	_, err := importBytes(t.Context(), slices.Concat(file(13, oneHots, node("y = local:F0 x")), doublingFunctions()), two)
	checkRefusal(t, err, "past the limit")
}

func TestOneErrorListsEveryMissingOperator(t *testing.T) {
	_, err := importBytes(t.Context(), file(13, ramp,
		node("a = Lambert v"), node("b = Sqrt a"), node("c = vendor:Fused b"), node("d = Lambert c"),
		node("s = Shape d"), node("fine = Floor s"),
		node("e = Scan d", graphAttr("body", node("inner = Log d"), output("inner"))),
		node("y = Add e fine")), two)
	const onInput = " on values that depend on the input"
	want := `: Lambert (layer "a"), Log` + onInput + ` (layer "inner"), Scan (layer "e"), Sqrt` + onInput + ` (layer "b"), vendor.Fused (layer "c")`
	if !errors.Is(err, ErrOperators) || !strings.HasSuffix(err.Error(), want) {
		t.Errorf("got the error %v", err)
	}
	_, err = importBytes(t.Context(), file(13, oneHots, node("y = Lambert x")), Options{Letters: 5})
	checkRefusal(t, err, "Lambert", "no axis for the alphabet")
}

func TestEveryTruncationIsRefused(t *testing.T) {
	content := file(13, ramp, node("y = Relu v"))
	for n := range content {
		if _, err := importBytes(t.Context(), content[:n], two); !errors.Is(err, errDamaged) {
			t.Errorf("the first %d bytes gave the error %v", n, err)
		}
	}
}

func TestImportHonoursItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := importBytes(ctx, file(13, ramp, node("y = Relu v")), two); !errors.Is(err, context.Canceled) {
		t.Errorf("got the error %v", err)
	}
}

func TestExternalDataMustBeInsideTheFolder(t *testing.T) {
	outer := t.TempDir()
	folder, data := filepath.Join(outer, "model"), float32s(scores(9, -2, 5))
	if err := errors.Join(os.MkdirAll(filepath.Join(folder, "data"), 0o700), os.WriteFile(filepath.Join(folder, "data", "w"), data, 0o600),
		os.WriteFile(filepath.Join(folder, "short"), data[:11], 0o600), os.WriteFile(filepath.Join(outer, "w"), data, 0o600)); err != nil {
		t.Fatal(err)
	}
	wants := map[string]string{"data/w": "", "../w": "outside", filepath.Join(outer, "w"): "outside", "short": "cut short", "data": "not a regular file", "absent": "must be a file inside"}
	if os.Symlink(filepath.Join("..", "w"), filepath.Join(folder, "link")) == nil {
		wants["link"] = "must be a file inside"
	}
	entry := func(key, value string) []byte {
		return message(tensorExternal, text(entryKey, key), text(entryValue, value))
	}
	for location, want := range wants {
		path, w := filepath.Join(folder, "model.onnx"), initializer("w", kindFloat, dims(1, 2, 1), number(tensorLocation, 1), entry("location", location), entry("offset", "4"), entry("length", "8"))
		if err := os.WriteFile(path, file(13, oneHots, w, node("y = Conv x w")), 0o600); err != nil {
			t.Fatal(err)
		}
		switch g, err := Import(t.Context(), path, two); {
		case want != "":
			checkRefusal(t, err, `tensor "w"`, want)
		case err != nil:
			t.Error(err)
		default:
			checkClose(t, score(g, symbols), scores(5, 0, -2))
		}
	}
}

func TestLooks(t *testing.T) {
	for head, want := range map[string]bool{
		string(file(13, ramp)):                      true,
		"\x08\x07\x12\x07pytorch":                   true,
		"\x08\x12\x12\x00\x00\x00\x00\x00{\"a\":{":  false, // safetensors
		"PK\x03\x04\x00\x00\x08\x08":                false, // PyTorch
		"\x80\x02\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19": false, // PyTorch, before zip
		"\x89HDF\r\n\x1a\n":                         false,
		"":                                          false,
	} {
		if Looks([]byte(head)) != want {
			t.Errorf("Looks(%.16q) is not %v", head, want)
		}
	}
}
