package primitives

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Batch says how the rows of a matrix fall into sequences. It is public. A long
// sequence is cut into pieces, each alone in its batch and run in order.
type Batch struct {
	Lengths []int `json:"lengths"`
	// Before counts the rows of this sequence in earlier batches.
	Before int `json:"before,omitempty"`
	// More says that this sequence goes on in the next batch.
	More bool `json:"more,omitempty"`
}

// Rows returns the sum of the lengths.
func (b Batch) Rows() int {
	rows := 0
	for _, n := range b.Lengths {
		rows += n
	}
	return rows
}

// Memory is a proxy's secret state between the pieces of a sequence. Each piece
// must run the same operations of its [Scan], in the same order.
type Memory struct{ queue [][]byte }

// Scan runs along the sequences of a batch, all at once.
type Scan struct {
	p      *Party
	batch  Batch
	rows   int
	memory *Memory
	origin origin
}

// Scan starts on a batch. memory is needed only by a proxy, for pieces.
func (p *Party) Scan(batch Batch, memory *Memory) *Scan {
	piece := batch.Before != 0 || batch.More
	for _, length := range batch.Lengths {
		p.step("sequence", uint64(length), uint64(batch.Before))
	}
	p.require(!slices.ContainsFunc(batch.Lengths, func(n int) bool { return n < 1 || n > maxLen }) && batch.Before >= 0,
		ErrShape, "a sequence has no rows, or too many")
	p.require(!piece || len(batch.Lengths) == 1, ErrShape, "a piece of a sequence must be alone in its batch")
	if p.require(!piece || memory != nil || !p.holding(), ErrArgument, "a piece of a sequence needs a Memory") &&
		p.holding() && batch.More && batch.Before == 0 {
		memory.queue = nil
	}
	return &Scan{p, batch, batch.Rows(), memory, p.newOrigin()}
}

func (s *Scan) covers(x Narrow) bool {
	s.p.step("along", uint64(s.origin))
	return s.p.usableNarrow(x) && s.p.require(x.rows == s.rows, ErrShape, "%d rows for a batch of %d", x.rows, s.rows)
}

// each visits every sequence's rows.
func (s *Scan) each(visit func(sequence, first, length int)) {
	first := 0
	for i, length := range s.batch.Lengths {
		visit(i, first, length)
		first += length
	}
}

// recall fills dst with what the same step remembered in the piece before, or
// with zeros at the start of a sequence.
func recall[W ring.Word](s *Scan, dst []W) {
	clear(dst)
	if s.batch.Before == 0 || !s.p.holding() {
		return
	}
	queue := s.memory.queue
	if s.p.require(len(queue) > 0 && len(queue[0]) == len(ring.Bytes(dst)), ErrArgument, "this piece does not follow the one before") {
		copy(ring.Bytes(dst), queue[0])
		queue[0], s.memory.queue = nil, queue[1:]
	}
}

func remember[W ring.Word](s *Scan, w []W) {
	if s.batch.More && s.p.holding() {
		s.memory.queue = append(s.memory.queue, slices.Clone(ring.Bytes(w)))
	}
}

// Recall returns the n values given to Remember in the piece before, or zeros at
// the start of a sequence.
func (s *Scan) Recall(n int, format Format) Vector {
	if !s.p.sized(n) || !s.p.fits("Recall", format) {
		return Vector{}
	}
	z := s.p.zeros(n)
	recall(s, z.w)
	return Vector{format, z}
}

// Remember keeps v for the next piece, if there is one.
func (s *Scan) Remember(v Vector) {
	if s.p.usable(v) {
		remember(s, v.w)
	}
}

// Delay moves every row one step later in its sequence, which starts with zeros.
func (s *Scan) Delay(x Narrow) {
	s.p.step("Delay")
	if !s.covers(x) || !s.p.holding() || x.rows == 0 {
		return
	}
	remember(s, x.row(x.rows-1))
	copy(x.w[x.cols:], x.w)
	s.each(func(_, first, _ int) { recall(s, x.row(first)) })
}

// Last returns the last row of each sequence, in one round.
func (s *Scan) Last(x Narrow) Vector {
	if !s.covers(x) {
		return Vector{}
	}
	defer s.p.giveBack(len(s.p.borrowed))
	last := s.p.borrowNarrow(len(s.batch.Lengths), x.cols)
	if s.p.holding() {
		s.each(func(i, first, length int) { copy(last.row(i), x.row(first+length-1)) })
	}
	return s.p.Widen(last)
}

// Sum returns the sum of each sequence's rows so far, exactly, in one round.
func (s *Scan) Sum(x Narrow) Vector {
	p := s.p
	if !s.covers(x) || s.rows == 0 {
		return Vector{}
	}
	defer p.giveBack(len(p.borrowed))
	high := p.borrowNarrow(x.rows, x.cols)
	p.highWords(high, x, ring.NarrowOffset)
	sums := p.zeros(len(s.batch.Lengths) * x.cols)
	if p.holding() {
		s.each(func(i, first, length int) {
			sum := sums.w[i*x.cols:][:x.cols]
			recall(s, sum)
			for t := first; t < first+length; t++ {
				lows, highs := x.row(t)[:len(sum)], high.row(t)[:len(sum)]
				for c := range sum {
					sum[c] += uint64(lows[c]) | uint64(highs[c])<<32
				}
			}
			remember(s, sum)
		})
	}
	format := Format{ring.NarrowFrac, narrowMax * float64(s.batch.Before+slices.Max(s.batch.Lengths))}
	p.fits("Sum", format)
	return Vector{format, sums}
}
