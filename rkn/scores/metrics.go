package scores

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// rocCutoff is the number of false positives at which AUROC50 stops.
const rocCutoff = 50

// Metrics tell how well scores agree with the true classes. With several scores
// a sequence, the first three are means over the classes that occur, each ranked
// against the rest by its softmax probability.
type Metrics struct {
	// AUROC is the chance that a positive outranks a negative; a tie counts half.
	AUROC float64
	// AUROC50 is the same against the 50 highest-ranked negatives only.
	AUROC50 float64
	// AveragePrecision is the mean, over positives, of the precision at their score.
	AveragePrecision float64
	// Accuracy is the share of sequences for which Predict gives the true class.
	Accuracy float64
}

// Evaluate measures scores, one row a sequence, against classes.
func Evaluate(scores [][]float64, classes []int) (Metrics, error) {
	present, err := presentClasses(scores, classes)
	if err != nil {
		return Metrics{}, err
	}
	correct := 0
	for n, row := range scores {
		if class, _ := Predict(row); class == classes[n] {
			correct++
		}
	}
	m := Metrics{Accuracy: float64(correct) / float64(len(scores))}
	for _, curve := range classCurves(scores, classes, present) {
		m.AUROC += curve.area(math.Inf(1)) / float64(len(present))
		m.AUROC50 += curve.area(rocCutoff) / float64(len(present))
		m.AveragePrecision += curve.averagePrecision() / float64(len(present))
	}
	return m, nil
}

// Logits returns the scores in the form that [Evaluate] and [Curves] take.
func (t *Results) Logits() [][]float64 {
	if t.Meaning != Probabilities {
		return t.Scores
	}
	logits := make([][]float64, len(t.Scores))
	for n, row := range t.Scores {
		for _, probability := range row {
			logit := math.Log(max(probability, math.SmallestNonzeroFloat64))
			if len(row) == 1 {
				logit -= math.Log(max(1-probability, math.SmallestNonzeroFloat64))
			}
			logits[n] = append(logits[n], logit)
		}
	}
	return logits
}

// classCurves ranks each of the present classes against the rest.
func classCurves(scores [][]float64, classes, present []int) iter.Seq2[int, curve] {
	return func(yield func(int, curve) bool) {
		totals := make([]float64, len(scores)) // what turns scores into log-probabilities
		for n, row := range scores {
			if len(row) > 1 {
				totals[n] = floats.LogSumExp(row)
			}
		}
		ranking := make([]ranked, len(scores))
		for _, class := range present {
			for n, row := range scores {
				ranking[n] = ranked{row[min(class, len(row)-1)] - totals[n], classes[n] == class}
			}
			if !yield(class, rocCurve(ranking)) {
				return
			}
		}
	}
}

// presentClasses validates the input, and lists the classes to rank: those that
// occur, or class 1 alone for one score.
func presentClasses(scores [][]float64, classes []int) ([]int, error) {
	if len(scores) == 0 || len(scores) != len(classes) {
		return nil, fmt.Errorf("there are %d rows of scores and %d labels", len(scores), len(classes))
	}
	width := len(scores[0])
	for n, row := range scores {
		if len(row) == 0 || len(row) != width || floats.HasNaN(row) {
			return nil, fmt.Errorf("row %d does not have %d scores", n+1, max(width, 1))
		}
		if last := max(width-1, 1); classes[n] < 0 || classes[n] > last {
			return nil, fmt.Errorf("row %d is labelled %d, and the scores are for classes 0 to %d", n+1, classes[n], last)
		}
	}
	present := slices.Compact(slices.Sorted(slices.Values(classes)))
	if len(present) < 2 {
		return nil, errors.New("all sequences are of one class, so there is nothing to rank")
	}
	if width == 1 {
		return []int{1}, nil
	}
	return present, nil
}

type ranked struct {
	score    float64
	positive bool
}

// curve counts the positives and negatives at or above each distinct score,
// from the highest down, after a first point of none.
type curve []struct{ positives, negatives float64 }

func rocCurve(ranking []ranked) curve {
	slices.SortFunc(ranking, func(a, b ranked) int { return cmp.Compare(b.score, a.score) })
	c := make(curve, 1)
	for n, item := range ranking {
		if n == 0 || item.score != ranking[n-1].score {
			c = append(c, c[len(c)-1])
		}
		if item.positive {
			c[len(c)-1].positives++
		} else {
			c[len(c)-1].negatives++
		}
	}
	return c
}

// area is the area under the curve up to a number of negatives, scaled to 1.
func (c curve) area(cutoff float64) float64 {
	end := c[len(c)-1]
	cutoff = min(cutoff, end.negatives)
	area := 0.0
	for n, to := range c[1:] {
		from := c[n]
		if width := min(to.negatives, cutoff) - from.negatives; width > 0 {
			slope := (to.positives - from.positives) / (to.negatives - from.negatives)
			area += width * (from.positives + slope*width/2)
		}
	}
	return area / (cutoff * end.positives)
}

func (c curve) averagePrecision() float64 {
	sum := 0.0
	for n, to := range c[1:] {
		sum += (to.positives - c[n].positives) * to.positives / (to.positives + to.negatives)
	}
	return sum / c[len(c)-1].positives
}
