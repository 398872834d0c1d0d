package rkn_test

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
)

func TestVersion1FileStillReads(t *testing.T) {
	got, err := rkn.ReadModel(fixture("tiny-v1.safetensors"))
	check(t, err)
	want := &rkn.Model{
		Shape: rkn.Shape{
			Anchors: 2, Kmer: 2, Dim: 4, Classes: 1, Alphabet: "ACGT", Embedding: rkn.OneHot("ACGT"),
			Pooling: rkn.PoolMean, Sigma: 0.5, Lambda: 0.25, Epsilon: 0.01,
		},
		Anchors: []float64{1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0.6, 0.8, 0, 0, 0, 1},
		Weight:  []float64{4, -4},
		Bias:    []float64{-0.125},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestVersion2FileAddsClassNames(t *testing.T) {
	want, err := rkn.ReadModel(fixture("tiny-v1.safetensors"))
	check(t, err)
	want.Shape.ClassNames = []string{"unbound", `bound, "5′"`}
	got, err := rkn.ReadModel(fixture("names-v2.safetensors"))
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v and error %v, want %+v", got, err, want)
	}
}

func TestWriteFileKeepsEachVersionsBytes(t *testing.T) {
	// The first digest is of what release 0.1.0 writes.
	for name, want := range map[string]string{"tiny-v1.safetensors": "4d3b39e94c4330bf", "names-v2.safetensors": "17e3a4a304f5ebe3"} {
		model, err := rkn.ReadModel(fixture(name))
		check(t, err)
		path := tempFile(t, nil)
		check(t, model.WriteFile(path))
		data, err := os.ReadFile(path)
		check(t, err)
		if got := fmt.Sprintf("%.8x", sha256.Sum256(data)); got != want {
			t.Errorf("%s is written with digest %s, want %s", name, got, want)
		}
	}
}

func TestClassNamesAreBounded(t *testing.T) {
	many := make([]string, 400)
	for n := range many {
		many[n] = fmt.Sprintf("%0200d", n)
	}
	for want, names := range map[string][]string{
		"1 class names for 2 classes": {"a"},
		"class 1 has 0 bytes":         {"a", ""},
		"class 0 has 201 bytes":       {strings.Repeat("a", 201), "b"},
		"class 0 is not printable":    {"a\x1b[2J", "b"},
		"class 1 is not printable":    {"a", "\xff"},
		"ends with a space":           {"a ", "b"},
		`two classes are named "a"`:   {"a", "a"},
		"limit of 64 KiB":             many,
	} {
		shape := smallModel(t, rkn.PoolLast).Shape
		shape.Classes, shape.ClassNames = len(names), names
		wantError(t, shape.Validate(), want)
	}
}

func TestWriteFileRoundTripsPrivately(t *testing.T) {
	want := smallModel(t, rkn.PoolMax)
	path := filepath.Join(t.TempDir(), "model")
	check(t, os.WriteFile(path, []byte("old"), 0o644))
	check(t, want.WriteFile(path))

	got, err := rkn.ReadModel(path)
	check(t, err)
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	info, err := os.Stat(path)
	check(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("the mode is %v, want 0600", info.Mode())
	}
}

// editHeader replaces a piece of the fixture's JSON header.
func editHeader(t *testing.T, from, to string) []byte {
	t.Helper()
	data := readFixture(t, "tiny-v1.safetensors")
	end := 8 + binary.LittleEndian.Uint64(data)
	header := string(data[8:end])
	if !strings.Contains(header, from) {
		t.Fatalf("the header has no %s", from)
	}
	header = strings.Replace(header, from, to, 1)
	return slices.Concat(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), []byte(header), data[end:])
}

func TestBadHeadersAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{`"cecilia-rkn"`, `"pt"`, "not a cecilia model"},
		{`"version":"1"`, `"version":"2"`, `version is "2", which needs class_names`},
		{`"version":"1"`, `"version":"3"`, `version is "3"`},
		{`"version":"1"`, `"version":"2","class_names":"[\"a\"]"`, "1 class names for 2 classes"},
		{`"cecilia-rkn"`, `"cecilia-network"`, `the metadata's format is "cecilia-network"`},
		{`"mean"`, `"median"`, "expected last, mean or max"},
		{`"sigma":"0.5"`, `"sigma":"0"`, "sigma is 0"},
		{`"sigma":"0.5"`, `"sigma":"0,5"`, "expected a decimal number"},
		{`"sigma":"0.5"`, `"sigma":0.5`, "must map names to strings"},
		{`"sigma":"0.5"`, `"sigma":"1e-200"`, "overflows"},
		{`"sigma"`, `"width"`, "has no sigma"},
		{`"lambda":"0.25"`, `"lambda":"0.991"`, "limit of 0 to 0.99"},
		{`"lambda":"0.25"`, `"lambda":"NaN"`, "lambda is NaN"},
		{`"epsilon":"0.01"`, `"epsilon":"-1"`, "epsilon is -1"},
		{`"ACGT"`, `"ACGa"`, "repeats 'a'"},
		{`"ACGT"`, `"ACG"`, "embedding has shape [5 4], expected [4 4]"},
		{`"bias"`, `"offset"`, "bias is missing"},
		{`"F32"`, `"F16"`, "expected F32 or F64"},
		{`[2,2,4]`, `[4,4]`, "has 2 dimensions"},
		{`[2,2,4]`, `[4097,2,4]`, "limit of 1 to 4096"},
		{`[2,2,4]`, `[2,129,4]`, "limit of 1 to 128"},
		{`[2,2,4]`, `[-2,-2,4]`, "limit of 1 to 4096"},
		{`[2,2,4]`, `[4096,128,65536]`, "limit of 1 GiB"},
		{`[2,2,4]`, `[2,128,4]`, "does not fit its offsets"},
		{`[1,2]`, `[2049,2]`, "limit of 1 to 2048"},
		{`[1,2]`, `[1,3]`, "weight has shape [1 3], expected [1 2]"},
		{`[0,64]`, `[4,68]`, "overlaps"},
		{`[0,64]`, `[4000,4064]`, "truncated"},
		{`{`, `{{`, "not valid JSON"},
	} {
		data := editHeader(t, c[0], c[1])
		wantFrugal(t, 1, func() {
			_, err := rkn.ParseModel(data)
			wantError(t, err, c[2])
		})
	}
}

func TestOtherFilesAreRefused(t *testing.T) {
	huge := tempFile(t, nil)
	check(t, os.Truncate(huge, 1<<30+1))
	for path, want := range map[string]string{
		filepath.Join(t.TempDir(), "absent"): "absent: no such file",
		t.TempDir():                          "regular file",
		tempFile(t, nil):                     "empty",
		huge:                                 "limit of 1 GiB",
		tempFile(t, []byte("\x08\x07\x12\x07pytorch")):            "not a safetensors model",
		fixture("tiny-zip.pt"):                                    "PyTorch checkpoint",
		tempFile(t, []byte(">a\nMKVLAAGI")):                       "not a safetensors model",
		tempFile(t, []byte("\xff\xff\xff\xff\xff\xff\xff\xff{}")): "limit of 1 MiB",
	} {
		_, err := rkn.ReadModel(path)
		wantError(t, err, want)
	}
}

func TestValidateNamesTheFault(t *testing.T) {
	for want, damage := range map[string]func(*rkn.Model){
		"weight holds a NaN":        func(m *rkn.Model) { m.Weight[1] = math.NaN() },
		"bias holds a NaN or an in": func(m *rkn.Model) { m.Bias[0] = math.Inf(1) },
		"embedding holds a NaN":     func(m *rkn.Model) { m.Shape.Embedding[7] = math.NaN() },
		"anchors has 239 values":    func(m *rkn.Model) { m.Anchors = m.Anchors[1:] },
		"position 1 of anchor 0":    func(m *rkn.Model) { clear(m.Anchors[20:40]) },
	} {
		model := smallModel(t, rkn.PoolLast)
		damage(model)
		wantError(t, model.Validate(), want)
		wantError(t, model.WriteFile(filepath.Join(t.TempDir(), "model")), want)
	}
}
