package private

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// encodeRows shares a count for each sequence, and then a direction and a norm for each row.
func (s Spec) encodeRows(batch primitives.Batch, queries []Query, other []byte) ([]byte, error) {
	d, longest, words := s.Shape.Dim, s.longestRow(), make([]uint64, len(other)/8)
	for i, q := range queries {
		words[i] = uint64(s.count(q))
	}
	if err := s.eachRow(batch, queries, func(row int, q Query, t int) {
		switch dst := words[len(queries)+row*(d+1):]; {
		case t < 0:
		case len(q.Rows) > 0:
			encodeRow(dst, q.Rows[t*d:][:d], longest)
		default:
			encodeRow(dst, s.embedding(int(q.Residues[t])), longest)
		}
	}); err != nil {
		return nil, err
	}
	for i, word := range words64(other) {
		words[i] -= word
	}
	return binary.Append(nil, binary.LittleEndian, words)
}

func encodeRow(dst []uint64, row []float64, longest float64) {
	encode := func(v float64) uint64 { return uint64(int64(math.Round(v * (1 << stateFrac)))) }
	length := norm(row)
	for i, v := range row {
		dst[i] = encode(v / max(length, leastNorm))
	}
	dst[len(row)] = encode(length / longest)
}

// statedCounts takes the counts from the front of an input, and returns the rest.
func statedCounts(p *primitives.Party, batch primitives.Batch, input []byte) (counts primitives.Vector, rows []byte) {
	cut := min(len(input), 8*len(batch.Lengths))
	return p.FromShare(words64(input[:cut]), len(batch.Lengths), countFormat), input[cut:]
}

// byResidue is the paper's protocol: DP and EXP for every residue, level and
// anchor, one residue after another. An input row is a direction and a norm.
func (m *Model) byResidue(p *primitives.Party, scan *primitives.Scan, batch primitives.Batch, input []uint64) primitives.Vector {
	shape := m.spec.Shape
	q, k, d := shape.Anchors, shape.Kmer, shape.Dim
	rows := p.FromShare(input, batch.Rows()*(d+1), stateFormat)
	r := recurrence{
		Model: m, p: p,
		anchors: p.FromShare(m.anchors, k*q*d, stateFormat),
		ones:    p.Constant(slices.Repeat([]float64{1}, k*q), stateFrac),
	}
	var features []primitives.Vector
	at := 0
	for _, length := range batch.Lengths {
		c := scan.Recall(k*q, stateFormat)
		pooled := scan.Recall(q, primitives.Format{Frac: stateFrac, Max: stateMax * float64(batch.Before)})
		for ; length > 0 && p.Err() == nil; length, at = length-1, at+d+1 {
			b := r.similarities(p.Slice(rows, at, at+d), p.Slice(rows, at+d, at+d+1))
			c, pooled = r.step(c, pooled, b)
		}
		scan.Remember(c)
		scan.Remember(pooled)
		features = append(features, pooled)
	}
	return p.Concat(features...)
}

type recurrence struct {
	*Model
	p             *primitives.Party
	anchors, ones primitives.Vector
}

// similarities returns b = norm·exp(α·(⟨direction, z⟩ − 1)) for each level and anchor.
func (r recurrence) similarities(direction, norm primitives.Vector) primitives.Vector {
	p, d, n := r.p, direction.Len(), r.ones.Len()
	repeated := p.Gather(direction, r.anchors.Len(), func(at int) int { return at % d })
	// Both have unit length, so their product is bounded as if all entries were equal.
	even := stateMax / math.Sqrt(float64(d))
	cosines := p.Dot(p.Assume(repeated, even), p.Assume(r.anchors, even), d)
	exponents := p.Rescale(p.Combine([]float64{r.spec.log2Alpha()}, p.Sub(cosines, r.ones), 1, 1, n), exponentFrac)
	return p.Assume(p.Mul(powersOfTwo(p, exponents, stateFrac), p.Gather(norm, n, func(int) int { return 0 })), stateMax)
}

// step takes all levels of c, and the pooled features, past one residue.
func (r recurrence) step(c, pooled, b primitives.Vector) (nextC, nextPooled primitives.Vector) {
	p, shape := r.p, r.spec.Shape
	q, n := shape.Anchors, c.Len()
	matches := p.Assume(p.Mul(p.Concat(p.Slice(r.ones, 0, q), p.Slice(c, 0, n-q)), b), stateMax)
	whole := p.Slice(matches, n-q, n)
	if shape.Pooling == rkn.PoolMax {
		old := p.Concat(p.Scale(c, shape.Lambda), pooled)
		fresh := p.Concat(matches, p.Rescale(p.Apply(whole, &r.roots), stateFrac))
		best := p.Assume(p.Mux(old, fresh, p.Cmp(old, fresh)), stateMax)
		return p.Slice(best, 0, n), p.Slice(best, n, n+q)
	}
	c = p.Assume(p.Rescale(p.Combine([]float64{shape.Lambda, 1 - shape.Lambda}, p.Concat(c, matches), 1, 2, n), stateFrac), stateMax)
	if shape.Pooling == rkn.PoolMean {
		return c, p.Add(pooled, whole)
	}
	return c, p.Slice(c, n-q, n)
}
