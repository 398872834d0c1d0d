package rkn_test

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/reference"
	pt "github.com/cecilia-mpc/cecilia/rkn/internal/torch/torchtest"
)

const (
	layer      = "rkn.rkn_model.rkn_layers.0."
	anchorsKey = layer + "weight"
)

// tinyCheckpoint holds the model of testdata/formats/tiny-v1.safetensors.
func tinyCheckpoint() pt.Checkpoint {
	return pt.Checkpoint{
		Args: map[string]pt.Pickle{
			"pooling": pt.Text("mean"), "sigma": pt.List(pt.Float(0.5)), "hidden_size": pt.List(pt.Int(2)),
			"n_layers": pt.Int(1), "aggregation": pt.False, "la_feature": pt.None,
		},
		Tensors: map[string]pt.Tensor{
			"embed_layer.weight":    {Dims: []int{5, 4}, Stored: []float32{.25, .25, .25, .25, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1}},
			anchorsKey:              {Dims: []int{2, 2, 4}, Stored: []float32{2, 0, 0, 0, 0, 1, 0, 0, 0, 0, 3, 4, 0, 0, 0, 1}},
			layer + "gap_penalty":   {Dims: []int{1}, Stored: []float32{0.25}},
			"rkn.classifier.weight": {Dims: []int{1, 2}, Stored: []float32{4, -4}},
			"rkn.classifier.bias":   {Dims: []int{1}, Stored: []float32{-0.125}},
		},
	}
}

func layouts(c pt.Checkpoint) map[string][]byte {
	return map[string][]byte{"old": c.Old(), "zip": c.Zip(zip.Store), "deflated": c.Zip(zip.Deflate)}
}

func TestCheckpointGivesTheSameModel(t *testing.T) {
	want, err := rkn.ReadModel(fixture("tiny-v1.safetensors"))
	check(t, err)
	strided := tinyCheckpoint()
	strided.Tensors["rkn.classifier.weight"] = pt.Tensor{Dims: []int{1, 2}, Strides: []int{1, 2}, Offset: 1, Stored: []float32{9, 4, 9, -4}}
	files := layouts(tinyCheckpoint())
	files["strided"] = strided.Old()
	files["fixture"] = readFixture(t, "tiny-zip.pt")
	for name, data := range files {
		got, err := rkn.ImportModel(tempFile(t, data), "")
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v and error %v, want %+v", name, got, err, want)
		}
	}
}

func float64Bytes(x float64) []byte {
	return binary.LittleEndian.AppendUint64(nil, math.Float64bits(x))
}

// habits are what training scripts do to a checkpoint without changing its model.
func habits() map[string]func(*pt.Checkpoint) {
	arg := func(name string, value pt.Pickle) func(*pt.Checkpoint) {
		return func(c *pt.Checkpoint) { c.Args[name] = value }
	}
	rename := func(to func(string) string) func(*pt.Checkpoint) {
		return func(c *pt.Checkpoint) {
			renamed := map[string]pt.Tensor{}
			for name, t := range c.Tensors {
				renamed[to(name)] = t
			}
			c.Tensors = renamed
		}
	}
	return map[string]func(*pt.Checkpoint){
		"DataParallel":         rename(func(name string) string { return "module." + name }),
		"compiled and wrapped": rename(func(name string) string { return "_orig_mod.module." + name }),
		"one part wrapped":     rename(func(name string) string { return strings.Replace(name, "rkn.", "rkn.module.", 1) }),
		"other keys":           func(c *pt.Checkpoint) { c.ArgsKey, c.TensorsKey = "config", "model_state_dict" },
		"integer tensors": func(c *pt.Checkpoint) {
			c.Unused = map[string]pt.Tensor{"a step": {Class: "IntStorage", Dims: []int{3}, Stored: make([]float32, 3)}}
		},
		"a NumPy number":    arg("best_loss", pt.NumPy("f8", float64Bytes(1.5))),
		"a history":         arg("losses", pt.List(slices.Repeat([]pt.Pickle{pt.NumPy("f4", make([]byte, 4))}, 200)...)),
		"bytes and a set":   arg("notes", pt.List("C\x02hi", "\x8f("+pt.Int(1)+"\x90", "\x96\x01\x00\x00\x00\x00\x00\x00\x00x")),
		"a path":            arg("outdir", pt.Call("pathlib", "PosixPath", pt.Text("runs"))),
		"a date":            arg("started", pt.Call("datetime", "date", "C\x04\x07\xe8\x01\x02")),
		"an object":         arg("criterion", pt.Object("losses", "Focal", map[string]pt.Pickle{"gamma": pt.Int(2)})),
		"sigma from NumPy":  arg("sigma", pt.List(pt.NumPy("f8", float64Bytes(0.5)))),
		"sigma as an array": arg("sigma", pt.NumPyArray("f8", 1, float64Bytes(0.5))),
	}
}

func TestHabitsOfTrainingScripts(t *testing.T) {
	want, err := rkn.ReadModel(fixture("tiny-v1.safetensors"))
	check(t, err)
	for name, habit := range habits() {
		c := tinyCheckpoint()
		habit(&c)
		for _, data := range [][]byte{c.Old(), c.Zip(zip.Store)} {
			if got, err := rkn.ImportBytes(data); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s: got %+v and error %v, want %+v", name, got, err, want)
			}
		}
	}
}

func TestChecksumsMayBeAbsentButNotWrong(t *testing.T) {
	data := tinyCheckpoint().Zip(zip.Store)
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	check(t, err)
	withChecksums := func(sum string) []byte {
		edited := data
		for _, member := range archive.File {
			edited = bytes.ReplaceAll(edited, binary.LittleEndian.AppendUint32(nil, member.CRC32), []byte(sum))
		}
		return edited
	}
	_, err = rkn.ImportBytes(withChecksums("\x00\x00\x00\x00"))
	check(t, err)
	_, err = rkn.ImportBytes(withChecksums("\x01\x00\x00\x00"))
	wantError(t, err, "checksum")
}

func TestRealCheckpointsEqualTheirModelFiles(t *testing.T) {
	for _, c := range reference.Cases(t) {
		want, err := rkn.ReadModel(c.Model)
		check(t, err)
		got, err := rkn.ImportModel(c.Checkpoint, "")
		if strings.HasPrefix(c.Name, "paper/") {
			wantError(t, err, `says "gmp"`)
			got, err = rkn.ImportModel(c.Checkpoint, rkn.PoolLast)
		}
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: the checkpoint differs from the model file; error %v", c.Name, err)
		}
	}
}

func TestCheckpointPooling(t *testing.T) {
	for _, c := range []struct {
		recorded, laFeature pt.Pickle
		asked, want         rkn.Pooling
		refusal             string
	}{
		{recorded: pt.Text("max"), laFeature: pt.None, want: rkn.PoolMax},
		{recorded: pt.Text("mean"), laFeature: pt.True, asked: rkn.PoolMean, want: rkn.PoolMean},
		{recorded: pt.Text("mean"), laFeature: pt.False, want: rkn.PoolLast},
		{recorded: pt.Text("gmp"), laFeature: pt.None, asked: rkn.PoolLast, want: rkn.PoolLast},
		{recorded: pt.Text("gmp"), laFeature: pt.None, refusal: "ambiguous"},
		{recorded: pt.None, laFeature: pt.None, refusal: "ambiguous"},
		{recorded: pt.Text("gmp"), laFeature: pt.None, asked: "gmp", refusal: "generalised max pooling (gmp) is not supported"},
		{recorded: pt.Text("max"), laFeature: pt.None, asked: rkn.PoolMean, refusal: "trained with max pooling"},
		{recorded: pt.Text("sum"), laFeature: pt.None, refusal: `pooling is "sum"`},
	} {
		checkpoint := tinyCheckpoint()
		checkpoint.Args["pooling"], checkpoint.Args["la_feature"] = c.recorded, c.laFeature
		model, err := rkn.ImportModel(tempFile(t, checkpoint.Old()), c.asked)
		if errors.Is(err, rkn.ErrPoolingUnknown) != (c.refusal == "ambiguous") {
			t.Errorf("%+v: got error %v", c, err)
		}
		if c.refusal != "" {
			wantError(t, err, c.refusal)
		} else if err != nil || model.Shape.Pooling != c.want {
			t.Errorf("%+v: got %+v and error %v", c, model, err)
		}
	}
}

func TestTrainedLambdaIsClamped(t *testing.T) {
	c := tinyCheckpoint()
	c.Tensors[layer+"gap_penalty"].Stored[0] = -0.01
	_, err := rkn.ImportModel(tempFile(t, c.Old()), "")
	wantError(t, err, "lambda")

	c.Args["gap_penalty_trainable"] = pt.True
	model, err := rkn.ImportModel(tempFile(t, c.Old()), "")
	if err != nil || model.Shape.Lambda != 0 {
		t.Errorf("got %+v and error %v, want λ = 0", model, err)
	}
}

func TestCheckpointRefusals(t *testing.T) {
	one := []float32{1}
	arg := func(name string, value pt.Pickle) func(pt.Checkpoint) {
		return func(c pt.Checkpoint) { c.Args[name] = value }
	}
	tensor := func(name string, value pt.Tensor) func(pt.Checkpoint) {
		return func(c pt.Checkpoint) { c.Tensors[name] = value }
	}
	for _, c := range []struct {
		name, want string
		damage     func(pt.Checkpoint)
	}{
		{"two hidden sizes", "several layers", arg("hidden_size", pt.List(pt.Int(2), pt.Int(2)))},
		{"a second layer", "several layers", tensor("rkn.rkn_model.rkn_layers.1.weight", pt.Tensor{Dims: []int{1}, Stored: one})},
		{"aggregation", "aggregation", arg("aggregation", pt.True)},
		{"a trained kernel", "kernel_args.0", tensor(layer+"kernel_args.0", pt.Tensor{Dims: []int{1}, Stored: one})},
		{"profiles", "no embedding", func(c pt.Checkpoint) { delete(c.Tensors, "embed_layer.weight") }},
		{"no args", `both "args" and "state_dict"`, func(c pt.Checkpoint) { clear(c.Args) }},
		{"no sigma", "no sigma", arg("sigma", pt.None)},
		{"another alphabet", "7 rows", tensor("embed_layer.weight", pt.Tensor{Dims: []int{7, 4}, Stored: one})},
		{"a NaN", "NaN", func(c pt.Checkpoint) { c.Tensors[anchorsKey].Stored[3] = float32(math.NaN()) }},
		{"a function call", `"builtins.print"`, arg("hook", pt.Call("builtins", "print", pt.Text("called")))},
		{"a process", `"subprocess.Popen"`, arg("hook", pt.Call("subprocess", "Popen", pt.Text("true")))},
		{"a whole model", "whole Python model", func(c pt.Checkpoint) { c.Tensors["_modules"] = c.Tensors[anchorsKey] }},
		{"a call in a data package", `"numpy.load"`, arg("hook", pt.Call("numpy", "load", pt.Text("file")))},
		{"aggregation from NumPy", "aggregation over", arg("aggregation", pt.NumPy("b1", []byte{1}))},
		{"a setting that is an object", "setting la_feature is a Python object", arg("la_feature", pt.Call("__main__", "Switch", pt.Int(0)))},
		{"integer weights", "is int32", tensor("rkn.classifier.bias", pt.Tensor{Class: "IntStorage", Dims: []int{1}, Stored: one})},
		{"two models", "module.rkn.classifier.bias", tensor("module.rkn.classifier.bias", pt.Tensor{Dims: []int{1}, Stored: one})},
		{"endless copying", "too many Python objects", arg("note", pt.Call("collections", "OrderedDict")+pt.Pickle(strings.Repeat("}b", 2000)))},
		{"a huge array of bytes", "truncated", arg("note", "\x96\xff\xff\xff\xff\xff\xff\xff\xff")},
		{"a huge string", "truncated", arg("note", "X\xff\xff\xff\x7f")},
		{"huge bytes", "opcode 0x8e", arg("note", "\x8e\x00\x00\x00\x00\x01\x00\x00\x00")},
		{"an empty integer", "malformed", arg("seed", "\x8a\x00")},
		{"endless nesting", "pickle instructions", arg("note", pt.Pickle(strings.Repeat("(", 60_000)))},
		{"a huge storage", "limit of 1 GiB", tensor(anchorsKey, pt.Tensor{Dims: []int{2, 2, 4}, Stored: one, Claimed: 1 << 30})},
		{"a storage that is not there", "checkpoint", tensor(anchorsKey, pt.Tensor{Dims: []int{2, 2, 4}, Stored: one, Claimed: 1 << 27})},
		{"too many anchors", "limit of 1 to 4096", tensor(anchorsKey, pt.Tensor{Dims: []int{1 << 30, 2, 4}, Stored: one})},
		{"one value repeated", "does not fit", tensor(anchorsKey, pt.Tensor{Dims: []int{2, 128, 4}, Strides: []int{0, 0, 0}, Stored: one})},
		{"a view past the end", "does not fit", tensor("rkn.classifier.bias", pt.Tensor{Dims: []int{1}, Offset: 1, Stored: one})},
	} {
		checkpoint := tinyCheckpoint()
		c.damage(checkpoint)
		for layout, data := range layouts(checkpoint) {
			t.Run(c.name+"/"+layout, func(t *testing.T) {
				path := tempFile(t, data)
				wantFrugal(t, 8, func() {
					_, err := rkn.ImportModel(path, "")
					wantError(t, err, c.want)
				})
			})
		}
	}
}

func TestZipBombIsRefused(t *testing.T) {
	c := tinyCheckpoint()
	c.Tensors[anchorsKey] = pt.Tensor{Dims: []int{2, 2, 4}, Stored: make([]float32, 1<<19)}
	_, err := rkn.ImportModel(tempFile(t, c.Zip(zip.Deflate)), "")
	wantError(t, err, "expands to 2097152 bytes")
}

func TestEveryTruncationIsRefused(t *testing.T) {
	files := layouts(tinyCheckpoint())
	files["safetensors"] = readFixture(t, "tiny-v1.safetensors")
	for name, data := range files {
		path := tempFile(t, data)
		for length := range slices.Backward(data) {
			check(t, os.Truncate(path, int64(length)))
			if _, err := rkn.ImportModel(path, ""); err == nil {
				t.Fatalf("%s cut to %d of %d bytes was accepted", name, length, len(data))
			}
		}
	}
}

func FuzzImportModel(f *testing.F) {
	f.Add(readFixture(f, "tiny-v1.safetensors"))
	for _, data := range layouts(tinyCheckpoint()) {
		f.Add(data)
	}
	for _, habit := range habits() {
		c := tinyCheckpoint()
		habit(&c)
		f.Add(c.Old())
	}
	f.Add(readFixture(f, "names-v2.safetensors"))
	f.Fuzz(func(t *testing.T, data []byte) {
		wantFrugal(t, 64, func() {
			if model, err := rkn.ImportBytes(data); err == nil {
				check(t, model.Validate())
			}
		})
	})
}
