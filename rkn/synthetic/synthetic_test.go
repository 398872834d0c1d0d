package synthetic_test

import (
	"math"
	"reflect"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

func TestScoresDependOnTheSeedAlone(t *testing.T) {
	score := func(modelSeed, sequenceSeed uint64) []float64 {
		model, err := synthetic.Model(synthetic.Spec{Anchors: 16, Kmer: 5, Classes: 1, Pooling: rkn.PoolMean, Lambda: 0.5, Sigma: 0.4}, modelSeed)
		if err != nil {
			t.Fatal(err)
		}
		scorer, err := rkn.NewScorer(t.Context(), model)
		if err != nil {
			t.Fatal(err)
		}
		scores, err := scorer.Score(synthetic.Sequences(sequenceSeed, 30)[0])
		if err != nil {
			t.Fatal(err)
		}
		return scores
	}
	first := score(1, 1)
	if !reflect.DeepEqual(first, score(1, 1)) {
		t.Error("one seed gives two scores")
	}
	// A score that ignored the sequence would let a broken protocol pass.
	if math.Abs(first[0]-score(1, 2)[0]) < 1e-4 || math.Abs(first[0]-score(2, 1)[0]) < 1e-4 {
		t.Error("another seed gives nearly the same score")
	}
}
