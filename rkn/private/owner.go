package private

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

const (
	// maxError is the estimated error of a score at which a model is refused.
	maxError = 1e-3
	// margin keeps the bounds true when L is computed on shares.
	margin = 1.25
)

// part is one secret tensor of a shared model.
type part struct {
	n      int
	format primitives.Format
}

// parts lists the anchors (q×k×d), the weights (q×classes), the bias and L, which
// is empty unless the owner shares it.
func (s Spec) parts() [4]part {
	q, roots := s.Shape.Anchors, 0
	if s.byOwner() {
		roots = q * q
	}
	return [4]part{
		{q * s.Shape.Kmer * s.Shape.Dim, stateFormat},
		{q * s.Shape.Classes, scaled(s.Scales.Weight, wideBits)},
		{s.Shape.Classes, scaled(s.Scales.Score, weightBits)},
		{roots, scaled(s.Scales.Root, wideBits)},
	}
}

// ShareWords returns the length of a proxy's share from [Share].
func (s Spec) ShareWords() int {
	n := 0
	for _, part := range s.parts() {
		n += part.n
	}
	return n
}

// Share splits a model for the two proxies, on the owner's machine. It refuses
// one whose scores fixed point cannot hold, or could get wrong by over 1e-3.
func Share(ctx context.Context, model *rkn.Model, options Options, random *prg.Stream) (Spec, [2][]uint64, error) {
	var shares [2][]uint64
	if model == nil {
		return Spec{}, shares, errors.New("no model")
	}
	if err := model.Validate(); err != nil {
		return Spec{}, shares, err
	}
	spec := Spec{Shape: model.Shape, Options: options}
	if spec.Protocol == "" {
		spec.Protocol = Fast
	}
	if spec.byOwner() {
		spec.InvSqrt = ByOwner
	}
	if err := spec.Validate(); err != nil {
		return Spec{}, shares, err
	}
	roots, err := model.InvSqrt(ctx)
	if err != nil {
		return Spec{}, shares, err
	}
	q := spec.Shape.Anchors
	weight := mat.DenseCopyOf(mat.NewDense(spec.Shape.Classes, q, model.Weight).T())
	weight.Scale(math.Pow(spec.longestRow(), float64(spec.Shape.Kmer)), weight)
	if err := spec.measure(model, weight, mat.NewDense(q, q, roots)); err != nil {
		return Spec{}, shares, err
	}

	if err := spec.rehearse(ctx); err != nil {
		return Spec{}, shares, err
	}

	// A valid model's positions are of unit length only as far as float32 goes.
	anchors := slices.Clone(model.Anchors)
	for position := range slices.Chunk(anchors, spec.Shape.Dim) {
		floats.Scale(1/norm(position), position)
	}
	tensors := [4][]float64{anchors, weight.RawMatrix().Data, model.Bias, roots}
	for i, part := range spec.parts() {
		split, err := primitives.Split(tensors[i][:part.n], part.format, random)
		if err != nil {
			return Spec{}, [2][]uint64{}, fmt.Errorf("sharing the model: %w", err)
		}
		shares[0], shares[1] = append(shares[0], split[0]...), append(shares[1], split[1]...)
	}
	return spec, shares, nil
}

// rehearse finds a shape that the protocols have no room for.
func (s Spec) rehearse(ctx context.Context) error {
	m, err := New(s)
	if err == nil {
		_, err = m.SetUpPlan(ctx)
	}
	if err == nil {
		_, err = m.ResiduePlan(ctx)
	}
	if err != nil && ctx.Err() == nil {
		return fmt.Errorf("the model's scores cannot be represented in fixed point: %w", err)
	}
	return err
}

// measure sets the scales, and checks that the scores will be accurate.
func (s *Spec) measure(model *rkn.Model, weight, roots *mat.Dense) error {
	q, k := float64(s.Shape.Anchors), float64(s.Shape.Kmer)
	// The rounding error of a feature before L, where it is worst: near 1.
	noise := (2*math.Sqrt(k) + k*s.Shape.Alpha()/2) / (1 << stateFrac)
	rootSum, rootNorm := largestColumn(roots, 1), largestColumn(roots, 2)

	var gain, estimate float64
	if s.Shape.Pooling == rkn.PoolMax {
		s.Scales.Feature = scaleOf(margin * rootSum)
		gain = math.Ldexp(largestColumn(weight, 1), s.Scales.Feature)
		estimate = largestColumn(weight, 2) * (rootNorm*noise + math.Ldexp(1+math.Sqrt(q)/4, s.Scales.Feature-stateFrac))
	} else {
		var folded mat.Dense
		folded.Mul(roots, weight)
		gain, estimate = largestColumn(&folded, 1), largestColumn(&folded, 2)*noise
	}
	s.Scales.Weight = scaleOf(floats.Norm(weight.RawMatrix().Data, math.Inf(1)))
	s.Scales.Root = scaleOf(margin * rootSum)
	if !s.byOwner() {
		rootBound, rootError, err := s.invSqrtError(model, weight)
		if err != nil {
			return err
		}
		s.Scales.Root, estimate = max(-11, scaleOf(margin*rootBound)), estimate+rootError
	}
	s.Scales.Score = scaleOf(margin*gain + floats.Norm(model.Bias, math.Inf(1)))
	estimate += math.Ldexp(math.Sqrt(q+1)/2, s.Scales.Score-weightBits) + math.Ldexp(q, s.Scales.Root+s.Scales.Weight-wideBits)

	if !(estimate <= maxError) {
		hint := "its weights, its bias or a row of its embedding are too large, or σ or ε too small"
		if !s.byOwner() {
			hint += ", or its Gram matrix needs invsqrt owner"
		}
		return fmt.Errorf("the model's scores cannot be represented in fixed point to within %g: %s", maxError, hint)
	}
	return s.Validate()
}

// invSqrtError bounds the norm of L as the proxies will find it, and estimates
// what noise in their Gram matrix adds to a score. A feature's part along an
// eigenvector is at most the root of its eigenvalue.
func (s Spec) invSqrtError(model *rkn.Model, weight *mat.Dense) (rootBound, scoreError float64, err error) {
	q := s.Shape.Anchors
	gram := mat.NewSymDense(q, model.Gram())
	var eigen mat.EigenSym
	if !eigen.Factorize(gram, true) {
		return 0, 0, errors.New("the eigendecomposition of the Gram matrix did not converge")
	}
	var vectors, along mat.Dense
	eigen.VectorsTo(&vectors)
	along.Mul(vectors.T(), weight)
	noise := largestColumn(mat.DenseCopyOf(gram), 2) * (2 + s.Shape.Alpha()) / (1 << stateFrac)
	fourth := math.Pow(float64(q), 0.25)
	for i, value := range eigen.Values(nil) {
		root := math.Sqrt(max(0, value))
		rootError := noise / (2 * root)
		if root < 1e-3*fourth {
			rootError = 1e-4 * fourth
		}
		if rootError > (root+s.Shape.Epsilon)/8 {
			return 0, 0, fmt.Errorf("the Gram matrix is too nearly singular for invsqrt %s with this ε; use invsqrt owner", s.InvSqrt)
		}
		inverse := 1 / (root + s.Shape.Epsilon)
		rootBound = max(rootBound, inverse)
		floats.Scale((root+math.Sqrt(noise))*rootError*inverse*inverse, along.RawRowView(i))
	}
	return rootBound, largestColumn(&along, 2), nil
}

// largestColumn returns the largest norm of a column, or NaN if any is NaN.
func largestColumn(m *mat.Dense, norm float64) float64 {
	_, cols := m.Dims()
	norms := make([]float64, cols)
	for j := range norms {
		norms[j] = floats.Norm(mat.Col(nil, j, m), norm)
	}
	return slices.Max(norms)
}

// scaleOf returns the exponent of a power of two above x.
func scaleOf(x float64) int {
	_, exponent := math.Frexp(max(x, 1.0/(1<<maxScale)))
	return exponent
}
