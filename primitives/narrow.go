package primitives

import (
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Narrow is a secret matrix of numbers in [0, 1], with 30 fractional bits and
// shared modulo 2^32. Rounding may take them a little outside. It is for inner
// loops: it halves what is sent, operations work in place, and its memory goes
// back to a pool when the run ends.
type Narrow struct {
	rows, cols int
	w          []uint32
	origin     origin
}

func (p *Party) borrowNarrow(rows, cols int) Narrow {
	if !p.holding() {
		return Narrow{rows: rows, cols: cols, origin: p.newOrigin()}
	}
	return Narrow{rows: rows, cols: cols, w: borrow[uint32](p, rows*cols)}
}

func (x Narrow) size() int { return x.rows * x.cols }

func (x Narrow) row(i int) []uint32 { return x.w[i*x.cols:][:x.cols] }

func (p *Party) usableNarrow(x Narrow) bool {
	p.step("narrow operand", uint64(x.origin), uint64(x.rows), uint64(x.cols))
	return p.given(len(x.w), x.size())
}

// Table is a [Matrix] of narrow numbers, whose rows are looked up. It is Blocks
// matrices of Cols columns, side by side.
type Table struct {
	Slot               int
	Rows, Cols, Blocks int
	Share              Secret
}

func (t *Table) recipe() fixedRecipe[uint32] {
	return fixedRecipe[uint32]{t.Slot, t.Rows, t.Cols * t.Blocks}
}

func (p *Party) isTable(t *Table) bool {
	return p.require(t != nil && t.Rows > 0 && t.Cols > 0 && t.Blocks > 0, ErrShape, "a table with no entries") && p.sized(t.Rows, t.Cols, t.Blocks)
}

// FixTable is [Party.Fix] for a table, whose values are in [0, 1].
func (p *Party) FixTable(t *Table, values Vector) {
	defer p.giveBack(len(p.borrowed))
	if p.isTable(t) {
		if narrow := p.ToNarrow(values, t.Rows, t.Cols*t.Blocks); p.err == nil {
			t.Share = fix(p, t.recipe(), narrow.w)
		}
	}
}

// Lookup returns a row of each block of t for each of n secret choices: n rows from
// the first block, then n from the second, and so on. A choice is t.Rows words,
// shared modulo 2^32: a 1 among zeros picks a row, and all zeros give zeros. The
// helper passes nil. It takes one round.
func (p *Party) Lookup(choices []uint32, n int, t *Table) Narrow {
	if !p.isTable(t) || !p.sized(t.Blocks, t.Cols, n) {
		return Narrow{}
	}
	p.given(len(choices), n*t.Rows)
	found := p.borrowNarrow(t.Blocks*n, t.Cols)
	apply(p, t.recipe(), t.Share, choices, n, found.w, t.Blocks)
	return found
}

// Rows returns rows from up to to of x. They are x's own, not a copy.
func (p *Party) Rows(x Narrow, from, to int) Narrow {
	if !p.usableNarrow(x) || !p.require(0 <= from && from <= to && to <= x.rows, ErrShape, "rows %d to %d of %d", from, to, x.rows) {
		return Narrow{}
	}
	part := Narrow{rows: to - from, cols: x.cols, origin: x.origin.at(from)}
	if p.holding() {
		part.w = x.w[from*x.cols : to*x.cols]
	}
	return part
}

// Reverse puts the rows of x in the opposite order.
func (p *Party) Reverse(x Narrow) {
	p.step("Reverse")
	if !p.usableNarrow(x) || !p.holding() {
		return
	}
	defer p.giveBack(len(p.borrowed))
	spare := borrow[uint32](p, x.cols)
	for i, j := 0, x.rows-1; i < j; i, j = i+1, j-1 {
		copy(spare, x.row(i))
		copy(x.row(i), x.row(j))
		copy(x.row(j), spare)
	}
}

// ToNarrow rounds x, which has 30 to 62 fractional bits, to a narrow matrix with
// no messages. Only [Scan.Max] accepts one with negative entries.
func (p *Party) ToNarrow(x Vector, rows, cols int) Narrow {
	drop := x.format.Frac - ring.NarrowFrac
	if !p.isMatrix(x, rows, cols) || !p.require(0 <= drop && drop <= 32 && x.format.Max <= narrowMax, ErrPrecision,
		"values up to %g with %d fractional bits cannot be narrowed", x.format.Max, x.format.Frac) {
		return Narrow{}
	}
	z := p.borrowNarrow(rows, cols)
	p.narrow(z, x.shares, drop)
	return z
}

// narrow sets z to x without its lowest bits, of which it drops up to 32.
func (p *Party) narrow(z Narrow, x shares, drop int) {
	if !p.holding() {
		return
	}
	defer p.giveBack(len(p.borrowed))
	round, from, to := p.roundUp(), x.w[:x.n], z.w[:x.n]
	below, dropped := uint(32-drop)&63, uint(drop)&63 // the masks spare each shift a check
	for i, dither := range p.dither(x.n)[:x.n] {
		to[i] = uint32((from[i] + uint64(round^dither)>>below) >> dropped)
	}
}

// Widen returns x as a vector, exactly, in one round.
func (p *Party) Widen(x Narrow) Vector {
	if !p.usableNarrow(x) {
		return Vector{}
	}
	return Vector{Format{ring.NarrowFrac, narrowMax}, p.widen(x, ring.NarrowOffset)}
}

// widen takes values that offset brings into [0, 2^31).
func (p *Party) widen(x Narrow, offset uint32) shares {
	defer p.giveBack(len(p.borrowed))
	high := p.borrowNarrow(x.rows, x.cols)
	p.highWords(high, x, offset)
	z := p.unset(x.size())
	lows, highs := x.w[:len(z.w)], high.w[:len(z.w)]
	for i := range z.w {
		z.w[i] = uint64(lows[i]) | uint64(highs[i])<<32
	}
	return z
}

// narrowMax allows for the rounding errors of any number of levels.
const narrowMax = 1 + 1.0/(1<<10)

// highWords finds the words that extend x to shares modulo 2^64.
func (p *Party) highWords(high, x Narrow, offset uint32) {
	defer p.giveBack(len(p.borrowed))
	if !p.first() {
		offset = 0
	}
	carries(p, x.w, x.size(), offset, func(from, to int, carry ring.Carry) {
		ring.HighWords(high.w[from:to], x.w[from:to], offset, carry)
	})
}

// MulNarrow sets x to x ⊙ y, within 1.5 units and without bias, in one round.
//
// The proxies open M = x + ρ modulo 2^32. As integers, x = M − ρ, plus 2^32 if
// the sum wrapped, which it did if ρ's top bit is set and M's is clear. They
// multiply this out for both factors and keep bits 30 to 61, so the truncation is
// local and no dealt term needs more than 32 bits.
func (p *Party) MulNarrow(x, y Narrow) {
	if !p.usableNarrow(x) || !p.usableNarrow(y) ||
		!p.require(x.rows == y.rows && x.cols == y.cols, ErrShape, "MulNarrow of %d×%d and %d×%d", x.rows, x.cols, y.rows, y.cols) {
		return
	}
	n, groups := x.size(), ring.Groups(x.size())
	d := p.draw(narrowRecipe{}, groups)
	if d == nil {
		return
	}
	defer p.giveBack(len(p.borrowed))
	maskX, maskY := masksOf[uint32](p, d, 0, groups*ring.Lanes), masksOf[uint32](p, d, 1, groups*ring.Lanes)
	opened := borrow[uint32](p, 2*n)
	ring.Add(opened[:n], x.w, maskX[:n])
	ring.Add(opened[n:], y.w, maskY[:n])
	p.send(p.peer(), ring.Bytes(opened))
	dither := p.dither(n)
	addReceived(p, p.peer(), opened)
	groupsOf(p, d, n, ring.NarrowGroupWords, func(from, to int, dealt []uint32) {
		ring.NarrowProduct(x.w[from:to],
			ring.NarrowOperand{Opened: opened[from:to], Mask: maskX[from:to]},
			ring.NarrowOperand{Opened: opened[n+from : n+to], Mask: maskY[from:to]},
			dealt, dither[from:to], p.first())
	})
}

// narrowRecipe gives the proxies the terms of a group of narrow products.
type narrowRecipe struct{}

func (narrowRecipe) name() string { return "narrow" }

func (narrowRecipe) size() ([2]int, int) {
	return [2]int{4 * ring.Lanes, 4 * ring.Lanes}, 4 * ring.NarrowGroupWords
}

func (narrowRecipe) dealer([2]prg.Key) dealFunc {
	return func(shares, other []byte, masks [2]Masks) {
		plane := func(plane int) [2][]uint32 {
			return [2][]uint32{ring.Words[uint32](masks[Proxy0][plane]), ring.Words[uint32](masks[Proxy1][plane])}
		}
		ring.DealNarrow(ring.Words[uint32](shares), ring.Words[uint32](other), plane(0), plane(1))
	}
}
