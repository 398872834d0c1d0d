package rkn_test

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/reference"
)

func TestScoresMatchPyTorch(t *testing.T) {
	for _, c := range reference.Cases(t) {
		t.Run(c.Name, func(t *testing.T) {
			model, err := rkn.ReadModel(c.Model)
			if err != nil {
				t.Fatal(err)
			}
			scorer, err := rkn.NewScorer(t.Context(), model)
			if err != nil {
				t.Fatal(err)
			}
			sequences, _ := reference.Sequences(t, c.Sequences, model.Shape.Alphabet)
			expected := reference.Scores(t, c.Expected)
			if len(sequences) != len(expected) {
				t.Fatalf("read %d sequences, want %d", len(sequences), len(expected))
			}
			if testing.Short() {
				sequences = sequences[:2]
			}
			worst := 0.0
			for n, sequence := range sequences {
				scores, err := scorer.Score(sequence)
				if err != nil {
					t.Fatal(err)
				}
				worst = max(worst, floats.Distance(scores, expected[n], 1))
			}
			t.Logf("largest error %.2g", worst)
			if worst > 1e-9 {
				t.Errorf("largest error is %g, want at most 1e-9", worst)
			}
		})
	}
}
