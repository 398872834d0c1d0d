package primitives

import (
	"fmt"
	"math"
)

// A wide product multiplies numbers of 48 bits, which no 64-bit product holds,
// in two limbs each.
const (
	limbBits     = 24
	wideBits     = 2 * limbBits
	maxWideInner = 1 << 13 // the sum of products of limbs must stay below 2^62
)

// limbs is a matrix of integers high·2^24 + low: all the highs, then the lows.
type limbs struct {
	shares
	rows, cols int
}

func splitCost(n int) Cost { return truncateCost(n) }

func wideCost(rows, inner, cols int) Cost {
	return beaverCost(limbProduct{rows, inner, cols}, 1).then(truncateCost(2 * rows * cols))
}

// MatMulWide is [Party.MatMul] for factors too fine to multiply directly. Each
// keeps 48 bits below its bound, the result has as many below the product of the
// bounds, and its error is within 2·inner units. inner is below 8,192.
func (p *Party) MatMulWide(x, y Vector, rows, inner, cols int) Vector {
	if !p.isMatrix(x, rows, inner) || !p.isMatrix(y, inner, cols) || !p.sized(2, rows, cols) ||
		!p.require(inner < maxWideInner, ErrPrecision, "a wide product sums fewer than %d terms, not %d", maxWideInner, inner) {
		return Vector{}
	}
	dropX, dropY := x.format.bits()-wideBits, y.format.bits()-wideBits
	format := x.format.times(y.format, inner)
	format.Frac -= dropX + dropY + wideBits
	format.Max += float64(float64(4*inner) * format.unit())
	if !p.fits("MatMulWide", format) {
		return Vector{}
	}
	a, b := p.split(p.shift(x.shares, dropX), rows, inner), p.split(p.shift(y.shares, dropY), inner, cols)
	return Vector{format, p.join(p.wideProduct(a, b))}
}

func (p *Party) split(x shares, rows, cols int) limbs {
	high := p.truncate(x, limbBits)
	return limbs{p.concat(high, p.sub(x, p.times(high, 1<<limbBits))), rows, cols}
}

func (p *Party) join(x limbs) shares {
	high, low := x.halves()
	return p.add(p.times(high, 1<<limbBits), low)
}

func (p *Party) transposeLimbs(x limbs) limbs {
	high, low := x.halves()
	return limbs{p.concat(p.transpose(high, x.rows, x.cols), p.transpose(low, x.rows, x.cols)), x.cols, x.rows}
}

// plainLimbs encodes factor·values, none beyond 1, with 48 fractional bits.
func plainLimbs(values []float64, factor float64) []uint64 {
	words := make([]uint64, 2*len(values))
	for i, v := range values {
		v = float64(v * factor)
		high := math.Round(math.Ldexp(v, limbBits))
		words[i], words[len(values)+i] = uint64(int64(high)), encode(math.Ldexp(v, limbBits)-high, limbBits)
	}
	return words
}

// wideProduct returns x·y / 2^48.
func (p *Party) wideProduct(x, y limbs) limbs {
	return p.carryLimbs(p.beaver(limbProduct{x.rows, x.cols, y.cols}, 1, x.shares, y.shares), x.rows, y.cols)
}

// publicWideProduct is wideProduct of q×q matrices of which one is public.
func (p *Party) publicWideProduct(x, y []uint64, q int) limbs {
	sums := p.zeros(2 * q * q)
	if p.holding() {
		limbProduct{q, q, q}.addProducts(sums.w, x, y)
	}
	return p.carryLimbs(sums, q, q)
}

// carryLimbs turns the sums of a limbProduct into limbs again, in one round. The
// low limb grows by a few bits, so a long chain needs a split between products.
func (p *Party) carryLimbs(sums shares, rows, cols int) limbs {
	top, _ := sums.halves()
	high, cross := p.truncate(sums, limbBits).halves()
	return limbs{p.concat(high, p.add(p.sub(top, p.times(high, 1<<limbBits)), cross)), rows, cols}
}

// limbProduct gives high·high, and then high·low + low·high.
type limbProduct matrixProduct

func (f limbProduct) name() string { return fmt.Sprintf("limbs/%d/%d/%d", f.rows, f.inner, f.cols) }

func (f limbProduct) words() (x, y, z int) {
	x, y, z = matrixProduct(f).words()
	return 2 * x, 2 * y, 2 * z
}

func (f limbProduct) addProducts(z, x, y []uint64) {
	plain := matrixProduct(f)
	nx, ny, nz := plain.words()
	for ; len(z) > 0; z, x, y = z[2*nz:], x[2*nx:], y[2*ny:] {
		plain.addProducts(z[:nz], x, y)
		plain.addProducts(z[nz:2*nz], x, y[ny:])
		plain.addProducts(z[nz:2*nz], x[nx:], y)
	}
}
