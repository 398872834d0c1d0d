package private

import (
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// Score runs one batch. A proxy passes its share of the input from [Spec.Encode],
// and gets its share of the scores for [Spec.Decode]; that is empty if the
// sequence goes on. memory carries a long sequence from piece to piece. The
// helper passes nil for both.
func (m *Model) Score(p *primitives.Party, batch primitives.Batch, input []byte, memory *primitives.Memory) []uint64 {
	scan, sequences := p.Scan(batch, memory), len(batch.Lengths)
	cut := min(len(input), 8*sequences)
	counts := p.FromShare(words64(input[:cut]), sequences, primitives.Format{Max: rkn.MaxResidues})

	var features primitives.Vector
	if m.spec.Protocol == Paper {
		features = m.byResidue(p, scan, batch, words64(input[cut:]))
	} else {
		features = m.byLevel(p, scan, batch, words32(input[cut:]))
	}
	if batch.More {
		return nil
	}
	return p.Share(m.classify(p, features, counts))
}

// classify returns weights·features + bias·count. Under mean pooling the features
// are sums and the count is the true length, by which only the client can divide;
// otherwise the count is 1.
//
// A sum has up to 47 bits and a weight 37, so the sums are multiplied in two limbs.
func (m *Model) classify(p *primitives.Party, features, counts primitives.Vector) primitives.Vector {
	q, sequences := m.spec.Shape.Anchors, counts.Len()
	x := p.Gather(p.Concat(features, counts), sequences*(q+1), func(at int) int {
		sequence, i := at/(q+1), at%(q+1)
		if i == q {
			return sequences*q + sequence
		}
		return sequence*q + i
	})
	high := p.Rescale(x, stateFrac-limbBits)
	low := p.Assume(p.Sub(x, high), 1.0/(1<<(stateFrac-limbBits)))
	both := p.Apply(p.Concat(high, p.Ldexp(low, limbBits)), &m.classifier)
	n := both.Len() / 2
	return p.Add(p.Slice(both, 0, n), p.Rescale(p.Ldexp(p.Slice(both, n, 2*n), -limbBits), m.spec.scoreFrac()))
}

func (s Spec) scoreFrac() int { return stateFrac - limbBits + weightBits - s.Scales.Score }
