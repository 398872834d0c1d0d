package rkn_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

// scoreByDefinition follows the formulas letter by letter, with no table or blocks.
func scoreByDefinition(m *rkn.Model, invSqrt, rows []float64) []float64 {
	s := m.Shape
	q, k, length := s.Anchors, s.Kmer, len(rows)/s.Dim
	mix := func(v []float64) []float64 {
		var mixed mat.VecDense
		mixed.MulVec(mat.NewDense(q, q, invSqrt), mat.NewVecDense(q, v))
		return mixed.RawVector().Data
	}
	c := mat.NewDense(k+1, q, nil)
	floats.AddConst(1, c.RawRowView(0))
	sum, best := make([]float64, q), make([]float64, q)
	for e := range slices.Chunk(rows, s.Dim) {
		before, p, norm := mat.DenseCopyOf(c), make([]float64, q), floats.Norm(e, 2)
		for j := 1; j <= k; j++ {
			for i := range q {
				z := m.Anchors[(i*k+j-1)*s.Dim:][:s.Dim]
				p[i] = before.At(j-1, i) * norm * math.Exp(s.Alpha()*(floats.Dot(e, z)/max(norm, 1e-4)-1))
				c.Set(j, i, s.Lambda*before.At(j, i)+(1-s.Lambda)*p[i])
				if s.Pooling == rkn.PoolMax {
					c.Set(j, i, max(s.Lambda*before.At(j, i), p[i]))
				}
			}
		}
		floats.AddScaled(sum, 1/float64(length), p)
		for i, value := range mix(p) {
			best[i] = max(best[i], value)
		}
	}
	features := map[rkn.Pooling][]float64{rkn.PoolLast: mix(c.RawRowView(k)), rkn.PoolMean: mix(sum), rkn.PoolMax: best}[s.Pooling]
	scores := slices.Clone(m.Bias)
	for class := range scores {
		scores[class] += floats.Dot(m.Weight[class*q:][:q], features)
	}
	return scores
}

func TestScoresFollowTheDefinition(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range uint64(60) {
		spec := synthetic.Spec{
			Anchors: 1 + random.IntN(6), Kmer: 1 + random.IntN(5), Classes: 1 + random.IntN(3),
			Pooling: []rkn.Pooling{rkn.PoolLast, rkn.PoolMean, rkn.PoolMax}[trial%3],
			Lambda:  []float64{0, 0.3, 0.6, 0.99}[trial%4], Sigma: 0.4 + random.Float64(),
		}
		model, err := synthetic.Model(spec, trial)
		check(t, err)
		scorer, err := rkn.NewScorer(t.Context(), model)
		check(t, err)
		invSqrt, err := model.InvSqrt(t.Context())
		check(t, err)

		sequence := synthetic.Sequences(trial, []int{1, 3, 64, 65, 150}[trial%5])[0]
		sequence.Residues[0] = 0
		var rows []float64
		for _, row := range sequence.Residues {
			rows = append(rows, model.Shape.Embedding[int(row)*20:][:20]...)
		}
		got, err := scorer.Score(sequence)
		if want := scoreByDefinition(model, invSqrt, rows); err != nil || !floats.EqualApprox(got, want, 1e-12) {
			t.Errorf("%+v: Score gives %v and error %v, want %v", spec, got, err, want)
		}

		for n := range rows {
			rows[n] += 0.2 * random.NormFloat64()
		}
		clear(rows[:20])
		got, err = scorer.ScoreRows(rows)
		if want := scoreByDefinition(model, invSqrt, rows); err != nil || !floats.EqualApprox(got, want, 1e-12) {
			t.Errorf("%+v: ScoreRows gives %v and error %v, want %v", spec, got, err, want)
		}
	}
}

func TestInvSqrtWhitensTheGramMatrix(t *testing.T) {
	model := smallModel(t, rkn.PoolMean)
	model.Shape.Epsilon = 0
	invSqrt, err := model.InvSqrt(t.Context())
	check(t, err)
	var product mat.Dense
	product.Product(mat.NewDense(4, 4, invSqrt), mat.NewDense(4, 4, model.Gram()), mat.NewDense(4, 4, invSqrt))
	if !mat.EqualApprox(&product, mat.NewDiagDense(4, []float64{1, 1, 1, 1}), 1e-12) {
		t.Errorf("L·G·L is %v, want the identity", mat.Formatted(&product))
	}
}

func TestRepeatedAnchorsNeedEpsilon(t *testing.T) {
	model := smallModel(t, rkn.PoolMean)
	copy(model.Anchors[60:120], model.Anchors)
	_, err := model.InvSqrt(t.Context())
	check(t, err)
	model.Shape.Epsilon = 0
	_, err = model.InvSqrt(t.Context())
	wantError(t, err, "singular")
}

func TestNewScorerHonoursCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := rkn.NewScorer(ctx, smallModel(t, rkn.PoolMean)); !errors.Is(err, context.Canceled) {
		t.Errorf("got error %v, want cancellation", err)
	}
}

func TestOverflowIsAnError(t *testing.T) {
	for _, pooling := range []rkn.Pooling{rkn.PoolLast, rkn.PoolMean, rkn.PoolMax} {
		model := smallModel(t, pooling)
		floats.Scale(1e200, model.Shape.Embedding)
		scorer, err := rkn.NewScorer(t.Context(), model)
		check(t, err)
		_, err = scorer.Score(synthetic.Sequences(1, 10)[0])
		wantError(t, err, "overflow")
	}
}

func TestBadInputIsAnError(t *testing.T) {
	scorer, err := rkn.NewScorer(t.Context(), smallModel(t, rkn.PoolMean))
	check(t, err)
	for want, residues := range map[string][]byte{"is 0 residues": nil, "is 100001 residues": make([]byte, 100_001), "alphabet": {1, 21}} {
		_, err := scorer.Score(rkn.Sequence{Residues: residues})
		wantError(t, err, want)
	}
	for want, rows := range map[string][]float64{"is 0 residues": nil, "whole rows": {1}, "NaN": slices.Repeat([]float64{math.NaN()}, 20)} {
		_, err := scorer.ScoreRows(rows)
		wantError(t, err, want)
	}
}

func Example() {
	model, err := rkn.ReadModel("../testdata/formats/tiny-v1.safetensors")
	if err != nil {
		panic(err)
	}
	scorer, err := rkn.NewScorer(context.Background(), model)
	if err != nil {
		panic(err)
	}
	reader := rkn.NewSequenceReader(strings.NewReader(">repeat\nACACAC\n"), "example", model.Shape.Alphabet)
	sequence, err := reader.Next()
	if err != nil {
		panic(err)
	}
	scores, err := scorer.Score(sequence)
	fmt.Printf("%s %.4f %v\n", sequence.ID, scores, err)
	// Output: repeat [1.4699] <nil>
}
