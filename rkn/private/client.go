package private

import (
	"errors"
	"fmt"
	"math"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// Query is one sequence to score, given by its residues or by real-valued rows.
type Query struct {
	// ID is the caller's name for the sequence. It is never sent.
	ID string
	// Residues are row numbers of the embedding, as in [rkn.Sequence].
	Residues []byte
	// Rows holds Dim values for each position, such as a profile. No row may be
	// longer than the embedding's longest. It needs the [Paper] protocol.
	Rows []float64
	// PadTo hides the length: the proxies see only the next multiple of PadTo.
	PadTo int
}

func (s Spec) length(q Query) int { return len(q.Residues) + len(q.Rows)/max(1, s.Shape.Dim) }

// Padded returns the length that the proxies see and that stock is spent on, for
// a sequence of n residues.
func Padded(n, padTo int) int {
	padTo = min(max(1, padTo), rkn.MaxResidues)
	return max(n, min((n+padTo-1)/padTo*padTo, rkn.MaxResidues))
}

// Check returns a query's padded length, or why it cannot be scored.
func (s Spec) Check(q Query) (int, error) {
	d := max(1, s.Shape.Dim)
	switch n := s.length(q); {
	case len(q.Rows) > 0 && s.Protocol != Paper:
		return 0, errors.New("real-valued rows need a model that was shared for the paper protocol")
	case len(q.Rows) > 0 && len(q.Residues) > 0:
		return 0, errors.New("a query has both residues and rows")
	case len(q.Rows)%d != 0:
		return 0, fmt.Errorf("%d values are not rows of %d", len(q.Rows), d)
	case n < 1 || n > rkn.MaxResidues:
		return 0, fmt.Errorf("a sequence has %d residues, outside the limit of 1 to %d", n, rkn.MaxResidues)
	case q.PadTo < 0 || q.PadTo > rkn.MaxResidues:
		return 0, fmt.Errorf("padding to %d is outside the limit of 0 to %d", q.PadTo, rkn.MaxResidues)
	}
	for t, letter := range q.Residues {
		if int(letter) >= s.letters() {
			return 0, fmt.Errorf("residue %d is not a row of the model's embedding", t+1)
		}
	}
	if len(q.Rows) > 0 {
		longest := s.longestRow()
		for t := range s.length(q) {
			if !(norm(q.Rows[t*d:][:d]) <= longest*(1+1e-6)) {
				return 0, fmt.Errorf("row %d is not finite, or longer than the embedding's longest row, %.6g", t+1, longest)
			}
		}
	}
	return Padded(s.length(q), q.PadTo), nil
}

// InputBytes returns the size of a proxy's share of a batch's input.
func (s Spec) InputBytes(batch primitives.Batch) int {
	switch {
	case s.Protocol == Paper:
		return 8 * (len(batch.Lengths) + (s.Shape.Dim+1)*batch.Rows())
	case s.isVersion1():
		return s.inputBytesVersion1(batch)
	}
	return 8 * batch.Rows()
}

// Encode returns Proxy0's share of the input of a batch, given Proxy1's, which is
// InputBytes fresh random bytes. The queries have passed [Spec.Check]. Padding goes
// in front of a sequence, and changes no feature.
func (s Spec) Encode(batch primitives.Batch, queries []Query, other []byte) ([]byte, error) {
	switch {
	case len(queries) != len(batch.Lengths) || len(other) != s.InputBytes(batch):
		return nil, errors.New("the queries and the random share do not fit the batch")
	case s.Protocol == Paper:
		return s.encodeRows(batch, queries, other)
	case s.isVersion1():
		return s.encodeVersion1(batch, queries, other)
	}
	return s.encodeLetters(batch, queries, other)
}

// eachRow visits a batch's rows, each with its query and its place t there, which is negative for padding.
func (s Spec) eachRow(batch primitives.Batch, queries []Query, visit func(row int, q Query, t int)) error {
	row := 0
	for i, q := range queries {
		first := batch.Before - (Padded(s.length(q), q.PadTo) - s.length(q))
		if end := first + batch.Lengths[i]; end > s.length(q) || batch.More != (end < s.length(q)) {
			return errors.New("the batch does not end where its query does")
		}
		for t := first; t < first+batch.Lengths[i]; t, row = t+1, row+1 {
			visit(row, q, t)
		}
	}
	return nil
}

// count is what the bias is multiplied by, and the score divided by.
func (s Spec) count(q Query) int {
	if s.Shape.Pooling == rkn.PoolMean {
		return s.length(q)
	}
	return 1
}

// Decode joins the proxies' answers to a batch into each query's scores, or under
// [RevealClass] into its class alone.
func (s Spec) Decode(queries []Query, answers [2][]uint64) ([][]float64, error) {
	if s.Reveal == RevealClass {
		return s.decodeClasses(len(queries), answers)
	}
	values, err := primitives.Join(answers, s.scoreFrac())
	if err != nil {
		return nil, err
	}
	classes := s.Shape.Classes
	if len(values) != classes*len(queries) {
		return nil, fmt.Errorf("the proxies answered with %d scores, expected %d", len(values), classes*len(queries))
	}
	scores := make([][]float64, len(queries))
	for i, q := range queries {
		scores[i] = values[i*classes : (i+1)*classes : (i+1)*classes]
		for class := range scores[i] {
			// Shares that do not belong together add up to noise, which seldom passes this.
			if scores[i][class] /= float64(s.count(q)); !(math.Abs(scores[i][class]) <= math.Ldexp(2, s.Scales.Score)) {
				return nil, errors.New("the proxies' answers do not add up to a score of this model")
			}
		}
	}
	return scores, nil
}
