package private

import (
	"encoding/binary"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// A client shares one symbol for each residue, modulo their number: a row of the embedding,
// or padding, which comes last. So any two shares are some sequence.

func (s Spec) symbols() int { return s.letters() + 1 }

func (s Spec) padding() int { return s.letters() }

// encodeLetters takes each 64-bit word of the other share modulo the number of symbols.
func (s Spec) encodeLetters(batch primitives.Batch, queries []Query, other []byte) ([]byte, error) {
	share, n, le := make([]byte, len(other)), uint64(s.symbols()), binary.LittleEndian
	return share, s.eachRow(batch, queries, func(row int, q Query, t int) {
		symbol := uint64(s.padding())
		if t >= 0 {
			symbol = uint64(q.Residues[t])
		}
		le.PutUint64(share[8*row:], (symbol+n-le.Uint64(other[8*row:])%n)%n)
	})
}

// letters is a batch's input, as a one-hot row for each residue.
type letters struct {
	p     *primitives.Party
	spec  Spec
	batch primitives.Batch
	rows  primitives.Vector
	share []uint64 // of rows, for sums that are quicker to take by hand; the helper has none
}

func (m *Model) readLetters(p *primitives.Party, batch primitives.Batch, input []byte) letters {
	rows := p.OneHot(words64(input), batch.Rows(), m.spec.symbols())
	return letters{p, m.spec, batch, rows, p.Share(rows)}
}

// choices returns the rows for a look-up, in which padding is a row of zeros.
func (in letters) choices() []uint32 {
	choices := make([]uint32, 0, len(in.share))
	for row := range slices.Chunk(in.share, in.spec.symbols()) {
		for _, word := range row[:in.spec.padding()] {
			choices = append(choices, uint32(word))
		}
	}
	return choices
}

var countFormat = primitives.Format{Max: rkn.MaxResidues}

// counts returns what each sequence's bias is multiplied by: under mean pooling, its residues so far.
func (in letters) counts(scan *primitives.Scan) primitives.Vector {
	p, sequences, symbols := in.p, len(in.batch.Lengths), in.spec.symbols()
	if in.spec.Shape.Pooling != rkn.PoolMean {
		return p.Constant(slices.Repeat([]float64{1}, sequences), 0)
	}
	sums, rest := p.Share(scan.Recall(sequences, countFormat)), in.share
	for i := 0; i < len(sums) && rest != nil; i++ {
		for range in.batch.Lengths[i] {
			for _, word := range rest[:in.spec.padding()] {
				sums[i] += word
			}
			rest = rest[symbols:]
		}
	}
	counts := p.FromShare(sums, sequences, countFormat)
	scan.Remember(counts)
	return counts
}
