package primitives

import (
	"errors"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// The ranges of the masks, within those that the paper's supplement derives:
// τ in [1, 32), s in (2q, 32q], Δ in [1, 2^23/(64q)), α in (128q, 2^30].
const (
	tauBits      = 5
	maxShiftPerQ = 32
	spectrumBits = 23
	maxAlpha     = 1 << 30
	spectrumFrac = 32 // of the masked eigenvalues, in messages
	minRho       = 1 << 4
	maxRho       = 1 << 12
)

func eigenCost(q int) Cost {
	n := q * q
	var c Cost
	if q > 1 {
		c = truncateCost(n)
	}
	return c.then(
		Cost{Rounds: 1, Bytes: 8 * n}, splitCost(n), truncateCost(2*n), truncateCost(2*n), // M, and M·G·Mᵀ
		Cost{Rounds: 2, Bytes: 2*8*n + 2*8*n + 8*q + 8*(q+1)}, // to the helper and back
		Cost{Bytes: 8 * q}, truncateCost(2*n), // U, and Q
		Cost{Rounds: 2, Bytes: 3 * 8 * q}, splitCost(q), // D
		wideCost(q, q, q), wideCost(q, q, q))
}

// InvSqrtByHelper is [Party.InvSqrt] by the paper's masked eigendecomposition.
// It takes far fewer rounds, but IT LEAKS: the helper and Proxy0 can each work out
// the eigenvalues of G. Of the eigenvectors they learn only what those imply.
func (p *Party) InvSqrtByHelper(gram Vector, q int, epsilon, bound float64) Vector {
	format, ok := p.isGram(gram, q, epsilon, bound)
	if !ok {
		return Vector{}
	}
	e := &eigen{p: p, q: q, epsilon: epsilon}
	p.traffic += 8 * (3*q*q + 4*q + 1) // M, Q, and the helper's and Proxy1's vectors
	e.drawDelta()
	masked, frac := e.mask(gram)
	vectors := e.decompose(p.open(masked, Helper), frac)
	d := e.invertRoots(bound, format.Frac)

	high, low := p.split(d, 1, q).halves()
	scaled := p.wideProduct(vectors, limbs{p.concat(p.spread(high), p.spread(low)), q, q})
	return Vector{format, p.join(p.wideProduct(scaled, p.transposeLimbs(vectors)))}
}

// eigen is one party's state in InvSqrtByHelper.
type eigen struct {
	p       *Party
	q       int
	epsilon float64

	common     *rand.Rand // the proxies'
	tau, shift float64
	transposed []float64 // Mᵀ

	delta   []float64 // Δ and then α, at the helper and Proxy1
	summand []float64 // √(Δλ) at Proxy0, ε·√Δ at Proxy1
}

func between(r *rand.Rand, low, high float64) float64 { return low + float64((high-low)*r.Float64()) }

// drawDelta has the helper send Δ and α at the start, which saves a round later.
func (e *eigen) drawDelta() {
	e.delta = make([]float64, e.q+1)
	if !e.p.assisting() {
		return
	}
	own, top := rand.New(e.p.ownStream()), (1<<tauBits+maxShiftPerQ)*float64(e.q)
	for i := range e.q {
		e.delta[i] = between(own, 1, (1<<spectrumBits)/top)
	}
	e.delta[e.q] = between(own, maxAlpha, 2*top)
	e.p.sendFloats(Proxy1, e.delta)
}

// mask returns M·(τG + sI)·Mᵀ and its fractional bits.
func (e *eigen) mask(gram Vector) (shares, int) {
	p, q := e.p, e.q
	var m, scaledTranspose []uint64
	if p.holding() {
		e.common = rand.New(p.config.Common.Stream(p.commonStream()))
		e.tau, e.shift = between(e.common, 1, 1<<tauBits), between(e.common, maxShiftPerQ*float64(q), 2*float64(q))
		// Proxy0 draws M for both, since two machines need not round alike.
		orthogonal := make([]float64, q*q)
		if p.first() {
			orthogonal = randomOrthogonal(q, rand.New(p.ownStream()))
			p.sendFloats(Proxy1, orthogonal)
		} else {
			p.receiveFloats(Proxy0, orthogonal)
		}
		e.transposed = mat.DenseCopyOf(mat.NewDense(q, q, orthogonal).T()).RawMatrix().Data
		m, scaledTranspose = plainLimbs(orthogonal, 1), plainLimbs(e.transposed, e.tau/(1<<tauBits))
	}
	frac := wideBits - ceilLog2(float64(q))
	g := p.split(p.shift(gram.shares, gram.format.Frac-frac), q, q)
	g = p.publicWideProduct(p.publicWideProduct(m, g.w, q).w, scaledTranspose, q)
	frac -= tauBits
	return p.add(p.join(g), p.diagonal(q, encode(e.shift, frac))), frac
}

// decompose has the helper decompose the masked matrix. It returns the
// eigenvectors of G, and leaves each proxy its summand of √Δ·(√λ + ε).
func (e *eigen) decompose(masked []uint64, frac int) limbs {
	p, q := e.p, e.q
	vectors, spectrum := p.zeros(2*q*q), make([]uint64, q)
	e.summand = make([]float64, q)
	// disguise returns Δ·x + α, in integers because α dwarfs the rest.
	disguise := func(x func(i int) float64) []byte {
		for i := range spectrum {
			spectrum[i] = encode(e.delta[i]*x(i), spectrumFrac) + encode(e.delta[q], spectrumFrac)
		}
		return ring.Bytes(spectrum)
	}
	switch {
	case p.assisting():
		values, columns, err := eigenOf(masked, q, frac)
		if err != nil {
			p.fail(err)
			break
		}
		fromHelper(p, plainLimbs(columns, 1))
		p.send(Proxy0, disguise(func(i int) float64 { return values[i] }))
	case p.holding() && p.first():
		fromHelper(p, vectors.w)
		unmasker := make([]uint64, q)
		p.receive(Helper, ring.Bytes(spectrum))
		p.receive(Proxy1, ring.Bytes(unmasker))
		for i := range e.summand {
			e.summand[i] = math.Sqrt(max(0, decode(spectrum[i]-unmasker[i], spectrumFrac)/e.tau))
		}
	case p.holding():
		p.receiveFloats(Helper, e.delta)
		p.send(Proxy0, disguise(func(int) float64 { return e.shift }))
		fromHelper(p, vectors.w)
		for i, delta := range e.delta[:q] {
			e.summand[i] = e.epsilon * math.Sqrt(delta)
		}
	}
	return p.publicWideProduct(plainLimbs(e.transposed, 1), vectors.w, q)
}

// invertRoots shares 1/(√λ + ε) = √Δ/(√(Δλ) + ε·√Δ). The helper divides, seeing
// each denominator times a whole number ρ that only the proxies know.
func (e *eigen) invertRoots(bound float64, frac int) shares {
	p, q := e.p, e.q
	sumFrac := valueBits - ceilLog2(maxRho*math.Sqrt(1<<spectrumBits)*(1+e.epsilon))
	rho := p.each(q, func(int) uint64 { return minRho + e.common.Uint64N(maxRho-minRho) })
	sums := p.open(p.each(q, func(i int) uint64 { return encode(float64(rho.w[i])*e.summand[i], sumFrac) }), Helper)
	d := p.zeros(q)
	switch {
	case p.assisting():
		for i, sum := range sums {
			sums[i] = encode(min(math.Sqrt(e.delta[i])/decode(sum, sumFrac), bound), frac)
		}
		fromHelper(p, sums)
	case p.holding():
		fromHelper(p, d.w)
	}
	return p.each(q, func(i int) uint64 { return d.w[i] * rho.w[i] })
}

// eigenOf returns the eigenvalues of a symmetric matrix, and its eigenvectors as columns.
func eigenOf(words []uint64, q, frac int) (values, columns []float64, err error) {
	matrix := mat.NewSymDense(q, nil)
	for i := range q {
		for j := i; j < q; j++ {
			matrix.SetSym(i, j, (decode(words[i*q+j], frac)+decode(words[j*q+i], frac))/2)
		}
	}
	var decomposition mat.EigenSym
	if !decomposition.Factorize(matrix, true) {
		return nil, nil, errors.New("the eigendecomposition of the masked Gram matrix did not converge")
	}
	var vectors mat.Dense
	decomposition.VectorsTo(&vectors)
	return decomposition.Values(nil), vectors.RawMatrix().Data, nil
}

// randomOrthogonal draws uniformly from the orthogonal q×q matrices.
func randomOrthogonal(q int, r *rand.Rand) []float64 {
	gaussian := make([]float64, q*q)
	for i := range gaussian {
		gaussian[i] = r.NormFloat64()
	}
	var qr mat.QR
	var m mat.Dense
	qr.Factorize(mat.NewDense(q, q, gaussian))
	qr.QTo(&m)
	// Householder's choice of signs is not uniform.
	for j := range q {
		sign := float64(2*r.IntN(2) - 1)
		for i := range q {
			m.Set(i, j, sign*m.At(i, j))
		}
	}
	return m.RawMatrix().Data
}

func (p *Party) sendFloats(to Role, values []float64) {
	words := make([]uint64, len(values))
	for i, v := range values {
		words[i] = math.Float64bits(v)
	}
	p.send(to, ring.Bytes(words))
}

func (p *Party) receiveFloats(from Role, values []float64) {
	words := make([]uint64, len(values))
	p.receive(from, ring.Bytes(words))
	for i, w := range words {
		values[i] = math.Float64frombits(w)
	}
}
