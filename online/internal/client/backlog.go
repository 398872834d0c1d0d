package client

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/online/internal/model"
)

// backlog holds the queries of a request that have been read and have no row yet, so that
// they can be sent again.
type backlog[Q any] struct {
	next  func() (Q, error, bool)
	emit  func(Q, []float64) error
	codec model.Codec[Q]

	held     []Q
	residues int64 // of all queries that have no row, read or not
	failed   bool  // the caller's own code did, which no new link mends
}

// all yields the queries that have no row, from the first.
func (b *backlog[Q]) all(yield func(Q, error) bool) {
	for _, q := range slices.Clone(b.held) {
		if !yield(q, nil) {
			return
		}
	}
	for q, err, more := b.next(); more; q, err, more = b.next() {
		if b.held, b.failed = append(b.held, q), err != nil; !yield(q, err) {
			return
		}
	}
}

// answer passes on the row of the first query that had none.
func (b *backlog[Q]) answer(q Q, row []float64) error {
	units, _ := b.codec.Check(q) // it passed when it was packed
	clear(b.held[:1])
	b.held, b.residues = b.held[1:], b.residues-model.UnitOf(b.codec).Residues(int64(units))
	err := b.emit(q, row)
	b.failed = b.failed || err != nil
	return err
}
