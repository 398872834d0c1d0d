package private_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

// drawGapless draws a model with λ = 0 whose first anchor spells the letters 1, 2, 3 and so on.
func drawGapless(t *rapid.T) *rkn.Model {
	model, err := synthetic.Model(synthetic.Spec{
		Anchors: rapid.IntRange(1, 18).Draw(t, "q"),
		Kmer:    rapid.OneOf(rapid.IntRange(1, 16), rapid.IntRange(1, 128), rapid.Just(128)).Draw(t, "k"),
		Classes: rapid.IntRange(1, 2).Draw(t, "classes"),
		Pooling: rapid.SampledFrom([]rkn.Pooling{rkn.PoolLast, rkn.PoolMean, rkn.PoolMax}).Draw(t, "pooling"),
		Sigma:   rapid.OneOf(rapid.Float64Range(0.1, 2), rapid.SampledFrom([]float64{0.05, 0.12, 0.174, 0.25, 0.298, 0.3, 0.5})).Draw(t, "sigma"),
	}, rapid.Uint64().Draw(t, "model"))
	check(t, err)
	shape := &model.Shape
	size := shape.Kmer * shape.Dim
	// The first anchor's matches reach the top of the range, and the last one's the bottom.
	clear(model.Anchors[len(model.Anchors)-size:])
	for j := range shape.Kmer {
		model.Anchors[len(model.Anchors)-size+j*shape.Dim+j%shape.Dim] = -1
	}
	clear(model.Anchors[:size])
	for j := range shape.Kmer {
		model.Anchors[j*shape.Dim+j%shape.Dim] = 1
	}
	for range rapid.IntRange(0, 2).Draw(t, "changed rows") {
		row := shape.Embedding[rapid.IntRange(0, 4).Draw(t, "row")*shape.Dim:][:shape.Dim]
		length := rapid.SampledFrom([]float64{0, 1e-15, 1e-5, 0.01, 0.5, 0.999, 1}).Draw(t, "length")
		if slices.Max(row) == 0 {
			row[7] = 1
		}
		for i := range row {
			row[i] *= length
		}
	}
	return model
}

func TestGaplessScoresAreThePlaintextOnes(t *testing.T) {
	byWindows, byProducts := 0, 0
	rapid.Check(t, func(t *rapid.T) {
		model := drawGapless(t)
		k := model.Shape.Kmer
		var queries []private.Query
		for _, s := range synthetic.Sequences(3, rapid.SliceOfN(rapid.IntRange(1, 2*k+20), 1, 3).Draw(t, "lengths")...) {
			for j, from := 0, max(0, len(s.Residues)-k); from+j < len(s.Residues); j++ {
				s.Residues[from+j] = byte(1 + j%model.Shape.Dim)
			}
			if rapid.Bool().Draw(t, "unknown") {
				s.Residues[rapid.IntRange(0, len(s.Residues)-1).Draw(t, "where")] = 0
			}
			queries = append(queries, private.Query{Residues: s.Residues, PadTo: rapid.SampledFrom([]int{0, 0, 7, 2*k + 1}).Draw(t, "pad")})
		}
		ps := setUp(t, model, private.Options{})
		piece := rapid.SampledFrom([]int{0, 0, 1 + k/16, k, k + 3}).Draw(t, "piece")
		agree(t, model, queries, ps.score(t, queries, piece), 2e-6)
		if ps.spec.Windows {
			byWindows++
		} else {
			byProducts++
		}
	})
	if all := byWindows + byProducts; 100*byWindows < 30*all || 100*byProducts < 5*all { // -short tries fewer
		t.Errorf("%d models went by windows, and %d by products", byWindows, byProducts)
	}
}

func TestPaddingAddsNothingToASumOfWindows(t *testing.T) {
	model, err := synthetic.Model(synthetic.Spec{Anchors: 4, Kmer: 6, Classes: 1, Pooling: rkn.PoolMean, Sigma: 0.3}, 1)
	check(t, err)
	queries := []private.Query{{Residues: synthetic.Sequences(1, 8)[0].Residues, PadTo: rkn.MaxResidues}}
	ps := setUp(t, model, private.Options{})
	if agree(t, model, queries, ps.score(t, queries, 2048), 1e-8); !ps.spec.Windows {
		t.Error("the model does not go by windows")
	}
}

func TestCostsOfTheUsualModel(t *testing.T) {
	for pooling, most := range map[rkn.Pooling]struct{ stock, bytes, rounds int }{
		rkn.PoolMean: {500_000, 350_000, 10}, rkn.PoolMax: {1_300_000, 1_300_000, 38}, // a claim takes two rounds more
	} {
		model, err := synthetic.Model(synthetic.Spec{Anchors: 128, Kmer: 14, Classes: 1, Pooling: pooling, Sigma: 0.5}, 1)
		check(t, err)
		ps, queries := setUp(t, model, private.Options{}), []private.Query{{Residues: synthetic.Sequences(1, 128)[0].Residues}}
		agree(t, model, queries, ps.score(t, queries, 0), 2e-5)
		if stock := 128 * int(ps.plan.Bytes()); stock > most.stock || ps.last.Bytes > most.bytes || ps.last.Rounds > most.rounds {
			t.Errorf("%s pooling takes %d bytes of stock, and sends %d in %d rounds", pooling, stock, ps.last.Bytes, ps.last.Rounds)
		}
	}
}

func TestRoundsOfTheStandardJobWithMaxPooling(t *testing.T) {
	model, err := synthetic.Model(synthetic.Spec{Anchors: 128, Kmer: 10, Classes: 1, Pooling: rkn.PoolMax, Lambda: 0.5, Sigma: 0.4}, 1)
	check(t, err)
	ps, queries := setUp(t, model, private.Options{}), []private.Query{{Residues: synthetic.Sequences(1, 128)[0].Residues}}
	if agree(t, model, queries, ps.score(t, queries, 0), 2e-5); ps.last.Rounds != 399 { // a claim takes two more
		t.Errorf("it takes %d rounds", ps.last.Rounds)
	}
}
