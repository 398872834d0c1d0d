package primitives

import (
	"fmt"

	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

func mulCost(n int) Cost { return beaverCost(dotProduct{1}, n).then(truncateCost(n)) }

func shortMulCost(n int) Cost { return shortProductCost(n).then(truncateCost(n)) }

func dotCost(n int) Cost { return beaverCost(dotProduct{n}, 1).then(truncateCost(1)) }

func matMulCost(n int) Cost { return beaverCost(matrixProduct{n, n, n}, 1).then(truncateCost(n * n)) }

// Mul returns x ⊙ y (MUL), at the finer of their precisions and within one unit.
// With a factor of whole numbers, such as bits, it is exact and saves a round.
// It sends half as much if neither format allows values beyond 2^30 units.
func (p *Party) Mul(x, y Vector) Vector {
	if !p.alike("Mul", x, y) {
		return Vector{}
	}
	if max(x.format.bits(), y.format.bits()) <= shortBits {
		return p.truncated("Mul", 1, x, y, p.mulShort)
	}
	return p.truncated("Mul", 1, x, y, p.mul)
}

// Dot cuts x and y into pieces of one length and returns the dot product of each
// pair (DP), at the finer of their precisions and within one unit.
func (p *Party) Dot(x, y Vector, length int) Vector {
	if !p.alike("Dot", x, y) ||
		!p.require(length > 0 && x.n%length == 0, ErrShape, "%d entries are not pieces of %d", x.n, length) {
		return Vector{}
	}
	return p.multiply("Dot", dotProduct{length}, x.n/length, length, x, y)
}

// MatMul returns the product of a rows×inner and an inner×cols matrix, at the
// finer of their precisions and within one unit.
func (p *Party) MatMul(x, y Vector, rows, inner, cols int) Vector {
	if !p.isMatrix(x, rows, inner) || !p.isMatrix(y, inner, cols) || !p.sized(rows, cols) {
		return Vector{}
	}
	return p.multiply("MatMul", matrixProduct{rows, inner, cols}, 1, inner, x, y)
}

// Products multiplies each rows×inner matrix in x by the inner×cols one at its place in y,
// exactly and in one round. The result has the fractional bits of both. bound is as for
// [Party.Assume], and may be infinite.
func (p *Party) Products(x, y Vector, rows, inner, cols int, bound float64) Vector {
	if !p.usable(x, y) || !p.isBlocks(x.n, rows, inner) {
		return Vector{}
	}
	items, format := x.n/(rows*inner), x.format.times(y.format, inner)
	format.Max = min(format.Max, bound)
	switch {
	case !p.sized(items, rows, cols) || !p.isMatrix(y, items*inner, cols) || !p.fits("Products", format):
		return Vector{}
	case rows*inner*cols != 1:
		return Vector{format, p.beaver(matrixProduct{rows, inner, cols}, items, x.shares, y.shares)}
	case max(x.format.bits(), y.format.bits()) <= shortBits:
		return Vector{format, p.mulShort(x.shares, y.shares)}
	}
	return Vector{format, p.mul(x.shares, y.shares)}
}

// multiply evaluates a product whose entries are sums of terms products.
func (p *Party) multiply(operation string, f bilinear, items, terms int, x, y Vector) Vector {
	return p.truncated(operation, terms, x, y, func(x, y shares) shares { return p.beaver(f, items, x, y) })
}

// truncated takes an exact product to the finer of its factors' precisions.
func (p *Party) truncated(operation string, terms int, x, y Vector, product func(x, y shares) shares) Vector {
	format := x.format.times(y.format, terms)
	if !p.fits(operation, format) {
		return Vector{}
	}
	z := product(x.shares, y.shares)
	drop := min(x.format.Frac, y.format.Frac)
	if drop <= 0 {
		return Vector{format, z}
	}
	format.Frac -= drop
	format.Max += format.unit()
	for ; drop > 0; drop -= maxShift {
		p.truncateInto(z, z, min(drop, maxShift))
	}
	return Vector{format, z}
}

func (p *Party) mul(x, y shares) shares { return p.beaver(dotProduct{1}, x.n, x, y) }

type dotProduct struct{ length int }

func (f dotProduct) name() string { return fmt.Sprintf("dot/%d", f.length) }

func (f dotProduct) words() (x, y, z int) { return f.length, f.length, 1 }

func (f dotProduct) addProducts(z, x, y []uint64) {
	if f.length == 1 {
		ring.MulAdd(z, x, y)
		return
	}
	for i := range z {
		sum, right := z[i], y[i*f.length:][:f.length]
		for j, left := range x[i*f.length:][:f.length] {
			sum += left * right[j]
		}
		z[i] = sum
	}
}

type matrixProduct struct{ rows, inner, cols int }

func (f matrixProduct) name() string { return fmt.Sprintf("matrix/%d/%d/%d", f.rows, f.inner, f.cols) }

func (f matrixProduct) words() (x, y, z int) {
	return f.rows * f.inner, f.inner * f.cols, f.rows * f.cols
}

func (f matrixProduct) addProducts(z, x, y []uint64) {
	nx, ny, nz := f.words()
	for ; len(z) > 0; z, x, y = z[nz:], x[nx:], y[ny:] {
		matMulAdd(ring.Dense(z, f.rows, f.cols), ring.Dense(x, f.rows, f.inner), ring.Dense(y, f.inner, f.cols))
	}
}
