package private

import (
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// Score runs one batch. A proxy passes its share of the input from [Spec.Encode],
// and gets its share of the answers for [Spec.Decode]; that is empty if the
// sequence goes on. memory carries a long sequence from piece to piece. The
// helper passes nil for both.
func (m *Model) Score(p *primitives.Party, batch primitives.Batch, input []byte, memory *primitives.Memory) []uint64 {
	if p.Follow(m.spec.version()); m.spec.isVersion1() {
		return m.scoreVersion1(p, batch, input, memory)
	}
	p.Recycle()
	scan := p.Scan(batch, memory)
	var features, counts primitives.Vector
	if m.spec.Protocol == Paper {
		var rows []byte
		counts, rows = statedCounts(p, batch, input)
		features = m.byResidue(p, scan, batch, words64(rows))
	} else {
		in := m.readLetters(p, batch, input)
		if counts = in.counts(scan); m.spec.Windows {
			features = m.byWindow(p, scan, in)
		} else {
			features = m.byLevel(p, scan, batch, in.choices())
		}
	}
	if batch.More {
		return nil
	}
	answers := m.classify(p, features, counts)
	if m.spec.Reveal == RevealClass {
		answers = classOf(p, answers, m.spec.Shape.Classes)
	}
	return p.Share(answers)
}

// classify returns weights·features + bias·count. Under mean pooling the features
// are sums and the count is the true length, by which only the client can divide;
// otherwise the count is 1.
func (m *Model) classify(p *primitives.Party, features, counts primitives.Vector) primitives.Vector {
	if m.spec.singleLimb() {
		return p.Apply(m.beside(p, features, counts), &m.classifier)
	}
	high, low := limbs(p, features)
	return m.applyClassifier(p, m.beside(p, high, counts), m.beside(p, low, p.Constant(make([]float64, counts.Len()), 0)))
}

// beside puts one more entry after each sequence's features.
func (m *Model) beside(p *primitives.Party, features, entries primitives.Vector) primitives.Vector {
	q, sequences := m.spec.Shape.Anchors, entries.Len()
	return p.Gather(p.Concat(features, entries), sequences*(q+1), func(at int) int {
		sequence, i := at/(q+1), at%(q+1)
		if i == q {
			return sequences*q + sequence
		}
		return sequence*q + i
	})
}

// limbs cuts x in two, since a sum has up to 47 bits and a weight 37.
func limbs(p *primitives.Party, x primitives.Vector) (high, low primitives.Vector) {
	high = p.Rescale(x, stateFrac-limbBits)
	return high, p.Assume(p.Sub(x, high), 1.0/(1<<(stateFrac-limbBits)))
}

func (m *Model) applyClassifier(p *primitives.Party, high, low primitives.Vector) primitives.Vector {
	both := p.Apply(p.Concat(high, p.Ldexp(low, limbBits)), &m.classifier)
	n := both.Len() / 2
	return p.Add(p.Slice(both, 0, n), p.Rescale(p.Ldexp(p.Slice(both, n, 2*n), -limbBits), m.spec.scoreFrac()))
}

// singleLimb reports whether the features go into the classifier whole. Under max pooling
// they are within 1, and their own rounding outweighs that of shorter weights.
func (s Spec) singleLimb() bool {
	return !s.isVersion1() && s.Protocol != Paper && s.Shape.Pooling == rkn.PoolMax
}

func (s Spec) classifierFormat() primitives.Format {
	if s.singleLimb() {
		return scaled(s.Scales.Score, singleBits)
	}
	return scaled(s.Scales.Score, weightBits)
}

func (s Spec) scoreFrac() int {
	if s.singleLimb() {
		return stateFrac + s.classifierFormat().Frac
	}
	return stateFrac - limbBits + s.classifierFormat().Frac
}
