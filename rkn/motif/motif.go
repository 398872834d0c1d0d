// Package motif shows the anchors of an RKN as sequence motifs. They give away
// most of the model, so they are as secret as it is.
package motif

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cecilia-mpc/cecilia/rkn"
)

// Motif is one anchor, as letters.
type Motif struct {
	// Anchor is its index in the model, from 0.
	Anchor int
	// Class is what Weight speaks for: the name, or else the number, of class 1 in a model
	// with one score, and otherwise of the class in which the anchor weighs most.
	Class string
	// Weight is the classifier's weight on the anchor's feature. With several scores
	// it is counted from the mean over the classes, which softmax ignores.
	Weight float64
	// Alphabet is the model's.
	Alphabet string
	// Frequencies has a row for each position, with a share for each letter of Alphabet.
	Frequencies [][]float64
}

// Extract returns a motif for each anchor, from the highest weight to the lowest.
//
// A position's frequencies are the mix of letters whose mean direction in the embedding
// is closest to the anchor's. For the centre of a cluster of k-mers, they are the
// frequencies in those k-mers.
func Extract(ctx context.Context, m *rkn.Model) ([]Motif, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	s := m.Shape
	letters := newMixer(s.Embedding[s.Dim:], s.Dim)
	motifs := make([]Motif, s.Anchors)
	for anchor := range motifs {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		class, weight := heaviestClass(m, anchor)
		motif := Motif{Anchor: anchor, Class: strconv.Itoa(class), Weight: weight, Alphabet: s.Alphabet}
		if len(s.ClassNames) > 0 {
			motif.Class = s.ClassNames[class]
		}
		for position := range slices.Chunk(m.Anchors[anchor*s.Kmer*s.Dim:][:s.Kmer*s.Dim], s.Dim) {
			motif.Frequencies = append(motif.Frequencies, letters.closestMix(position))
		}
		motifs[anchor] = motif
	}
	slices.SortStableFunc(motifs, func(a, b Motif) int { return cmp.Compare(b.Weight, a.Weight) })
	return motifs, nil
}

func heaviestClass(m *rkn.Model, anchor int) (class int, weight float64) {
	if m.Shape.Classes == 1 {
		return 1, m.Weight[anchor]
	}
	weights := make([]float64, m.Shape.Classes)
	for class := range weights {
		weights[class] = m.Weight[class*m.Shape.Anchors+anchor]
	}
	class = floats.MaxIdx(weights)
	return class, weights[class] - floats.Sum(weights)/float64(len(weights))
}

// Name is the motif's identifier in a MEME file, such as anchor_7.
func (m Motif) Name() string { return "anchor_" + strconv.Itoa(m.Anchor) }

// Consensus returns the most frequent letter of each position.
func (m Motif) Consensus() string {
	letters := make([]byte, len(m.Frequencies))
	for position, row := range m.Frequencies {
		letters[position] = m.Alphabet[floats.MaxIdx(row)]
	}
	return string(letters)
}

// Information returns the bits by which a position's entropy is below that of a uniform letter.
func (m Motif) Information(position int) float64 {
	return max(0, (math.Log(float64(len(m.Alphabet)))-stat.Entropy(m.Frequencies[position]))/math.Ln2)
}
