// Package kernel is the arithmetic of an RKN in float64, shared by scoring and
// training. Matrices are slices in row order. Callers validate the sizes.
package kernel

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// minRowLength keeps the direction of an all-zero input row defined.
const minRowLength = 1e-4

// Pooling mirrors rkn.Pooling.
type Pooling string

// The poolings.
const (
	Last Pooling = "last"
	Mean Pooling = "mean"
	Max  Pooling = "max"
)

// Params are the sizes q, k and d of a network, and its settings.
type Params struct {
	Anchors, Kmer, Dim int
	Alpha, Lambda      float64
	Pooling            Pooling
}

// Table holds how well each input row matches each anchor position: Table[i]
// is anchor i's rows×k matrix.
type Table [][]float64

// Table matches each row e against each anchor position z:
// b = |e|·exp(α·(⟨e, z⟩/|e| − 1)).
func (p Params) Table(anchors, rows []float64) Table {
	count := len(rows) / p.Dim
	table := make(Table, p.Anchors)
	for i := range table {
		table[i] = make([]float64, count*p.Kmer)
	}
	for r := range count {
		row := rows[r*p.Dim:][:p.Dim]
		length := floats.Norm(row, 2)
		for i, matches := range table {
			for j := range p.Kmer {
				cosine := floats.Dot(row, p.position(anchors, i, j)) / max(length, minRowLength)
				// Rounding can lift a cosine above 1, which a large α would blow up.
				matches[r*p.Kmer+j] = length * math.Exp(p.Alpha*min(cosine-1, 0))
			}
		}
	}
	return table
}

func (p Params) position(anchors []float64, i, j int) []float64 {
	return anchors[(i*p.Kmer+j)*p.Dim:][:p.Dim]
}

// Gram returns G[i][i'] = exp(α·(⟨z[i], z[i']⟩ − k)) for anchors of unit positions.
func (p Params) Gram(anchors []float64) []float64 {
	q := p.Anchors
	var dots mat.SymDense
	dots.SymOuterK(1, mat.NewDense(q, p.Kmer*p.Dim, anchors))
	gram := make([]float64, q*q)
	for i := range q {
		gram[i*q+i] = 1
		for other := range i {
			value := math.Exp(p.Alpha * min(dots.At(i, other)-float64(p.Kmer), 0))
			gram[i*q+other], gram[other*q+i] = value, value
		}
	}
	return gram
}

// Normalize scales each run of dim values to unit length. Zero vectors stay
// zero, and unit vectors keep their bits, so that files round-trip exactly.
func Normalize(vectors []float64, dim int) {
	const roundingError = 1e-15
	for vector := range slices.Chunk(vectors, dim) {
		length := floats.Norm(vector, 2)
		if length == 0 || math.Abs(length-1) < roundingError {
			continue
		}
		for n := range vector {
			vector[n] /= length
		}
	}
}
