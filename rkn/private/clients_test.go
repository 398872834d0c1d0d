package private_test

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

// TestAnySharesScoreSomeSequence has a client that sends random bytes. A symbol of padding
// among the residues is a row of zeros, which the mean does not count.
func TestAnySharesScoreSomeSequence(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		model := drawModel(t)
		shape, ps := model.Shape, setUp(t, model, private.Options{})
		batch := primitives.Batch{Lengths: []int{rapid.IntRange(1, 60).Draw(t, "length")}}
		size, symbols := ps.spec.InputBytes(batch), uint64(len(shape.Alphabet)+2)
		inputs := [3][]byte{rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "first"), rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "second")}

		var rows []float64
		counted := 0
		for at := 0; at < size; at += 8 {
			symbol := (binary.LittleEndian.Uint64(inputs[0][at:])%symbols + binary.LittleEndian.Uint64(inputs[1][at:])%symbols) % symbols
			if row := make([]float64, shape.Dim); symbol == symbols-1 {
				rows = append(rows, row...)
			} else {
				rows, counted = append(rows, shape.Embedding[int(symbol)*shape.Dim:][:shape.Dim]...), counted+1
			}
		}
		scorer, err := rkn.NewScorer(t.Context(), model)
		check(t, err)
		want, err := scorer.ScoreRows(rows)
		check(t, err)
		got := ps.runShares(t, batch, []private.Query{{Residues: make([]byte, batch.Rows())}}, inputs)[0]
		for class, w := range want {
			if shape.Pooling == rkn.PoolMean {
				w -= model.Bias[class] * float64(batch.Rows()-counted) / float64(batch.Rows())
			}
			if !(math.Abs(got[class]-w) <= 2e-5) {
				t.Fatalf("class %d scores %v, and the sequence that the shares stand for %v", class, got[class], w)
			}
		}
	})
}

func TestRevealingTheClassGivesThePlaintextOne(t *testing.T) {
	seen := map[int]bool{}
	rapid.Check(t, func(t *rapid.T) {
		model, queries := drawModel(t), drawQueries(t, 12)
		classes, q := rapid.IntRange(1, 9).Draw(t, "many classes"), model.Shape.Anchors
		model.Shape.Classes = classes
		model.Weight = rapid.SliceOfN(rapid.Float64Range(-1, 1), classes*q, classes*q).Draw(t, "weights")
		model.Bias = rapid.SliceOfN(rapid.Float64Range(-0.1, 0.1), classes, classes).Draw(t, "bias")
		options := private.Options{Reveal: private.RevealClass, Protocol: rapid.SampledFrom([]private.Protocol{private.Fast, private.Fast, private.Paper}).Draw(t, "protocol")}
		scorer, err := rkn.NewScorer(t.Context(), model)
		check(t, err)
		for i, got := range setUp(t, model, options).score(t, queries, rapid.SampledFrom([]int{0, 5}).Draw(t, "piece")) {
			want, err := scorer.Score(rkn.Sequence{Residues: queries[i].Residues})
			check(t, err)
			if classes == 1 {
				want = []float64{0, want[0]}
			}
			// Rounding may decide between scores that are all but equal.
			if len(got) != 1 || want[int(got[0])] < slices.Max(want)-1e-6 {
				t.Fatalf("the class is %v, and the scores are %v", got, want)
			}
			seen[int(got[0])] = true
		}
	})
	if len(seen) < 6 {
		t.Errorf("only the classes %v came out", seen)
	}
}

func TestTheFirstOfEqualScoresIsTheClass(t *testing.T) {
	model, err := synthetic.Model(synthetic.Spec{Anchors: 2, Kmer: 2, Classes: 5, Pooling: rkn.PoolMax, Sigma: 0.5}, 1)
	check(t, err)
	clear(model.Weight)
	copy(model.Bias, []float64{-1, 0.5, 0, 0.5, 0.5})
	if got := setUp(t, model, private.Options{Reveal: private.RevealClass}).score(t, []private.Query{{Residues: []byte{1}}}, 0); got[0][0] != 1 {
		t.Errorf("the class is %v, want 1", got)
	}
}
