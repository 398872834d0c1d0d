package private

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
)

// With λ = 0, the logarithm of a match is a sum over the window of k residues that it ends.
// So it takes one EXP, in place of k − 1 products.
//
// The sum has a part from the directions of the rows, which σ bounds. The rest is a loss for
// each row that is shorter than the longest, and has no bound: padding loses everything. So
// a window's losses are added up apart, and capped where the match is under one unit anyway.

const (
	leastCap = 32 // the loss from which a match is at most a quarter of a unit
	lossFrac = 16 // keeps a window's loss within 2^30 units; the filter has the finer bits
	// Past these sizes the products cost less.
	maxParts       = 4
	maxFilterWords = 1 << 22
)

// layout cuts a window into parts whose exponents fit the one-round EXP. It follows from the
// public shape, by arithmetic that gives the same bits on every machine.
type layout struct {
	span        float64 // the filter's exponents are from −span to 0
	first, rest int     // levels in the first part, which also takes the loss, and in each other
	parts       int     // 0 if the model cannot be scored by windows
}

func (s Spec) layout() layout {
	const room = -primitives.LeastExponent
	k, l := s.Shape.Kmer, layout{span: float64(2*s.log2Alpha()) + 2.0/(1<<lossFrac)}
	if s.Protocol == Paper || s.Shape.Lambda != 0 || !(l.span <= room-leastCap) {
		return layout{}
	}
	l.first, l.rest = int(min(float64(k), (room-leastCap)/l.span)), int(min(float64(k), room/l.span))
	if l.parts = l.part(k-1) + 1; l.parts > min(maxParts, k/2) || k*s.symbols()*s.Shape.Anchors*l.parts > maxFilterWords {
		return layout{}
	}
	return l
}

func (l layout) part(level int) int { return (level + l.rest - l.first) / l.rest }

// cap is the most that a window loses.
func (l layout) cap() float64 {
	return math.Floor(-primitives.LeastExponent - float64(float64(l.first)*l.span))
}

// losses returns each symbol's log2(longest / length), rounded down and capped. They multiply
// both proxies' shares, so they are found by squaring, and not with package math.
func (s Spec) losses(most float64) []float64 {
	losses, longest := slices.Repeat([]float64{most}, s.symbols()), s.longestRow()
	for letter := range s.letters() {
		fraction, exponent := math.Frexp(min(longest/norm(s.embedding(letter)), math.MaxFloat64))
		loss, rest := float64(exponent-1), 2*fraction
		for bit := 1; bit <= lossFrac; bit++ {
			if rest = float64(rest * rest); rest >= 2 {
				loss, rest = loss+math.Ldexp(1, -bit), rest/2
			}
		}
		losses[letter] = min(loss, most)
	}
	return losses
}

// fixWindows makes the filter from the exponents of b, by letter, level and anchor, with the
// losses left out. A symbol that loses all gets the least exponent, so that padding adds
// nothing even to a long sum.
func (m *Model) fixWindows(p *primitives.Party, exponents primitives.Vector) {
	f, zero := &m.filter, exponents.Len()
	all := p.Concat(exponents, p.Constant([]float64{0, -m.layout.span}, exponentFrac))
	p.FixFilter(f, p.Gather(all, f.Taps*f.Width*f.Blocks*f.Cols, func(at int) int {
		row, anchor := at/f.Cols/f.Blocks, at%f.Cols
		switch level, symbol := row/f.Width, row%f.Width; {
		case m.layout.part(level) != at/f.Cols%f.Blocks:
			return zero
		case m.losses[symbol] == m.layout.cap():
			return zero + 1
		default:
			return (symbol*f.Taps+level)*f.Cols + anchor
		}
	}))
}

// byWindow is the fast protocol for a model without gaps.
func (m *Model) byWindow(p *primitives.Party, scan *primitives.Scan, in letters) primitives.Vector {
	rows := in.batch.Rows()
	parts := scan.Powers(in.rows, &m.filter, func() primitives.Vector {
		most := p.Constant(slices.Repeat([]float64{m.layout.cap()}, rows), 0)
		return p.Sub(p.ReLU(p.Sub(most, m.windowLosses(p, scan, in))), most)
	})
	matches := p.Rows(parts, 0, rows)
	for part := 1; part < m.layout.parts; part++ {
		p.MulNarrow(matches, p.Rows(parts, part*rows, (part+1)*rows))
	}
	return m.pool(p, scan, matches, rows)
}

// windowLosses returns the loss of the window that ends at each residue.
func (m *Model) windowLosses(p *primitives.Party, scan *primitives.Scan, in letters) primitives.Vector {
	k, rows := m.spec.Shape.Kmer, in.batch.Rows()
	format := primitives.Format{Frac: lossFrac, Max: float64(k) * m.layout.cap()}
	var past, sums []uint64
	if each := p.Share(scan.Recall(k-1, format)); each != nil {
		for row := range slices.Chunk(in.share, len(m.losses)) {
			loss := uint64(0)
			for symbol, word := range row {
				loss += word * uint64(m.losses[symbol]*(1<<lossFrac))
			}
			each = append(each, loss)
		}
		past, sums = each[rows:], make([]uint64, rows)
		for t := range sums {
			for _, loss := range each[t:][:k] {
				sums[t] += loss
			}
		}
	}
	scan.Remember(p.FromShare(past, k-1, format))
	return p.FromShare(sums, rows, format)
}
