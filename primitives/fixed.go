package primitives

import (
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Matrix is a secret matrix that many runs multiply by. It is opened once, under
// a standing mask, so that later products open only their other factor.
type Matrix struct {
	// Slot picks the standing mask. No two matrices or tables share one.
	Slot       int
	Rows, Cols int
	// Format.Max bounds the sum of the magnitudes in each column.
	Format Format
	// Share is a proxy's secret state, which [Party.Fix] sets and the proxy keeps.
	Share Secret
}

// Fix sets m.Share from the matrix's values. The run needs [Config.Standing].
func (p *Party) Fix(m *Matrix, values Vector) {
	if !p.require(m != nil, ErrArgument, "no matrix") {
		return
	}
	if values = p.Rescale(values, m.Format.Frac); p.isMatrix(values, m.Rows, m.Cols) {
		m.Share = fix(p, fixedRecipe[uint64]{m.Slot, m.Rows, m.Cols}, values.w)
	}
}

// Apply returns the product of x, which has m.Rows columns, and m. It is exact,
// with the fractional bits of both, and takes one round.
func (p *Party) Apply(x Vector, m *Matrix) Vector {
	if !p.require(m != nil && m.Rows > 0 && m.Cols > 0, ErrShape, "a fixed matrix with no entries") {
		return Vector{}
	}
	format, rows := x.format.times(m.Format, 1), x.n/m.Rows
	if !p.isMatrix(x, rows, m.Rows) || !p.sized(rows, m.Cols) || !p.fits("Apply", format) {
		return Vector{}
	}
	z := p.zeros(rows * m.Cols)
	apply(p, fixedRecipe[uint64]{m.Slot, m.Rows, m.Cols}, m.Share, x.w, rows, z.w, 1)
	return Vector{format, z}
}

// fix opens F = T − B, for the standing mask B. A proxy keeps its share of T,
// which is F + B at Proxy0 and B at Proxy1, stacked on F.
func fix[W ring.Word](p *Party, r fixedRecipe[W], values []W) []byte {
	p.require(!p.fixed[r.slot], ErrArgument, "slot %d is fixed twice", r.slot)
	p.require(!p.holding() || p.config.Standing != nil, ErrArgument, "this run has no standing key, so it cannot fix a matrix")
	p.fixed[r.slot] = true
	p.note("fix " + r.name())
	if !p.holding() {
		return nil
	}
	stacked := make([]W, 2*len(values))
	share, opened := stacked[:len(values)], stacked[len(values):]
	r.standingMask(share, *p.config.Standing)
	ring.Sub(opened, values, share)
	openMasked(p, opened)
	if p.first() {
		ring.Add(share, share, opened)
	}
	return ring.Bytes(stacked)
}

// apply opens E = x − A, and then x·T = E·(F + B) + A·F + A·B. The columns of the
// product are cut into blocks, which go into z one below the other.
func apply[W ring.Word](p *Party, r fixedRecipe[W], state []byte, x []W, rows int, z []W, blocks int) {
	stacked := ring.Words[W](state)
	p.given(len(stacked), 2*r.rows*r.cols)
	d := p.draw(r, rows)
	if d == nil {
		return
	}
	defer p.giveBack(len(p.borrowed))
	a := masksOf[W](p, d, 0, len(x))
	e := borrow[W](p, len(x))
	ring.Sub(e, x, a)
	openMasked(p, e)

	left := ring.Dense(borrow[W](p, 2*len(x)), rows, 2*r.rows)
	for i := range rows {
		copy(left.Row(i), e[i*r.rows:][:r.rows])
		copy(left.Row(i)[r.rows:], a[i*r.rows:])
	}
	cols := r.cols / blocks
	sharesOf(p, d, func(first int, ab []W) {
		count := len(ab) / r.cols
		for j := range blocks {
			out := ring.Dense(z[(j*rows+first)*cols:], count, cols)
			for i := range count {
				copy(out.Row(i), ab[i*r.cols+j*cols:])
			}
			right := ring.Matrix[W]{Data: stacked[j*cols:], Rows: 2 * r.rows, Cols: cols, Stride: r.cols}
			ring.MatMulAdd(out, rowRange(left, first, first+count), right)
		}
	})
}

// fixedRecipe gives the proxies shares of a row A and of A·B.
type fixedRecipe[W ring.Word] struct{ slot, rows, cols int }

func (r fixedRecipe[W]) name() string {
	return fmt.Sprintf("fixed/%d/%d/%d/%d", r.slot, width[W](), r.rows, r.cols)
}

func (r fixedRecipe[W]) size() ([2]int, int) {
	return [2]int{r.rows * ring.Size[W](), 0}, r.cols * ring.Size[W]()
}

func (r fixedRecipe[W]) standingMask(dst []W, standing prg.Key) {
	expand(dst, r.maskKey(standing), 0)
}

func (r fixedRecipe[W]) standingBytes() int64 { return int64(r.rows * r.cols * ring.Size[W]()) }

func (r fixedRecipe[W]) maskKey(standing prg.Key) prg.Key { return standing.Derive(r.name()) }

// wholeMask returns the standing mask B, of which each proxy has a share.
func (r fixedRecipe[W]) wholeMask(standing [2]prg.Key) []W {
	b, part, second := make([]W, r.rows*r.cols), make([]W, r.cols), r.maskKey(standing[Proxy1]).Stream(0)
	r.standingMask(b, standing[Proxy0])
	for row := range slices.Chunk(b, r.cols) {
		second.Fill(ring.Bytes(part))
		ring.Add(row, row, part)
	}
	return b
}

func (r fixedRecipe[W]) dealer(standing [2]prg.Key) dealFunc {
	b := r.wholeMask(standing)
	return func(shares, other []byte, masks [2]Masks) {
		products := ring.Words[W](shares)
		count := len(products) / r.cols
		clear(products)
		ring.MatMulAdd(ring.Dense(products, count, r.cols), ring.Dense(wholeMasks[W](masks, 0), count, r.rows), ring.Dense(b, r.rows, r.cols))
		lessOther(products, other)
	}
}
