package train

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/cecilia-mpc/cecilia/rkn/internal/parallel"
)

const (
	maxSolverSteps = 200
	// examplesPerTask is fixed, so that sums have one order on any number of cores.
	examplesPerTask = 256
)

// classifier is a logistic (one output) or softmax regression. Its values are
// the outputs×q weights, then the biases.
type classifier struct {
	outputs, q int
	values     []float64
}

func newClassifier(outputs, q int) classifier {
	return classifier{outputs: outputs, q: q, values: make([]float64, outputs*(q+1))}
}

func (c classifier) with(values []float64) classifier { return classifier{c.outputs, c.q, values} }
func (c classifier) weights() []float64               { return c.values[:c.outputs*c.q] }
func (c classifier) row(output int) []float64         { return c.values[output*c.q:][:c.q] }
func (c classifier) bias() []float64                  { return c.values[c.outputs*c.q:] }

// loss returns the cross-entropy of one example, and leaves its gradient with
// respect to the scores in dScores.
func (c classifier) loss(features []float64, class int, dScores []float64) float64 {
	for output, bias := range c.bias() {
		dScores[output] = bias + floats.Dot(c.row(output), features)
	}
	if c.outputs == 1 {
		score, target := dScores[0], float64(class)
		dScores[0] = 1/(1+math.Exp(-score)) - target
		return max(score, 0) + math.Log1p(math.Exp(-math.Abs(score))) - target*score
	}
	total := floats.LogSumExp(dScores)
	loss := total - dScores[class]
	for output, score := range dScores {
		dScores[output] = math.Exp(score - total)
	}
	dScores[class]--
	return loss
}

// point is an example as the classifier sees it.
type point struct {
	features []float64
	class    int
	weight   float64
}

// objective returns the mean weighted loss plus penalty·‖weights‖²/2, and its gradient.
func (c classifier) objective(ctx context.Context, points []point, penalty float64) (float64, []float64, error) {
	tasks := slices.Collect(slices.Chunk(points, examplesPerTask))
	losses, gradients := make([]float64, len(tasks)), make([]classifier, len(tasks))
	err := parallel.For(ctx, len(tasks), func(n int) {
		gradient, dScores := newClassifier(c.outputs, c.q), make([]float64, c.outputs)
		for _, p := range tasks[n] {
			losses[n] += p.weight * c.loss(p.features, p.class, dScores)
			floats.Scale(p.weight, dScores)
			for output, dScore := range dScores {
				floats.AddScaled(gradient.row(output), dScore, p.features)
			}
			floats.Add(gradient.bias(), dScores)
		}
		gradients[n] = gradient
	})
	total := newClassifier(c.outputs, c.q)
	if err != nil {
		return 0, total.values, err
	}
	value := penalty * floats.Dot(c.weights(), c.weights()) / 2
	floats.ScaleTo(total.weights(), penalty, c.weights())
	for n := range tasks {
		value += losses[n] / float64(len(points))
		floats.AddScaled(total.values, 1/float64(len(points)), gradients[n].values)
	}
	return value, total.values, nil
}

// fit minimises the objective with L-BFGS, starting from c.
func (c classifier) fit(ctx context.Context, points []point, penalty float64) (classifier, error) {
	// The solver asks for the value and the gradient apart; one pass gives both.
	var at, gradient []float64
	var value float64
	var interrupted error
	evaluate := func(values []float64) float64 {
		if !slices.Equal(values, at) {
			at = slices.Clone(values)
			value, gradient, interrupted = c.with(at).objective(ctx, points, penalty)
		}
		return value
	}
	problem := optimize.Problem{
		Func:   evaluate,
		Grad:   func(into, values []float64) { evaluate(values); copy(into, gradient) },
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, ctx.Err() },
	}
	settings := &optimize.Settings{MajorIterations: maxSolverSteps, GradientThreshold: 1e-6}
	result, err := optimize.Minimize(problem, c.values, settings, &optimize.LBFGS{})
	switch {
	case interrupted != nil || ctx.Err() != nil:
		return c, ctx.Err()
	case result == nil || math.IsNaN(result.F) || math.IsInf(result.F, 0):
		return c, errors.Join(errors.New("the classifier could not be fitted"), err)
	}
	// Any other error is a line search that ran into rounding, at the optimum.
	return c.with(result.X), nil
}

// scaling is the shift and the one factor that standardise a set of features.
// They are tiny and far from centred, and a penalty should mean the same at any σ.
type scaling struct {
	mean   []float64
	spread float64
}

// standardise centres the points in place, and gives them a mean square length of 1.
func standardise(points []point) (scaling, error) {
	s := scaling{mean: make([]float64, len(points[0].features))}
	share := 1 / float64(len(points))
	for _, p := range points {
		floats.AddScaled(s.mean, share, p.features)
	}
	for _, p := range points {
		floats.Sub(p.features, s.mean)
		s.spread += share * floats.Dot(p.features, p.features)
	}
	if s.spread = math.Sqrt(s.spread); !(s.spread > minSpread) {
		return s, errors.New("all sequences have the same features; check that they differ, or raise sigma")
	}
	for _, p := range points {
		floats.Scale(1/s.spread, p.features)
	}
	return s, nil
}

// minSpread is far below what 30 fractional bits can tell apart.
const minSpread = 1e-12

// undo returns the classifier that gives c's scores on the raw features.
func (s scaling) undo(c classifier) classifier {
	raw := c.with(slices.Clone(c.values))
	floats.Scale(1/s.spread, raw.weights())
	for output := range raw.outputs {
		raw.bias()[output] -= floats.Dot(raw.row(output), s.mean)
	}
	return raw
}
