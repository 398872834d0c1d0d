package demo_test

import (
	"testing"

	"github.com/cecilia-mpc/cecilia/cmd/cecilia/internal/demo"
	"github.com/cecilia-mpc/cecilia/rkn"
)

func TestModelSeparatesTheFamily(t *testing.T) {
	model, err := demo.Model()
	if err != nil {
		t.Fatal(err)
	}
	sequences, labels, err := demo.Sequences()
	if err != nil || len(sequences) != 12 {
		t.Fatalf("got %d sequences and error %v, want 12", len(sequences), err)
	}
	scorer, err := rkn.NewScorer(t.Context(), model)
	if err != nil {
		t.Fatal(err)
	}
	for n, sequence := range sequences {
		scores, err := scorer.Score(sequence)
		if err != nil {
			t.Fatal(err)
		}
		if margin := scores[0] * float64(2*labels[n]-1); margin < 0.1 {
			t.Errorf("%s has label %d and scores %.3f", sequence.ID, labels[n], scores[0])
		}
	}
}
