package kernel

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// blockLength is how many positions max pooling multiplies by L at once.
const blockLength = 64

// Scan runs the recurrence along one sequence:
//
//	p_j[t] = c_{j−1}[t−1]·b[t][j]
//	c_j[t] = λ·c_j[t−1] + (1−λ)·p_j[t], or max(λ·c_j[t−1], p_j[t]) for max pooling
type Scan struct {
	params  Params
	invSqrt *mat.Dense
	states  []float64 // q×(k+1): c_0 to c_k of each anchor
	length  int

	sums   []float64 // mean pooling: Σ_t p_k[t]
	best   []float64 // max pooling: max(0, max_t L·p_k[t])
	bestAt []int     // the t of each maximum, or −1 where it is the 0
}

// NewScan starts a sequence, for the q×q matrix L.
func (p Params) NewScan(invSqrt []float64) *Scan {
	q := p.Anchors
	s := &Scan{
		params: p, invSqrt: mat.NewDense(q, q, invSqrt), states: make([]float64, q*(p.Kmer+1)),
		sums: make([]float64, q), best: make([]float64, q), bestAt: slices.Repeat([]int{-1}, q),
	}
	for i := range q {
		s.state(i)[0] = 1
	}
	return s
}

func (s *Scan) state(anchor int) []float64 {
	levels := s.params.Kmer + 1
	return s.states[anchor*levels:][:levels]
}

// Feed continues the sequence with residues, which are row numbers of table.
func (s *Scan) Feed(table Table, residues []byte) {
	q, k := s.params.Anchors, s.params.Kmer
	buffer := make([]float64, q*min(blockLength, len(residues)))
	var mixed mat.Dense
	for block := range slices.Chunk(residues, blockLength) {
		full := mat.NewDense(q, len(block), buffer[:q*len(block)]) // p_k
		for i, matches := range table {
			state, row := s.state(i), full.RawRowView(i)
			for t, residue := range block {
				row[t] = s.params.step(state, matches[int(residue)*k:][:k])
				s.sums[i] += row[t]
			}
		}
		if s.params.Pooling == Max {
			mixed.Reset()
			mixed.Mul(s.invSqrt, full)
			s.keepBest(&mixed)
		}
		s.length += len(block)
	}
}

// step moves one anchor's state past one residue, and returns p_k.
func (p Params) step(state, matches []float64) float64 {
	lambda, below, levels := p.Lambda, state[0], state[1:][:len(matches)]
	var match float64
	if p.Pooling == Max && lambda > 0 {
		for j, old := range levels {
			match, below = below*matches[j], old
			levels[j] = max(lambda*old, match)
		}
		return match
	}
	// With λ = 0 the two recurrences agree, and this one is faster.
	gain := 1 - lambda
	for j, old := range levels {
		match, below = below*matches[j], old
		levels[j] = lambda*old + gain*match
	}
	return match
}

func (s *Scan) keepBest(mixed *mat.Dense) {
	for i := range s.best {
		for t, value := range mixed.RawRowView(i) {
			if value > s.best[i] {
				s.bestAt[i] = s.length + t
			}
			s.best[i] = max(s.best[i], value) // unlike the comparison, this keeps a NaN
		}
	}
}

// Features returns the q features of the residues fed so far.
func (s *Scan) Features() []float64 {
	if s.params.Pooling == Max {
		return slices.Clone(s.best)
	}
	pooled := s.pooled()
	features := make([]float64, len(pooled))
	for i := range features {
		features[i] = floats.Dot(s.invSqrt.RawRowView(i), pooled)
	}
	return features
}

// pooled returns what last and mean pooling multiply by L.
func (s *Scan) pooled() []float64 {
	pooled := make([]float64, s.params.Anchors)
	for i := range pooled {
		if s.params.Pooling == Last {
			pooled[i] = s.state(i)[s.params.Kmer]
		} else {
			pooled[i] = s.sums[i] / float64(s.length)
		}
	}
	return pooled
}
