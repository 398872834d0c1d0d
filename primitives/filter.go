package primitives

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Filter is a secret matrix of exponents to the base 2, which slides along sequences. It has
// Width rows for each of Taps positions, the oldest first, and Blocks matrices of Cols columns
// side by side. Like a [Matrix], it is opened once under a standing mask.
type Filter struct {
	Slot                      int
	Taps, Width, Cols, Blocks int
	Share                     Secret
}

func (f *Filter) recipe() fixedRecipe[uint32] {
	return fixedRecipe[uint32]{f.Slot, f.Taps * f.Width, f.Cols * f.Blocks}
}

// ShareBytes returns the size of a proxy's Share.
func (f *Filter) ShareBytes() int { return len(prg.Key{}) + 2*4*f.Taps*f.Width*f.Cols*f.Blocks }

func (p *Party) isFilter(f *Filter) bool {
	return p.require(f != nil && min(f.Taps, f.Width, f.Cols, f.Blocks) > 0, ErrShape, "a filter with no entries") && p.sized(f.Taps, f.Width, f.Cols, f.Blocks)
}

// FixFilter is [Party.Fix] for a filter. It rounds each exponent to the nearest with 25
// fractional bits, and the helper takes part.
func (p *Party) FixFilter(f *Filter, exponents Vector) {
	if !p.isFilter(f) {
		return
	}
	defer p.giveBack(len(p.borrowed))
	r := f.recipe()
	if exponents = p.nearest(exponents, ring.ExponentFrac); !p.isMatrix(exponents, r.rows, r.cols) {
		return
	}
	if stacked := fix(p, r, p.lowWords(exponents.shares)); stacked != nil {
		key := r.maskKey(*p.config.Standing)
		f.Share = slices.Concat(key[:], stacked)
	}
}

// Powers returns 2^y for each row t and each column of f, where y is the product of f and
// the Taps rows of x that end at t. The rows of the first block come first, as in
// [Party.Lookup], and their y have an offset added, one for each t. A row with too few
// before it gives zeros.
//
// x has whole numbers in f.Width columns. The caller must make sure that every y is from
// [LeastExponent] to 0. It takes three rounds, and the helper takes part. offsets is called
// once, and its own rounds overlap the first two.
func (s *Scan) Powers(x Vector, f *Filter, offsets func() Vector) Narrow {
	p := s.p
	if !p.isFilter(f) || !p.isMatrix(x, s.rows, f.Width) || !p.sized(f.Blocks, s.rows, f.Cols) || !p.given(len(f.Share), f.ShareBytes()) ||
		!p.require(x.format.Frac == 0 && offsets != nil, ErrArgument, "Powers takes whole numbers, and offsets") || s.rows == 0 {
		return Narrow{}
	}
	y := p.borrowNarrow(f.Blocks*s.rows, f.Cols)
	finish := s.slide(y, x.shares, f)
	if added := p.Rescale(offsets(), ring.ExponentFrac); p.isMatrix(added, s.rows, 1) {
		finish(added.w)
	}
	p.powersOfTwo(y)
	if p.holding() {
		s.each(func(_, first, length int) {
			for block := range f.Blocks {
				at := block*s.rows + first
				clear(p.Rows(y, at, at+min(length, max(0, f.Taps-1-s.batch.Before))).w)
			}
		})
	}
	return y
}

// slide starts to set y to the product of each window of x and the filter T = F + B, where
// the proxies know F and the helper dealt B. It needs no stock, so no mask ties a window to
// a lot or to a piece.
//
// The proxies send the helper E = x + u, for a common pad u. It shares E·B, and then
// x·T = E·B + E·F − u·T. It keeps nothing of a model, so the keys of B go with the message.
func (s *Scan) slide(y Narrow, x shares, f *Filter) (finish func(offsets []uint64)) {
	p, r, keyBytes := s.p, f.recipe(), len(prg.Key{})
	past := (f.Taps - 1) * f.Width
	n, size := past+x.n, r.rows*r.cols
	p.note("slide "+r.name(), s.rows)
	p.traffic += 2*(keyBytes+4*n) + 4*y.size()
	addProducts := func(dst, rows, matrix []uint32) {
		windows := ring.Matrix[uint32]{Data: rows, Rows: s.rows, Cols: r.rows, Stride: f.Width}
		for j := range f.Blocks {
			block := ring.Matrix[uint32]{Data: matrix[j*f.Cols:], Rows: r.rows, Cols: f.Cols, Stride: r.cols}
			matMulAdd(ring.Dense(dst[j*s.rows*f.Cols:], s.rows, f.Cols), windows, block)
		}
	}
	switch {
	case p.assisting():
		a, b := fromProxies[byte](p, keyBytes+4*n)
		return func([]uint64) {
			defer p.giveBack(len(p.borrowed))
			padded, mask, half, products := ring.Words[uint32](a[keyBytes:]), borrow[uint32](p, size), borrow[uint32](p, size), borrow[uint32](p, y.size())
			ring.Add(padded, padded, ring.Words[uint32](b[keyBytes:]))
			expand(mask, prg.Key(a), 0)
			expand(half, prg.Key(b), 0)
			ring.Add(mask, mask, half)
			clear(products)
			addProducts(products, padded, mask)
			fromHelper(p, products)
		}
	case p.holding():
		message := borrow[byte](p, keyBytes+4*n)
		copy(message[:keyBytes], f.Share)
		padded, stacked := ring.Words[uint32](message[keyBytes:]), ring.Words[uint32](f.Share[keyBytes:])
		recall(s, padded[:past])
		ring.LowWords(padded[past:], x.w)
		remember(s, padded[x.n:])
		pad := padForHelper(p, padded)
		p.send(Helper, message)
		return func(offsets []uint64) {
			clear(y.w)
			for t, offset := range offsets {
				row := y.row(t)
				for c := range row {
					row[c] = uint32(offset)
				}
			}
			for i, word := range pad {
				pad[i] = -word
			}
			addProducts(y.w, padded, stacked[size:])
			addProducts(y.w, pad, stacked[:size])
			addFromHelper(p, y.w)
		}
	}
	return func([]uint64) {}
}

// nearest is Rescale with half the variance, for errors that every later run will share.
// It looks at what truncation has left over, a block at a time to bound the memory.
func (p *Party) nearest(x Vector, frac int) Vector {
	const block = 1 << 16
	rounded, drop := p.Rescale(x, frac), x.format.Frac-frac
	if drop <= 0 || p.err != nil {
		return rounded
	}
	rest := p.sub(x.shares, p.times(rounded.shares, 1<<drop))
	var steps []shares
	for from := 0; from < x.n; from += block {
		part := rest.slice(from, min(from+block, x.n))
		half := p.filled(part.n, 1<<(drop-1))
		up, down := p.msb(p.concat(p.sub(half, part), p.add(half, part)), drop+1).halves()
		steps = append(steps, p.sub(up, down))
	}
	return Vector{rounded.format, p.add(rounded.shares, p.concat(steps...))}
}
