package network

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
)

// Check reports why a sequence, given as for [Model.Score], cannot be scored.
func (s Spec) Check(residues []byte) error { return s.public.check(residues) }

// Encode returns Proxy0's share of sequences that have passed Check, given Proxy1's, which is
// random bytes. Each symbol is shared modulo their number, so any two shares are some input.
func (s Spec) Encode(sequences [][]byte, other []byte) ([]byte, error) {
	if len(other) != 8*s.public.Length*len(sequences) {
		return nil, errors.New("the sequences and the random share do not fit the batch")
	}
	share, n, le := make([]byte, 0, len(other)), uint64(s.public.symbols()), binary.LittleEndian
	for _, residues := range sequences {
		if err := s.Check(residues); err != nil {
			return nil, err
		}
		for _, symbol := range s.public.padded(residues) {
			share = le.AppendUint64(share, (uint64(symbol)+n-le.Uint64(other[len(share):])%n)%n)
		}
	}
	return share, nil
}

// answer returns the format of an answer's entries, and how many a sequence has.
func (s Spec) answer() (format primitives.Format, entries int) {
	if s.OnlyClass() {
		return primitives.Format{Max: float64(max(1, s.Scores()-1))}, 1
	}
	// With all its bits, a score would move from run to run by a weight times its input's last unit.
	const scoreFrac, probabilityFrac, wordBits = 23, 30, 61
	bound, frac := s.public.Program.Scales[s.public.Program.Outputs[0]].Bound, scoreFrac
	if s.public.Outputs == Probabilities {
		frac = probabilityFrac
	}
	return primitives.Format{Frac: min(frac-min(0, bound), wordBits-bound), Max: math.Ldexp(1, bound)}, s.Scores()
}

// Decode joins the proxies' answers into each sequence's scores, or its class alone.
func (s Spec) Decode(sequences int, answers [2][]uint64) ([][]float64, error) {
	format, entries := s.answer()
	values, err := primitives.Join(answers, format.Frac)
	if err != nil {
		return nil, err
	}
	if len(values) != sequences*entries || slices.ContainsFunc(values, func(v float64) bool { return math.Abs(v) > format.Max || s.OnlyClass() && v < 0 }) {
		return nil, errors.New("the proxies' answers do not add up to a result of this network for each sequence")
	}
	for i := 0; s.public.Outputs == Probabilities && !s.OnlyClass() && i < len(values); i++ {
		if near := min(max(values[i], 0), 1); math.Abs(values[i]-near) < 1e-5 { // only rounding took it outside
			values[i] = near
		}
	}
	return slices.Collect(slices.Chunk(values, entries)), nil
}
