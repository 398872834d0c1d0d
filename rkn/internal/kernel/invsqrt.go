package kernel

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

// InvSqrt is the regularised inverse square root of a Gram matrix.
type InvSqrt struct {
	// Matrix is L = Q·diag(1/(√eig + ε))·Qᵀ.
	Matrix []float64

	vectors mat.Dense // Q
	roots   []float64 // √eig
	epsilon float64
}

// NewInvSqrt decomposes the q×q matrix gram. The eigensolver cannot be
// interrupted, so on cancellation it is left to finish in the background.
func NewInvSqrt(ctx context.Context, gram []float64, q int, epsilon float64) (*InvSqrt, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	root := &InvSqrt{epsilon: epsilon}
	done := make(chan error, 1)
	go func() { done <- root.decompose(gram, q) }()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case err := <-done:
		if err != nil {
			return nil, err
		}
		return root, nil
	}
}

func (r *InvSqrt) decompose(gram []float64, q int) error {
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(q, gram), true) {
		return errors.New("the eigendecomposition of the anchors' Gram matrix did not converge")
	}
	values := eigen.Values(nil) // ascending
	noise := 0x1p-52 * float64(q) * values[q-1]
	if values[0] <= noise && r.epsilon <= noise {
		return errors.New("the anchors' Gram matrix is singular, as when anchors repeat, and epsilon is 0 or too small to mend it; give the model an epsilon such as 0.01")
	}
	eigen.VectorsTo(&r.vectors)
	r.roots = make([]float64, q)
	for n, value := range values {
		r.roots[n] = math.Sqrt(max(value, 0))
	}
	var scaled mat.Dense
	scaled.Apply(func(_, n int, v float64) float64 { return v / (r.roots[n] + r.epsilon) }, &r.vectors)
	r.Matrix = make([]float64, q*q)
	mat.NewDense(q, q, r.Matrix).Mul(&scaled, r.vectors.T())
	return nil
}
