package onnxtest

import (
	"errors"
	"flag"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/onnx"
)

var folder = flag.String("suites", Folder, "the folder of the ONNX project's test suites")

func TestCasesAreRightOrRefusedByName(t *testing.T) {
	for _, suite := range Suites {
		for _, mode := range []Mode{First, Floats, None} {
			t.Run(suite+"/"+string(mode), func(t *testing.T) {
				cases, err := Load(t.Context(), filepath.Join(*folder, suite), mode)
				if errors.Is(err, fs.ErrNotExist) {
					t.Skip("libonnx-testdata is not installed")
				} else if err != nil {
					t.Fatal(err)
				}
				var right, missing, refused int
				for _, c := range cases {
					switch {
					case c.Refusal == nil:
						checkCase(t, c)
						right++
					case errors.Is(c.Refusal, onnx.ErrOperators):
						missing++
						t.Logf("MISSING %s: %v", c.Name, c.Refusal)
					default:
						refused++
						t.Logf("%s: %v", c.Name, c.Refusal)
					}
				}
				t.Logf("%d cases: %d right, %d with missing operators, %d refused for another reason", len(cases), right, missing, refused)
			})
		}
	}
}

func checkCase(t *testing.T, c Case) {
	t.Helper()
	if err := errors.Join(c.Graph.Validate(), c.Graph.CheckSecrets()); err != nil || len(c.Graph.Outputs) != len(c.Expected) {
		t.Errorf("%s: %d outputs, expected %d: %v", c.Name, len(c.Graph.Outputs), len(c.Expected), err)
		return
	}
	values := c.Graph.Evaluate(c.Inputs...)
	for k, at := range c.Graph.Outputs {
		want := c.Expected[k]
		if shape := c.Graph.Nodes[at].Shape; !slices.Equal(shape, want.Shape) {
			t.Errorf("%s: output %d has the shape %v, expected %v", c.Name, k, shape, want.Shape)
			continue
		}
		for i, got := range values[at] {
			if got != want.Data[i] && !(math.Abs(got-want.Data[i]) <= Slack(want, i)) {
				t.Errorf("%s: entry %d of output %d is %v, expected %v", c.Name, i, k, got, want.Data[i])
				break
			}
		}
	}
}
