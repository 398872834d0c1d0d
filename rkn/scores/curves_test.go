package scores_test

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func TestCurvesStepOverTiesAtOnce(t *testing.T) {
	got, err := scores.Curves([][]float64{{1}, {3}, {2}, {2}}, []int{0, 1, 1, 0})
	want := []scores.Curve{{Class: 1, AUROC: 0.875, AveragePrecision: got[0].AveragePrecision, Points: []scores.Point{
		{FalsePositiveRate: 0, Recall: 0.5, Precision: 1},
		{FalsePositiveRate: 0.5, Recall: 1, Precision: 2.0 / 3},
		{FalsePositiveRate: 1, Recall: 1, Precision: 0.5},
	}}}
	if err != nil || !reflect.DeepEqual(got, want) || math.Abs(got[0].AveragePrecision-5.0/6) > 1e-12 {
		t.Errorf("got %+v and error %v, want %+v with an average precision of 5/6", got, err, want)
	}
}

func TestProbabilitiesAreEvaluatedAsSuch(t *testing.T) {
	for _, file := range []string{
		"id,score,probability,class\na,0,0,0\nb,0.4,0.4,0\nc,1,1,1\n",
		"id,score_0,score_1,probability,class\na,1,0,1,0\nb,0.6,0.4,0.6,0\nc,0,1,1,1\n",
	} {
		table, err := scores.ReadResults(strings.NewReader(file), "scores")
		if err != nil {
			t.Fatal(err)
		}
		if got, err := scores.Evaluate(table.Logits(), []int{0, 0, 1}); err != nil || got.Accuracy != 1 || got.AUROC != 1 {
			t.Errorf("%q: got %+v and error %v, want all right", file, got, err)
		}
	}
}
