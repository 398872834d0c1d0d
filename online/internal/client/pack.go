package client

import (
	"iter"

	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// Packed is a batch with the queries that it is made of.
type Packed[Q any] struct {
	Batch   primitives.Batch
	queries []Q
}

// packMemory is the size of a batch of short queries: half a window of them fills a
// proxy's memory for batches.
const packMemory = 2 * message.BatchMemory / message.Window

// Pack joins short queries into batches, and cuts long ones into pieces.
func Pack[Q any](codec model.Codec[Q], queries iter.Seq2[Q, error]) iter.Seq2[Packed[Q], error] {
	most := codec.MaxRows()
	enough := min(most, packMemory/codec.RowMemory())
	return func(yield func(Packed[Q], error) bool) {
		var open Packed[Q]
		rows := 0
		flush := func() bool {
			full := open
			open, rows = Packed[Q]{}, 0
			return len(full.queries) == 0 || yield(full, nil)
		}
		for q, err := range queries {
			n := 0
			if err == nil {
				n, err = codec.Check(q)
			}
			if err != nil {
				yield(Packed[Q]{}, err)
				return
			}
			if rows+n > enough && !flush() {
				return
			}
			if n <= most {
				open.Batch.Lengths, open.queries, rows = append(open.Batch.Lengths, n), append(open.queries, q), rows+n
				continue
			}
			for before := 0; before < n; before += most {
				piece := primitives.Batch{Lengths: []int{min(most, n-before)}, Before: before, More: before+most < n}
				if !yield(Packed[Q]{piece, []Q{q}}, nil) {
					return
				}
			}
		}
		flush()
	}
}
