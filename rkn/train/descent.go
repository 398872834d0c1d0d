package train

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
	"github.com/cecilia-mpc/cecilia/rkn/internal/parallel"
)

const batchSize = 64

// descend makes one pass of gradient steps on the anchors, under a fixed classifier.
func (t *trainer) descend(ctx context.Context, c classifier, optimizer *adam) error {
	shuffled := slices.Clone(t.examples)
	t.random.Shuffle(len(shuffled), func(a, b int) { shuffled[a], shuffled[b] = shuffled[b], shuffled[a] })
	for batch := range slices.Chunk(shuffled, batchSize) {
		network, err := t.network(ctx)
		if err != nil {
			return err
		}
		gradient, err := anchorGradient(ctx, network, c, batch, t.weights)
		if err != nil {
			return err
		}
		optimizer.step(t.anchors, gradient)
		kernel.Normalize(t.anchors, t.shape.Dim)
		t.progress(StageDescent, optimizer.steps, optimizer.totalSteps)
	}
	return nil
}

// anchorGradient returns the gradient of the batch's summed, weighted loss.
func anchorGradient(ctx context.Context, network *kernel.Network, c classifier, batch []Example, classWeights []float64) ([]float64, error) {
	samples := make([]kernel.Sample, len(batch))
	err := parallel.For(ctx, len(batch), func(n int) {
		scan := network.Scan(batch[n].Residues)
		dScores, dFeatures := make([]float64, c.outputs), make([]float64, c.q)
		c.loss(scan.Features(), batch[n].Class, dScores)
		for output, dScore := range dScores {
			floats.AddScaled(dFeatures, classWeights[batch[n].Class]*dScore, c.row(output))
		}
		samples[n] = kernel.Sample{Residues: batch[n].Residues, Scan: scan, DFeatures: dFeatures}
	})
	if err != nil {
		return nil, err
	}
	return network.Gradient(ctx, samples)
}

// adam is the Adam optimiser, with a rate that falls to 0 along half a cosine.
type adam struct {
	rate              float64
	steps, totalSteps int
	mean, square      []float64
}

func (t *trainer) newAdam() *adam {
	batches := (len(t.examples) + batchSize - 1) / batchSize
	return &adam{
		rate: t.options.LearningRate, totalSteps: batches * t.options.Epochs,
		mean: make([]float64, len(t.anchors)), square: make([]float64, len(t.anchors)),
	}
}

func (a *adam) step(values, gradient []float64) {
	const meanDecay, squareDecay, floor = 0.9, 0.999, 1e-8
	rate := a.rate * (1 + math.Cos(math.Pi*float64(a.steps)/float64(a.totalSteps))) / 2
	a.steps++
	meanWeight := 1 - math.Pow(meanDecay, float64(a.steps))
	squareWeight := 1 - math.Pow(squareDecay, float64(a.steps))
	for n, g := range gradient {
		a.mean[n] += (1 - meanDecay) * (g - a.mean[n])
		a.square[n] += (1 - squareDecay) * (g*g - a.square[n])
		values[n] -= rate * a.mean[n] / meanWeight / (math.Sqrt(a.square[n]/squareWeight) + floor)
	}
}
