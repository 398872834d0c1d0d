package private

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// block returns where the table keeps a level. The order is first, last, second,
// last but one and so on, which puts each pair of fromBothEnds side by side.
func (s Spec) block(level int) int { return min(2*level, 2*(s.Shape.Kmer-level)-1) }

// byLevel is the fast protocol. Each level is one product for all residues,
// anchors and sequences, so the rounds do not depend on their number.
func (m *Model) byLevel(p *primitives.Party, scan *primitives.Scan, batch primitives.Batch, letters []uint32) primitives.Vector {
	shape, rows := m.spec.Shape, batch.Rows()
	b := p.Lookup(letters, rows, &m.table)
	if shape.Pooling == rkn.PoolMean && shape.Kmer > 2 && batch.Before == 0 && !batch.More {
		return scan.Sum(m.fromBothEnds(p, scan, batch, b))
	}
	matches := p.Rows(b, 0, rows)
	for level := 1; level < shape.Kmer; level++ {
		at := m.spec.block(level) * rows
		next := p.Rows(b, at, at+rows)
		m.carryForward(scan, matches)
		p.MulNarrow(next, matches)
		matches = next
	}
	return m.pool(p, scan, matches, rows)
}

// pool turns the matches of whole anchors into each sequence's features.
func (m *Model) pool(p *primitives.Party, scan *primitives.Scan, matches primitives.Narrow, rows int) primitives.Vector {
	switch shape := m.spec.Shape; shape.Pooling {
	case rkn.PoolLast:
		scan.Decay(matches, shape.Lambda)
		return scan.Last(matches)
	case rkn.PoolMean:
		return scan.Sum(matches)
	default:
		return scan.Max(p.ToNarrow(p.Apply(p.Widen(matches), &m.roots), rows, shape.Anchors))
	}
}

// carryForward turns a level's matches p[t] into its state c[t−1].
func (m *Model) carryForward(scan *primitives.Scan, matches primitives.Narrow) {
	if shape := m.spec.Shape; shape.Pooling == rkn.PoolMax {
		scan.DecayMax(matches, shape.Lambda)
	} else {
		scan.Decay(matches, shape.Lambda)
	}
	scan.Delay(matches)
}

// fromBothEnds returns rows with the same sums as p_k, in half the rounds and from
// the same stock. Their sum counts each placing of an anchor once, by where its last
// position falls; these rows count it by where its middle falls. The first half of
// the levels runs forward, as the second half runs on the reversed sequences.
func (m *Model) fromBothEnds(p *primitives.Party, scan *primitives.Scan, batch primitives.Batch, b primitives.Narrow) primitives.Narrow {
	k, rows, reversed := m.spec.Shape.Kmer, batch.Rows(), slices.Clone(batch.Lengths)
	slices.Reverse(reversed)
	both := p.Scan(primitives.Batch{Lengths: slices.Concat(batch.Lengths, reversed)}, nil)
	var matches primitives.Narrow
	for pair := range k / 2 {
		next := p.Rows(b, 2*pair*rows, 2*(pair+1)*rows)
		p.Reverse(p.Rows(next, rows, 2*rows))
		if pair > 0 {
			m.carryForward(both, matches)
			p.MulNarrow(next, matches)
		}
		matches = next
	}
	head, tail := p.Rows(matches, 0, rows), p.Rows(matches, rows, 2*rows)
	if k%2 == 0 {
		m.carryForward(scan, head)
	} else {
		m.carryForward(both, matches)
		p.MulNarrow(head, p.Rows(b, (k-1)*rows, k*rows))
	}
	p.Reverse(tail)
	p.MulNarrow(head, tail)
	return head
}
