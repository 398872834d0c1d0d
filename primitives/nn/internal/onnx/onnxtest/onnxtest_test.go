package onnxtest

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/onnx"
)

var namesItsCause = regexp.MustCompile(`(layer|input|output|tensor) "`)

func TestCasesAreRightOrRefusedByName(t *testing.T) {
	for _, run := range Runs {
		t.Run(run.String(), func(t *testing.T) {
			var got Tally
			for _, c := range run.Cases(t) {
				switch {
				case c.Refusal == nil:
					checkCase(t, c)
					got.Right++
				case !namesItsCause.MatchString(c.Refusal.Error()):
					t.Errorf("%s: the refusal names no layer or tensor: %v", c.Name, c.Refusal)
				case errors.Is(c.Refusal, onnx.ErrOperators):
					got.Missing++
				default:
					got.Refused++
				}
			}
			if got != run.Tally {
				t.Errorf("got %+v, expected %+v", got, run.Tally)
			}
		})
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
