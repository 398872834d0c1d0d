// Package onnxtest loads the ONNX project's own test cases, for tests in plaintext and on shares.
package onnxtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/onnx"
)

// suites is where Debian's libonnx-testdata puts them.
const suites = "/usr/share/libonnx-testdata/data"

// Tally counts cases by their outcome.
type Tally struct{ Right, Missing, Refused int }

// Run is a suite of release 1.12 in one mode, and its outcomes in plaintext. docs/onnx.md follows them.
type Run struct {
	Suite string
	Mode  Mode
	Tally
}

// Runs are all that have cases.
var Runs = []Run{
	{"node", First, Tally{500, 360, 60}},
	{"node", Floats, Tally{108, 125, 63}},
	{"node", None, Tally{612, 262, 46}},
	{"pytorch-converted", First, Tally{81, 0, 1}},
	{"pytorch-converted", None, Tally{81, 0, 1}},
	{"pytorch-operator", First, Tally{29, 1, 5}},
	{"pytorch-operator", Floats, Tally{7, 0, 5}},
	{"pytorch-operator", None, Tally{29, 0, 6}},
}

func (r Run) String() string { return r.Suite + "/" + string(r.Mode) }

// Mode says which of a case's inputs are secret. The others are constants.
type Mode string

// The modes.
const (
	First  Mode = "first"  // the first input
	Floats Mode = "floats" // the first input and all that are floats
	None   Mode = "none"   // so that the importer computes the outputs itself
)

// Case is one model in one mode. It has either a Graph or a Refusal.
type Case struct {
	Name     string // of its folder
	Mode     Mode
	Graph    *graph.Graph  // valid, with its secrets
	Inputs   [][]float64   // for each Input node
	Expected []onnx.Tensor // for each of the graph's Outputs, rounded to the file's types
	Refusal  error
}

// faulty matches cases whose data is wrong in release 1.12. Those for bfloat16 hold its bits as
// integers, and the windows were computed with π = 3.1415.
var faulty = regexp.MustCompile(`BFLOAT16|window.*_expanded`)

// Cases lowers the run's cases, or skips the test if the suite is absent or of another release. It
// leaves out a few faulty ones, and from Floats those that are as in First.
func (r Run) Cases(t *testing.T) (cases []Case) {
	t.Helper()
	entries, err := os.ReadDir(filepath.Join(suites, r.Suite))
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("libonnx-testdata is not installed")
	} else if err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(filepath.Join(suites, "node", "test_mish")); err == nil { // which came with 1.13
		t.Skip("libonnx-testdata is newer than 1.12, whose cases are counted here")
	}
	for _, entry := range entries {
		if faulty.MatchString(entry.Name()) {
			continue
		}
		c := Case{Name: entry.Name(), Mode: r.Mode}
		c.Refusal = c.load(t.Context(), filepath.Join(suites, r.Suite, c.Name))
		if r.Mode != Floats || len(c.Inputs) > 1 {
			cases = append(cases, c)
		}
	}
	return cases
}

func (c *Case) load(ctx context.Context, folder string) error {
	inputs, unreadable := readTensors(folder, "input")
	feeds := make([]onnx.Feed, len(inputs))
	for i, t := range inputs {
		feeds[i] = onnx.Feed{Tensor: t, Secret: len(t.Data) > 0 && (i == 0 && c.Mode != None || t.IsFloat() && c.Mode == Floats)}
		if feeds[i].Secret {
			c.Inputs = append(c.Inputs, t.Data)
		}
	}
	g, err := onnx.Lower(ctx, filepath.Join(folder, "model.onnx"), feeds)
	if err != nil || unreadable != nil {
		return cmp.Or(err, unreadable)
	}
	if c.Expected, err = readTensors(folder, "output"); err != nil {
		return err
	}
	c.Graph = g
	return nil
}

// readTensors leaves empty what it cannot read, so that the model's refusal can name the input.
func readTensors(folder, role string) (tensors []onnx.Tensor, unreadable error) {
	for {
		name := fmt.Sprintf("%s_%d.pb", role, len(tensors))
		t, err := onnx.ReadTensor(filepath.Join(folder, "test_data_set_0", name))
		if errors.Is(err, fs.ErrNotExist) {
			return tensors, unreadable
		}
		if tensors = append(tensors, t); err != nil {
			unreadable = fmt.Errorf("%s: %w", name, err)
		}
	}
}

// Slack returns how far an exact result may be from an expected entry, since that was computed
// in the file's types: by some steps of float32, or one of float16.
func Slack(expected onnx.Tensor, i int) float64 {
	if expected.IsHalf() {
		return 0x1p-10 * max(1, math.Abs(expected.Data[i]))
	}
	return 1e-5 * max(1, math.Abs(expected.Data[i]))
}
