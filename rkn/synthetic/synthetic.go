// Package synthetic makes seeded random models and sequences, for tests and
// benchmarks. They mean nothing, and their randomness protects nothing.
package synthetic

import (
	"fmt"
	"math/rand/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
)

// Separate streams keep a model and sequences of one seed independent.
const (
	modelStream = iota
	sequenceStream
)

// Spec describes a model. Every field but Lambda must be set.
type Spec struct {
	Anchors, Kmer, Classes int
	Pooling                rkn.Pooling
	Lambda, Sigma          float64
}

// Model returns a random model over the one-hot protein alphabet, with
// ε = 0.01 and standard normal weights and bias. It fails only for a spec that
// is past a limit.
func Model(spec Spec, seed uint64) (*rkn.Model, error) {
	shape := rkn.Shape{
		Anchors: spec.Anchors, Kmer: spec.Kmer, Dim: len(rkn.ProteinAlphabet), Classes: spec.Classes,
		Alphabet: rkn.ProteinAlphabet, Embedding: rkn.OneHot(rkn.ProteinAlphabet),
		Pooling: spec.Pooling, Sigma: spec.Sigma, Lambda: spec.Lambda, Epsilon: 0.01,
	}
	if err := shape.Validate(); err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(seed, modelStream))
	// As in trained models, positions lean to the positive side. Centred ones
	// match nothing, and the score would be the bias alone.
	anchors := normal(random, shape.Anchors*shape.Kmer*shape.Dim, 1)
	kernel.Normalize(anchors, shape.Dim)
	return &rkn.Model{
		Shape: shape, Anchors: anchors,
		Weight: normal(random, shape.Classes*shape.Anchors, 0),
		Bias:   normal(random, shape.Classes, 0),
	}, nil
}

func normal(random *rand.Rand, count int, mean float64) []float64 {
	values := make([]float64, count)
	for n := range values {
		values[n] = mean + random.NormFloat64()
	}
	return values
}

// Sequences returns one protein of uniformly random residues for each length.
// A negative length counts as 0.
func Sequences(seed uint64, lengths ...int) []rkn.Sequence {
	random := rand.New(rand.NewPCG(seed, sequenceStream))
	sequences := make([]rkn.Sequence, len(lengths))
	for n, length := range lengths {
		residues := make([]byte, max(length, 0))
		for t := range residues {
			residues[t] = byte(1 + random.IntN(len(rkn.ProteinAlphabet)))
		}
		sequences[n] = rkn.Sequence{ID: fmt.Sprintf("synthetic_%d", n+1), Residues: residues}
	}
	return sequences
}
