package rkn

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
)

// rowsPerTable bounds the memory that real-valued rows take.
const rowsPerTable = 64

var errOverflow = errors.New("the model's scores overflow: its weights or embedding are too large")

// Scorer scores sequences in plaintext, in float64. It is safe for concurrent use.
type Scorer struct {
	model   *Model
	params  kernel.Params
	letters kernel.Table
	invSqrt []float64
}

// NewScorer prepares m for scoring. The model must not change afterwards.
func NewScorer(ctx context.Context, m *Model) (*Scorer, error) {
	invSqrt, err := m.InvSqrt(ctx)
	if err != nil {
		return nil, err
	}
	params := m.Shape.kernel()
	return &Scorer{model: m, params: params, letters: params.Table(m.Anchors, m.Shape.Embedding), invSqrt: invSqrt}, nil
}

// Score returns one score a class.
func (s *Scorer) Score(sequence Sequence) ([]float64, error) {
	if err := validateLength(len(sequence.Residues)); err != nil {
		return nil, fmt.Errorf("sequence %q: %w", sequence.ID, err)
	}
	if letters := len(s.model.Shape.Alphabet); int(slices.Max(sequence.Residues)) > letters {
		return nil, fmt.Errorf("sequence %q: a residue is outside the model's alphabet of %d letters", sequence.ID, letters)
	}
	scan := s.params.NewScan(s.invSqrt)
	scan.Feed(s.letters, sequence.Residues)
	return s.classify(scan.Features())
}

// ScoreRows scores a sequence given as s×Dim real values, such as a profile,
// which take the place of its embedding rows.
func (s *Scorer) ScoreRows(rows []float64) ([]float64, error) {
	dim := s.params.Dim
	if len(rows)%dim != 0 {
		return nil, fmt.Errorf("%d values do not make whole rows of %d", len(rows), dim)
	}
	if err := validateLength(len(rows) / dim); err != nil {
		return nil, err
	}
	if !finite(rows...) {
		return nil, errors.New("the rows hold a NaN or an infinity")
	}
	inOrder := make([]byte, rowsPerTable)
	for n := range inOrder {
		inOrder[n] = byte(n)
	}
	scan := s.params.NewScan(s.invSqrt)
	for block := range slices.Chunk(rows, rowsPerTable*dim) {
		scan.Feed(s.params.Table(s.model.Anchors, block), inOrder[:len(block)/dim])
	}
	return s.classify(scan.Features())
}

func (s *Scorer) classify(features []float64) ([]float64, error) {
	scores := slices.Clone(s.model.Bias)
	for class := range scores {
		scores[class] += floats.Dot(s.model.Weight[class*len(features):][:len(features)], features)
	}
	if !finite(scores...) {
		return nil, errOverflow
	}
	return scores, nil
}

func validateLength(residues int) error {
	if residues < 1 || residues > MaxResidues {
		return fmt.Errorf("the length is %d residues, outside the limit of 1 to %d", residues, MaxResidues)
	}
	return nil
}
