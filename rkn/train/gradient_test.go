package train

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

func wantGradient(t *testing.T, got []float64, loss func([]float64) float64, at []float64) {
	t.Helper()
	want := fd.Gradient(nil, loss, at, &fd.Settings{Formula: fd.Central, Step: 1e-6})
	if size, miss := floats.Norm(want, 2), floats.Distance(got, want, 2); size < 1e-3 || !(miss < 1e-6*size) {
		t.Errorf("the gradient is %g away from finite differences of length %g", miss, size)
	}
}

func randomValues(seed uint64, count int) []float64 {
	random := rand.New(rand.NewPCG(seed, 0))
	values := make([]float64, count)
	for n := range values {
		values[n] = random.NormFloat64()
	}
	return values
}

func TestAnchorGradientMatchesFiniteDifferences(t *testing.T) {
	for seed, spec := range []synthetic.Spec{
		{Pooling: rkn.PoolLast, Lambda: 0.6, Classes: 1},
		{Pooling: rkn.PoolMean, Lambda: 0, Classes: 3},
		{Pooling: rkn.PoolMean, Lambda: 0.4, Classes: 1},
		{Pooling: rkn.PoolMax, Lambda: 0, Classes: 1},
		{Pooling: rkn.PoolMax, Lambda: 0.7, Classes: 3},
	} {
		t.Run(string(spec.Pooling), func(t *testing.T) {
			spec.Anchors, spec.Kmer, spec.Sigma = 3, 3, 0.6
			model, err := synthetic.Model(spec, uint64(seed))
			if err != nil {
				t.Fatal(err)
			}
			if model.Shape.Embedding, err = blosumEmbedding(spec.Pooling); err != nil {
				t.Fatal(err)
			}
			c := classifier{spec.Classes, spec.Anchors, slices.Concat(model.Weight, model.Bias)}
			var batch []Example
			for n, sequence := range synthetic.Sequences(1, 2, 9, 80) {
				sequence.Residues[1] = 0
				batch = append(batch, Example{sequence, n % max(spec.Classes, 2)})
			}
			networkAt := func(anchors []float64) *kernel.Network {
				trainer := trainer{shape: model.Shape, anchors: slices.Clone(anchors)}
				kernel.Normalize(trainer.anchors, model.Shape.Dim)
				network, err := trainer.network(t.Context())
				if err != nil {
					t.Fatal(err)
				}
				return network
			}

			weights := []float64{0.5, 2, 1}
			got, err := anchorGradient(t.Context(), networkAt(model.Anchors), c, batch, weights)
			if err != nil {
				t.Fatal(err)
			}
			wantGradient(t, got, func(anchors []float64) (sum float64) {
				network := networkAt(anchors)
				for _, e := range batch {
					sum += weights[e.Class] * c.loss(network.Scan(e.Residues).Features(), e.Class, make([]float64, c.outputs))
				}
				return sum
			}, model.Anchors)
		})
	}
}

func TestClassifierGradientMatchesFiniteDifferences(t *testing.T) {
	const q, penalty = 4, 0.3
	for _, outputs := range []int{1, 3} {
		points := make([]point, examplesPerTask+5)
		for n := range points {
			points[n] = point{randomValues(uint64(n), q), n % max(outputs, 2), 0.5 + float64(n%4)}
		}
		c := classifier{outputs, q, randomValues(1000, outputs*(q+1))}
		_, got, err := c.objective(t.Context(), points, penalty)
		if err != nil {
			t.Fatal(err)
		}
		wantGradient(t, got, func(values []float64) float64 {
			value, _, _ := c.with(values).objective(t.Context(), points, penalty)
			return value
		}, c.values)
	}
}

func TestBLOSUMProbabilitiesGiveBackTheScores(t *testing.T) {
	probabilities, err := substitutionProbabilities()
	if err != nil {
		t.Fatal(err)
	}
	at := func(a, b int) float64 { return probabilities[a*aminoAcids+b] }
	// Within a column the background cancels, so log-ratios are multiples of one scale.
	scale := math.Log(at(0, 0)/at(1, 0)) / 5
	for a := range aminoAcids {
		if sum := floats.Sum(probabilities[a*aminoAcids:][:aminoAcids]); math.Abs(sum-1) > 1e-12 {
			t.Errorf("row %d sums to %v", a, sum)
		}
		for b := range a {
			if got, want := math.Log(at(a, b)/at(b, b))/scale, blosum62[a][b]-blosum62[b][b]; !(math.Abs(got-want) < 1e-9) {
				t.Errorf("entry %d, %d gives %v, want %v", a, b, got, want)
			}
		}
	}
	if math.Abs(scale-math.Ln2/2) > 0.03 {
		t.Errorf("the scale is %v, far from half a bit", scale)
	}
}
