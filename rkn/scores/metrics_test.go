package scores_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

// outranked is the share of pairs that the positive wins, with ties as halves.
func outranked(positives, negatives []float64) float64 {
	wins := 0.0
	for _, p := range positives {
		for _, n := range negatives {
			if p == n {
				wins += 0.5
			} else if p > n {
				wins++
			}
		}
	}
	return wins / float64(len(positives)*len(negatives))
}

func atLeast(values []float64, threshold float64) (count float64) {
	for _, value := range values {
		if value >= threshold {
			count++
		}
	}
	return count
}

func TestMetricsMatchCountingPairs(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 40 {
		tied := trial%2 == 0
		var rows [][]float64
		var classes []int
		var byClass [2][]float64
		for n := range 2 + random.IntN(200) {
			score := random.NormFloat64() + float64(n%2)
			if tied {
				score = math.Round(score)
			}
			rows, classes, byClass[n%2] = append(rows, []float64{score}), append(classes, n%2), append(byClass[n%2], score)
		}
		got, err := scores.Evaluate(rows, classes)
		if err != nil {
			t.Fatal(err)
		}
		negatives, positives := byClass[0], byClass[1]
		slices.Sort(negatives)
		near := func(name string, got, want float64) {
			if math.Abs(got-want) > 1e-12 {
				t.Errorf("trial %d: %s is %v, want %v", trial, name, got, want)
			}
		}
		precision := 0.0
		for _, p := range positives {
			precision += atLeast(positives, p) / (atLeast(positives, p) + atLeast(negatives, p))
		}
		near("AUROC", got.AUROC, outranked(positives, negatives))
		near("average precision", got.AveragePrecision, precision/float64(len(positives)))
		near("accuracy", got.Accuracy, (atLeast(positives, 1e-300)+float64(len(negatives))-atLeast(negatives, 1e-300))/float64(len(rows)))
		if !tied {
			near("AUROC50", got.AUROC50, outranked(positives, negatives[max(len(negatives)-50, 0):]))
		}
	}
}

func TestCutoffWithinATie(t *testing.T) {
	// The curve is the diagonal, and 50 negatives are half of the way along it.
	got, err := scores.Evaluate(slices.Repeat([][]float64{{0}}, 101), append(make([]int, 100), 1))
	if err != nil || got.AUROC50 != 0.25 {
		t.Errorf("got %+v and error %v, want an AUROC50 of 0.25", got, err)
	}
}

func TestSeveralClassesRankByProbability(t *testing.T) {
	// Shifting a row changes no probability, but would change a raw ranking.
	rows := [][]float64{{-98, -100, -100}, {100, 102, 100}, {1, 0, 0}, {0, 0, 3}}
	got, err := scores.Evaluate(rows, []int{0, 1, 1, 2})
	if err != nil || math.Abs(got.AUROC-1) > 1e-12 || got.Accuracy != 0.75 {
		t.Errorf("got %+v and error %v, want an AUROC of 1 and an accuracy of 0.75", got, err)
	}
}

func TestEvaluateRefusals(t *testing.T) {
	for want, classes := range map[string][]int{"one class": {1, 1}, "classes 0 to 1": {0, 2}, "2 rows of scores and 1 labels": {0}} {
		if _, err := scores.Evaluate([][]float64{{1}, {2}}, classes); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
}
