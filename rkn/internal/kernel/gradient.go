package kernel

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cecilia-mpc/cecilia/rkn/internal/parallel"
)

// minRootSum caps the slope of the square root at eigenvalues of zero.
const minRootSum = 1e-6

// Network is a set of anchors with all that follows from them. In this file,
// dX is the gradient of a loss with respect to X.
type Network struct {
	Params
	InvSqrt *InvSqrt

	anchors, embedding, gram []float64
	table                    Table
}

// NewNetwork keeps anchors and embedding, which must not change while it is used.
func NewNetwork(ctx context.Context, p Params, anchors, embedding []float64, epsilon float64) (*Network, error) {
	gram := p.Gram(anchors)
	invSqrt, err := NewInvSqrt(ctx, gram, p.Anchors, epsilon)
	if err != nil {
		return nil, err
	}
	return &Network{Params: p, InvSqrt: invSqrt, anchors: anchors, embedding: embedding, gram: gram, table: p.Table(anchors, embedding)}, nil
}

// Scan runs the recurrence over a whole sequence of embedding rows.
func (n *Network) Scan(residues []byte) *Scan {
	scan := n.NewScan(n.InvSqrt.Matrix)
	scan.Feed(n.table, residues)
	return scan
}

// Sample is a scanned sequence, and the gradient of a loss at its features.
type Sample struct {
	Residues  []byte
	Scan      *Scan
	DFeatures []float64
}

// Gradient returns the gradient of the samples' summed loss with respect to the
// anchors, along the spheres that their positions lie on.
func (n *Network) Gradient(ctx context.Context, samples []Sample) ([]float64, error) {
	q, size := n.Anchors, n.Kmer*n.Dim
	dAnchors := make([]float64, q*size)
	dInvSqrt := mat.NewDense(q, q, nil)
	// Anchors meet only in L, so each can sum over the samples by itself.
	err := parallel.For(ctx, q, func(i int) {
		pass := backwardPass{Network: n, anchor: i, dMatches: make([]float64, len(n.table[i])), dColumn: dInvSqrt.RawRowView(i)}
		for _, sample := range samples {
			pass.add(sample)
		}
		pass.throughTable(dAnchors[i*size:][:size])
	})
	if err != nil {
		return nil, err
	}

	dGram := n.InvSqrt.backward(dInvSqrt)
	var dDots, throughGram mat.Dense
	dDots.Apply(func(i, other int, _ float64) float64 {
		return (dGram.At(i, other) + dGram.At(other, i)) * n.Alpha * n.gram[i*q+other]
	}, dGram)
	throughGram.Mul(&dDots, mat.NewDense(q, size, n.anchors))
	floats.Add(dAnchors, throughGram.RawMatrix().Data)

	for start := 0; start < len(dAnchors); start += n.Dim {
		gradient, position := dAnchors[start:][:n.Dim], n.anchors[start:][:n.Dim]
		floats.AddScaled(gradient, -floats.Dot(gradient, position), position)
	}
	return dAnchors, nil
}

// backward turns dL into dG. In the eigenbasis each entry is scaled by the
// divided difference of 1/(√x + ε) between its two eigenvalues.
func (r *InvSqrt) backward(dInvSqrt *mat.Dense) *mat.Dense {
	var rotated, dGram mat.Dense
	rotated.Product(r.vectors.T(), dInvSqrt, &r.vectors)
	rotated.Apply(func(i, j int, v float64) float64 {
		a, b := r.roots[i], r.roots[j]
		return -v / (max(a+b, minRootSum) * (a + r.epsilon) * (b + r.epsilon))
	}, &rotated)
	dGram.Product(&r.vectors, &rotated, r.vectors.T())
	return &dGram
}

// backwardPass sums the gradients that belong to one anchor.
type backwardPass struct {
	*Network
	anchor   int
	dMatches []float64 // at this anchor's part of the table
	dColumn  []float64 // at this anchor's column of L

	history, full, dFull []float64 // c[t] before each residue, p_k[t], and its gradient
}

func (b *backwardPass) add(sample Sample) {
	q, k, length := b.Anchors, b.Kmer, len(sample.Residues)
	b.replay(sample.Residues)
	dState := make([]float64, k+1)
	column := b.InvSqrt.Matrix[b.anchor*q:][:q] // L is symmetric

	switch b.Pooling {
	case Last:
		dState[k] = floats.Dot(column, sample.DFeatures)
		floats.AddScaled(b.dColumn, b.history[length*(k+1)+k], sample.DFeatures)
	case Mean:
		floats.AddConst(floats.Dot(column, sample.DFeatures)/float64(length), b.dFull)
		floats.AddScaled(b.dColumn, sample.Scan.sums[b.anchor]/float64(length), sample.DFeatures)
	case Max:
		for feature, t := range sample.Scan.bestAt {
			if t >= 0 {
				b.dFull[t] += column[feature] * sample.DFeatures[feature]
				b.dColumn[feature] += b.full[t] * sample.DFeatures[feature]
			}
		}
	}
	for t := length - 1; t >= 0; t-- {
		b.stepBack(dState, t, int(sample.Residues[t]))
	}
}

// replay runs this anchor's recurrence again, since keeping every anchor's
// history from the scan would take q times the memory.
func (b *backwardPass) replay(residues []byte) {
	levels := b.Kmer + 1
	b.history = append(append(b.history[:0], 1), make([]float64, b.Kmer)...)
	b.full = b.full[:0]
	b.dFull = append(b.dFull[:0], make([]float64, len(residues))...)
	for t, residue := range residues {
		b.history = append(b.history, b.history[t*levels:]...)
		matches := b.table[b.anchor][int(residue)*b.Kmer:][:b.Kmer]
		b.full = append(b.full, b.step(b.history[(t+1)*levels:], matches))
	}
}

// stepBack turns the gradient at the state after residue t into that at the
// state before it.
func (b *backwardPass) stepBack(dState []float64, t, row int) {
	k, lambda := b.Kmer, b.Lambda
	old := b.history[t*(k+1):][:k+1]
	matches, dMatches := b.table[b.anchor][row*k:][:k], b.dMatches[row*k:][:k]
	takesMax := b.Pooling == Max
	for j, match := range matches {
		kept, gained := lambda, 1-lambda
		if takesMax {
			if kept, gained = 0, 1; lambda*old[j+1] > old[j]*match {
				kept, gained = lambda, 0
			}
		}
		dProduct := gained * dState[j+1]
		if j == k-1 {
			dProduct += b.dFull[t]
		}
		dState[j+1] *= kept
		dState[j] += dProduct * match
		dMatches[j] += dProduct * old[j]
	}
}

// throughTable adds what reaches the anchor's positions from its matches:
// ∂b/∂z = α·b·e/|e|.
func (b *backwardPass) throughTable(dAnchor []float64) {
	for n, dMatch := range b.dMatches {
		row, j := b.embedding[n/b.Kmer*b.Dim:][:b.Dim], n%b.Kmer
		scale := dMatch * b.Alpha * b.table[b.anchor][n] / max(floats.Norm(row, 2), minRowLength)
		floats.AddScaled(dAnchor[j*b.Dim:][:b.Dim], scale, row)
	}
}
