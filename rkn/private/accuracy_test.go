package private_test

import (
	"context"
	"flag"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

// TestAdverseModelsAreRefusedOrWithinTheLimit takes each model to the largest weights that are
// accepted. They are of one size, and of one sign or of alternating signs; the anchors are all
// alike or not; and the residues repeat, so that a maximum has many chances to pick up noise.
func TestAdverseModelsAreRefusedOrWithinTheLimit(t *testing.T) {
	const limit = 1e-3
	run := func(t fataler, spec synthetic.Spec, alike, alternating bool, length int) {
		model, err := synthetic.Model(spec, 1)
		check(t, err)
		size := spec.Kmer * model.Shape.Dim
		for i := range model.Anchors {
			if alike || i < size { // near the letter 1, so that features are near 1
				model.Anchors[i] = 0.002*model.Anchors[i] + math.Max(0, float64(1-i%model.Shape.Dim))
			}
		}
		for position := range slices.Chunk(model.Anchors, model.Shape.Dim) {
			floats.Scale(1/floats.Norm(position, 2), position)
		}
		accepts := func(weight float64) bool {
			for i := range model.Weight {
				if model.Weight[i] = weight; alternating && i%2 == 1 {
					model.Weight[i] = -weight
				}
			}
			_, _, err := private.Share(context.Background(), model, private.Options{}, prg.TestKey("owner").Stream(0))
			return err == nil
		}
		low, high := 1e-2, 1e7
		for high > 1.05*low {
			if middle := math.Sqrt(low * high); accepts(middle) {
				low = middle
			} else {
				high = middle
			}
		}
		// A smaller model may go by windows where the largest does not.
		for _, weight := range []float64{low, low / 3, low / 6} {
			if !accepts(weight) {
				t.Fatalf("weights of %g are refused", weight)
			}
			queries := []private.Query{{Residues: slices.Repeat([]byte{1}, length)}, {Residues: slices.Repeat([]byte{1}, spec.Kmer)}}
			agree(t, model, queries, setUp(t, model, private.Options{}).score(t, queries, 0), limit)
		}
	}
	run(t, synthetic.Spec{Anchors: 128, Kmer: 3, Classes: 1, Pooling: rkn.PoolMax, Sigma: 0.5}, false, false, 500)
	check(t, flag.Set("rapid.checks", "30"))
	defer flag.Set("rapid.checks", "100") //nolint:errcheck // it has just been set
	rapid.Check(t, func(t *rapid.T) {
		run(t, synthetic.Spec{
			Anchors: rapid.SampledFrom([]int{1, 2, 16, 32}).Draw(t, "q"), Kmer: rapid.SampledFrom([]int{1, 2, 5, 14}).Draw(t, "k"), Classes: 1,
			Pooling: rapid.SampledFrom([]rkn.Pooling{rkn.PoolMax, rkn.PoolMax, rkn.PoolMean, rkn.PoolLast}).Draw(t, "pooling"),
			Lambda:  rapid.SampledFrom([]float64{0, 0, 0.5, 0.99}).Draw(t, "lambda"), Sigma: rapid.SampledFrom([]float64{0.2, 0.5, 2}).Draw(t, "sigma"),
		}, rapid.Bool().Draw(t, "alike"), rapid.Bool().Draw(t, "alternating"), 300)
	})
}
