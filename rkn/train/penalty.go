package train

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
)

const (
	folds = 5
	// maxFoldedNorm bounds ‖weight·L‖₂ for each class. It is the factor by which
	// private scoring magnifies its rounding errors of 2^−30.
	maxFoldedNorm = 1e5
)

// penalties are tried from strong to weak, each fit starting from the last.
var penalties = []float64{1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5}

// choosePenalty returns the penalty with the least cross-validated loss.
func (t *trainer) choosePenalty(ctx context.Context, points []point) (float64, error) {
	// Dealing out points in order of class gives each fold its share of each.
	// The strands of a sequence stay together, or one would give the other away.
	sequences := slices.Collect(slices.Chunk(points, t.strands))
	order := t.random.Perm(len(sequences))
	slices.SortStableFunc(order, func(a, b int) int { return sequences[a][0].class - sequences[b][0].class })

	losses := make([]float64, len(penalties))
	dScores := make([]float64, t.shape.Classes)
	for fold := range folds {
		var fitted, heldOut []point
		for rank, n := range order {
			if rank%folds == fold {
				heldOut = append(heldOut, sequences[n]...)
			} else {
				fitted = append(fitted, sequences[n]...)
			}
		}
		c := newClassifier(t.shape.Classes, t.shape.Anchors)
		for n, penalty := range penalties {
			var err error
			if c, err = c.fit(ctx, fitted, penalty); err != nil {
				return 0, err
			}
			for _, p := range heldOut {
				losses[n] += p.weight * c.loss(p.features, p.class, dScores)
			}
			t.progress(StagePenalty, fold*len(penalties)+n+1, folds*len(penalties))
		}
	}
	return penalties[floats.MinIdx(losses)], nil
}

// fitBounded fits a classifier for raw features. It raises the penalty as far
// as it must for the weights to suit fixed point, and reports what it used.
func (t *trainer) fitBounded(ctx context.Context, network *kernel.Network, points []point, scale scaling) (classifier, Summary, error) {
	c := newClassifier(t.shape.Classes, t.shape.Anchors)
	for penalty := t.penalty; ; {
		var err error
		if c, err = c.fit(ctx, points, penalty); err != nil {
			return c, Summary{}, err
		}
		raw := scale.undo(c)
		excess := foldedNorm(raw, network.InvSqrt.Matrix) / maxFoldedNorm
		if excess <= 1 {
			loss, _, err := c.objective(ctx, points, 0)
			return raw, Summary{Regularization: penalty, Constrained: penalty > t.penalty, Loss: loss}, err
		}
		penalty *= max(2, math.Sqrt(excess))
		c = newClassifier(c.outputs, c.q)
	}
}

func foldedNorm(c classifier, invSqrt []float64) float64 {
	var folded mat.Dense
	folded.Mul(mat.NewDense(c.outputs, c.q, c.weights()), mat.NewDense(c.q, c.q, invSqrt))
	largest := 0.0
	for output := range c.outputs {
		largest = max(largest, floats.Norm(folded.RawRowView(output), 2))
	}
	return largest
}
