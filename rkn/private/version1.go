package private

import (
	"encoding/binary"

	"github.com/cecilia-mpc/cecilia/primitives"
)

// Only models that were pushed with the first release need this file. Their clients share
// whole one-hot rows and a count, which nothing checks.

const gramTermsVersion1 = 4096

func (s Spec) isVersion1() bool { return s.Version < 2 }

func (s Spec) inputBytesVersion1(batch primitives.Batch) int {
	return 8*len(batch.Lengths) + 4*s.letters()*batch.Rows()
}

func (s Spec) encodeVersion1(batch primitives.Batch, queries []Query, other []byte) ([]byte, error) {
	share, counts, le := make([]byte, len(other)), 8*len(queries), binary.LittleEndian
	for i, q := range queries {
		le.PutUint64(share[8*i:], uint64(s.count(q))-le.Uint64(other[8*i:]))
	}
	if err := s.eachRow(batch, queries, func(row int, q Query, t int) {
		if t >= 0 {
			share[counts+4*(row*s.letters()+int(q.Residues[t]))] = 1
		}
	}); err != nil {
		return nil, err
	}
	for at := counts; at < len(share); at += 4 {
		le.PutUint32(share[at:], le.Uint32(share[at:])-le.Uint32(other[at:]))
	}
	return share, nil
}

func (m *Model) scoreVersion1(p *primitives.Party, batch primitives.Batch, input []byte, memory *primitives.Memory) []uint64 {
	scan := p.Scan(batch, memory)
	counts, rows := statedCounts(p, batch, input)
	var features primitives.Vector
	if m.spec.Protocol == Paper {
		features = m.byResidue(p, scan, batch, words64(rows))
	} else {
		features = m.byLevel(p, scan, batch, words32(rows))
	}
	if batch.More {
		return nil
	}
	high, low := limbs(p, m.beside(p, features, counts))
	return p.Share(m.applyClassifier(p, high, low))
}

func words32(b []byte) []uint32 {
	words := make([]uint32, len(b)/4)
	for i := range words {
		words[i] = binary.LittleEndian.Uint32(b[4*i:])
	}
	return words
}
