// Package train fits an RKN to labelled sequences, in plaintext.
//
// [Fit] takes anchors from spherical k-means, fits a regularised logistic or
// softmax classifier to their features, and then, for each epoch, moves the
// anchors by gradient steps and fits the classifier again. The same examples,
// options and seed give the same model on any number of cores.
package train

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
	"github.com/cecilia-mpc/cecilia/rkn/internal/parallel"
)

// Example is a sequence with its class. Classes are numbered from 0. Two
// classes make a model with one score, which is positive for class 1.
type Example struct {
	rkn.Sequence
	Class int
}

// Summary tells how a fit ended.
type Summary struct {
	// Regularization is the penalty of the final classifier.
	Regularization float64
	// Constrained is set if that penalty was raised to keep the weights small
	// enough for private scoring. A larger σ lifts the constraint.
	Constrained bool
	// Loss is the mean cross-entropy on the examples, under any class weights.
	Loss float64
}

type trainer struct {
	examples []Example // with both strands, each is followed by its reverse complement
	strands  int
	weights  []float64 // of an example, by its class
	options  Options
	shape    rkn.Shape
	random   *rand.Rand
	anchors  []float64
	penalty  float64 // 0 until it is chosen
}

// Fit trains a model on the examples, using all cores.
func Fit(ctx context.Context, examples []Example, options Options) (*rkn.Model, Summary, error) {
	t, err := newTrainer(examples, options)
	if err != nil {
		return nil, Summary{}, err
	}
	if t.anchors, err = t.clusterAnchors(ctx); err != nil {
		return nil, Summary{}, err
	}
	c, summary, err := t.fitClassifier(ctx, t.progress)
	optimizer := t.newAdam()
	for epoch := 0; err == nil && epoch < options.Epochs; epoch++ {
		if err = t.descend(ctx, c, optimizer); err == nil {
			c, summary, err = t.fitClassifier(ctx, func(Stage, int, int) {})
		}
	}
	if err != nil {
		return nil, Summary{}, err
	}
	model := &rkn.Model{Shape: t.shape, Anchors: t.anchors, Weight: slices.Clone(c.weights()), Bias: c.bias()}
	if err := model.Validate(); err != nil {
		return nil, Summary{}, fmt.Errorf("training diverged: %w", err)
	}
	return model, summary, nil
}

func newTrainer(examples []Example, options Options) (*trainer, error) {
	outputs, err := countOutputs(examples)
	if err != nil {
		return nil, err
	}
	shape, err := options.shape(outputs)
	if err != nil {
		return nil, err
	}
	for _, e := range examples {
		if len(e.Residues) == 0 || len(e.Residues) > rkn.MaxResidues || int(slices.Max(e.Residues)) > len(shape.Alphabet) {
			return nil, fmt.Errorf("sequence %q must have 1 to %d residues, all in the alphabet", e.ID, rkn.MaxResidues)
		}
	}
	complement, err := options.complement()
	if err != nil {
		return nil, err
	}
	strands := 1
	if complement != nil {
		examples, strands = withReverseStrands(examples, complement), 2
	}
	return &trainer{
		examples: examples, strands: strands, weights: classWeights(examples, options.Balance), options: options, shape: shape,
		random: rand.New(rand.NewPCG(options.Seed, 0)), penalty: options.Regularization,
	}, nil
}

// countOutputs returns the number of scores that the examples' classes call for.
func countOutputs(examples []Example) (int, error) {
	present := map[int]bool{}
	for _, e := range examples {
		present[e.Class] = true
	}
	if len(present) < 2 {
		return 0, errors.New("training needs sequences of at least two classes")
	}
	for want, class := range slices.Sorted(maps.Keys(present)) {
		if class != want {
			return 0, fmt.Errorf("found class %d where class %d should come: number the classes from 0, without gaps", class, want)
		}
	}
	if len(present) == 2 {
		return 1, nil
	}
	return len(present), nil
}

func (t *trainer) progress(stage Stage, done, total int) {
	if t.options.Progress != nil {
		t.options.Progress(stage, done, total)
	}
}

func (t *trainer) network(ctx context.Context) (*kernel.Network, error) {
	s := t.shape
	params := kernel.Params{
		Anchors: s.Anchors, Kmer: s.Kmer, Dim: s.Dim,
		Alpha: s.Alpha(), Lambda: s.Lambda, Pooling: kernel.Pooling(s.Pooling),
	}
	return kernel.NewNetwork(ctx, params, t.anchors, s.Embedding, s.Epsilon)
}

// fitClassifier fits a classifier to the features of the current anchors.
func (t *trainer) fitClassifier(ctx context.Context, progress func(Stage, int, int)) (classifier, Summary, error) {
	network, err := t.network(ctx)
	if err != nil {
		return classifier{}, Summary{}, err
	}
	points := make([]point, 0, len(t.examples))
	for block := range slices.Chunk(t.examples, examplesPerTask) {
		done := len(points)
		points = points[:done+len(block)]
		err := parallel.For(ctx, len(block), func(n int) {
			points[done+n] = point{network.Scan(block[n].Residues).Features(), block[n].Class, t.weights[block[n].Class]}
		})
		if err != nil {
			return classifier{}, Summary{}, err
		}
		progress(StageFeatures, len(points), len(t.examples))
	}
	scale, err := standardise(points)
	// The penalty is chosen once, before the anchors have seen any label: after
	// that, held-out examples would no longer be held out.
	if err == nil && t.penalty == 0 {
		t.penalty, err = t.choosePenalty(ctx, points)
	}
	if err != nil {
		return classifier{}, Summary{}, err
	}
	return t.fitBounded(ctx, network, points, scale)
}
