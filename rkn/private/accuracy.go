package private

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cecilia-mpc/cecilia/rkn"
)

const (
	// maxError is the estimated error of a score at which a model is refused.
	maxError = 1e-3
	// margin keeps the bounds true when L is computed on shares.
	margin = 1.25
)

// noise is the rounding error of a feature before L, where it is worst: near 1.
type noise struct {
	// fixed is a few standard deviations of all of it. Most comes from the table, and so is the
	// same for the same residues.
	fixed float64
	// peak is the most that fresh rounding comes to over the longest sequence. A maximum picks
	// just that, for every feature in the same direction.
	peak float64
}

func (s Spec) noise() noise {
	const unit, deviations = 1.0 / (1 << stateFrac), 5 // one draw in 3 million is above that
	k := float64(s.Shape.Kmer)
	n := noise{fixed: (2*math.Sqrt(k) + k*s.Shape.Alpha()/2) * unit, peak: deviations * 0.5 * math.Sqrt(k-1) * unit}
	if s.Shape.Lambda > 0 {
		n.peak *= math.Sqrt2 // each level's decay rounds too
	}
	if s.Windows {
		// Each of k exponents is rounded to 25 bits, with a variance of 1/12 unit.
		n.fixed += 3 * math.Ln2 * math.Sqrt(k/12) / (1 << 25)
		n.peak = deviations * 0.6 * math.Sqrt(float64(2*s.layout().parts-1)) * unit
	}
	return n
}

// measure sets the scales, chooses windows if they are exact enough, and checks that the
// scores will be accurate.
func (s *Spec) measure(model *rkn.Model, weight, roots *mat.Dense) error {
	q, rootSum := float64(s.Shape.Anchors), largestColumn(roots, 1)
	s.Scales.Weight = scaleOf(floats.Norm(weight.RawMatrix().Data, math.Inf(1)))
	s.Scales.Root = scaleOf(margin * rootSum)

	// A score is off by base, and by each kind of noise times its gain.
	var largest, base, fixedGain, peakGain float64
	if s.Shape.Pooling == rkn.PoolMax {
		s.Scales.Feature = scaleOf(margin * rootSum)
		sum, length := largestColumn(weight, 1), largestColumn(weight, 2)
		largest = math.Ldexp(sum, s.Scales.Feature)
		base = math.Ldexp(sum+length*math.Sqrt(q)/4, s.Scales.Feature-stateFrac)
		fixedGain, peakGain = length*largestColumn(roots, 2), sum*largestColumn(roots, 2)
	} else {
		var folded mat.Dense
		folded.Mul(roots, weight)
		largest, fixedGain = largestColumn(&folded, 1), largestColumn(&folded, 2)
		if s.folded() {
			s.Scales.Weight, s.Scales.Root = scaleOf(margin*floats.Norm(folded.RawMatrix().Data, math.Inf(1))), 0
		}
	}
	if !s.byOwner() {
		rootBound, rootError, err := s.invSqrtError(model, weight)
		if err != nil {
			return err
		}
		s.Scales.Root, base = max(-11, scaleOf(margin*rootBound)), base+rootError
	}
	s.Scales.Score = scaleOf(margin*largest + floats.Norm(model.Bias, math.Inf(1)))
	// The weights are rounded too. No feature is above 1, and max pooling scales them down.
	features := math.Ldexp(q, -2*max(0, s.Scales.Feature))
	base += math.Ldexp(math.Sqrt(features+1)/2, -s.classifierFormat().Frac) + math.Ldexp(q, s.Scales.Root+s.Scales.Weight-wideBits)
	exactEnough := func() bool {
		n := s.noise()
		return base+fixedGain*n.fixed+peakGain*n.peak <= maxError
	}

	s.Windows = s.layout().parts > 0
	if s.Windows = s.Windows && exactEnough(); !exactEnough() {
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
