package rkn

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
)

// unitTolerance admits vectors that were scaled in float32.
const unitTolerance = 1e-6

// Model is a one-layer RKN with a linear classifier. All but Shape is secret.
type Model struct {
	Shape Shape
	// Anchors is q×k×d. Each of the q·k positions is a vector of unit length.
	Anchors []float64
	// Weight is classes×q.
	Weight []float64
	// Bias has one value a class.
	Bias []float64
}

// Validate reports the first thing that keeps m from being scored: a bad shape,
// a tensor of the wrong size, a value that is not finite, or an anchor position
// that is not of unit length.
func (m *Model) Validate() error {
	s := m.Shape
	if err := s.Validate(); err != nil {
		return err
	}
	if err := validateTensor("anchors", m.Anchors, s.Anchors*s.Kmer*s.Dim); err != nil {
		return err
	}
	if err := validateTensor("weight", m.Weight, s.Classes*s.Anchors); err != nil {
		return err
	}
	if err := validateTensor("bias", m.Bias, s.Classes); err != nil {
		return err
	}
	for n := range s.Anchors * s.Kmer {
		length := floats.Norm(m.Anchors[n*s.Dim:][:s.Dim], 2)
		if math.Abs(length-1) > unitTolerance {
			return fmt.Errorf("position %d of anchor %d cannot be used: it is zero or not of unit length", n%s.Kmer, n/s.Kmer)
		}
	}
	return nil
}

// Gram returns the q×q kernel matrix of the anchors of a valid model:
// G[i][i'] = exp(α·(Σ_j ⟨z[i][j], z[i'][j]⟩ − k)).
func (m *Model) Gram() []float64 {
	return m.Shape.kernel().Gram(m.Anchors)
}

// InvSqrt returns the q×q matrix L = Q·diag(1/(√eig + ε))·Qᵀ, where
// G = Q·diag(eig)·Qᵀ. It fails if ε is 0 and G is singular.
func (m *Model) InvSqrt(ctx context.Context) ([]float64, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	root, err := kernel.NewInvSqrt(ctx, m.Gram(), m.Shape.Anchors, m.Shape.Epsilon)
	if err != nil {
		return nil, err
	}
	return root.Matrix, nil
}
