package primitives

import (
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
	"github.com/cecilia-mpc/cecilia/primitives/internal/work"
)

// bilinear is a product that a Beaver triple can evaluate.
type bilinear interface {
	name() string
	// words returns the sizes of one item's factors and result.
	words() (x, y, z int)
	// addProducts adds the products of consecutive items to z.
	addProducts(z, x, y []uint64)
}

func beaverCost(f bilinear, items int) Cost {
	x, y, z := f.words()
	return Cost{Rounds: 1, Bytes: 2 * 8 * (x + y) * items, Stock: 8 * z * items}
}

// beaver returns f of each item of x and y, with no truncation. The proxies open
// E = x − A and F = y − B, and f(x, y) = f(E, F + B) + f(A, F) + f(A, B).
func (p *Party) beaver(f bilinear, items int, x, y shares) shares {
	nx, ny, nz := f.words()
	if nx == 0 || ny == 0 {
		return p.zeros(items * nz)
	}
	d := p.draw(tripleRecipe{f}, items)
	z := p.zeros(items * nz)
	if d == nil {
		return z
	}
	defer p.giveBack(len(p.borrowed))
	a, b := masksOf[uint64](p, d, 0, x.n), masksOf[uint64](p, d, 1, y.n)
	opened := borrow[uint64](p, x.n+y.n)
	ring.Sub(opened[:x.n], x.w, a)
	ring.Sub(opened[x.n:], y.w, b)
	openMasked(p, opened)
	sharesOf(p, d, func(first int, ab []uint64) {
		count := len(ab) / nz
		left, right := opened[first*nx:][:count*nx], opened[x.n+first*ny:][:count*ny]
		out, b := z.w[first*nz:][:len(ab)], b[first*ny:][:count*ny]
		if p.first() {
			ring.Add(b, b, right)
		}
		copy(out, ab)
		f.addProducts(out, left, b)
		f.addProducts(out, a[first*nx:][:count*nx], right)
	})
	return z
}

// tripleRecipe gives the proxies shares of A, B and f(A, B).
type tripleRecipe struct{ bilinear }

func (r tripleRecipe) size() ([2]int, int) {
	x, y, z := r.words()
	return [2]int{8 * x, 8 * y}, 8 * z
}

func (r tripleRecipe) dealer([2]prg.Key) dealFunc {
	return func(shares, other []byte, masks [2]Masks) {
		products := ring.Words[uint64](shares)
		clear(products)
		r.addProducts(products, wholeMasks[uint64](masks, 0), wholeMasks[uint64](masks, 1))
		lessOther(products, other)
	}
}

// matMulAdd adds a·b to dst, on all cores if that is much work.
func matMulAdd[W ring.Word](dst, a, b ring.Matrix[W]) {
	const productsPerCore = 1 << 21
	if a.Rows == 0 || a.Cols == 0 || b.Cols == 0 {
		return
	}
	work.Split(a.Rows, max(ring.Lanes, productsPerCore/(a.Cols*b.Cols)), func(from, to int) {
		ring.MatMulAdd(rowRange(dst, from, to), rowRange(a, from, to), b)
	})
}

func rowRange[W ring.Word](m ring.Matrix[W], from, to int) ring.Matrix[W] {
	m.Data, m.Rows = m.Data[from*m.Stride:], to-from
	return m
}
