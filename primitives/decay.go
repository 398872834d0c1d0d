package primitives

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
	"github.com/cecilia-mpc/cecilia/primitives/internal/work"
)

const (
	tapFrac   = 32
	maxLambda = 0.99
	// maxTaps is where a second filter, with its round, becomes the cheaper way.
	maxTaps = 64
)

// isLambda allows for models trained in float32, which round 0.99 up.
func (p *Party) isLambda(lambda float64) bool {
	p.stepWith("decay", lambda)
	return p.require(0 <= lambda && float32(lambda) <= maxLambda, ErrArgument, "a decay of %g is not within 0 to %.2g", lambda, maxLambda)
}

// reach returns the least number of steps over which lambda decays to nothing.
func reach(lambda float64) int {
	steps := 1
	for left := lambda; left > 1.0/(1<<tapFrac); left = float64(left * lambda) {
		steps++
	}
	return steps
}

// Decay sets x to c, where c[t] = λ·c[t−1] + (1−λ)·x[t] along each sequence.
//
// λ is public, so this is a local filter with taps (1−λ)·λ^n, once a round has
// widened x. Past λ = 0.7 the taps are many, and it is two filters and two
// rounds: one over neighbours, and one over strides of that many rows.
func (s *Scan) Decay(x Narrow, lambda float64) {
	if !s.covers(x) || !s.p.isLambda(lambda) {
		return
	}
	switch n := reach(lambda); {
	case n == 1:
	case n <= maxTaps:
		s.filter(x, taps(lambda, n), 1)
	default:
		stride := int(math.Ceil(math.Sqrt(float64(n))))
		s.filter(x, taps(lambda, stride), 1)
		s.filter(x, taps(powerOf(lambda, stride), (n+stride-1)/stride), stride)
	}
}

// taps returns n ≥ 2 taps in the ratio given, oldest first, that add up to 1.
// Rounding the running sum keeps the errors from adding up.
func taps(ratio float64, n int) []uint32 {
	whole := 1 - powerOf(ratio, n)
	rounded, left, before := make([]uint32, n), 1.0, uint64(0)
	for d := range n {
		left = float64(left * ratio)
		sum := min(encode((1-left)/whole, tapFrac), before+math.MaxUint32)
		rounded[d], before = uint32(sum-before), sum
	}
	slices.Reverse(rounded)
	return rounded
}

// filter sets x[t] to the sum of taps times x at t, t − stride, and so on back.
func (s *Scan) filter(x Narrow, taps []uint32, stride int) {
	p := s.p
	defer p.giveBack(len(p.borrowed))
	window := (len(taps) - 1) * stride
	past := min(s.batch.Before, window)
	low, high := p.borrowNarrow(past+x.rows, x.cols), p.borrowNarrow(past+x.rows, x.cols)
	copy(p.Rows(low, past, low.rows).w, x.w)
	p.highWords(p.Rows(high, past, high.rows), x, ring.NarrowOffset)
	if !p.holding() || x.size() == 0 {
		return
	}
	for _, half := range []Narrow{low, high} {
		recall(s, half.w[:past*x.cols])
		remember(s, half.w[max(0, half.rows-window)*x.cols:])
	}
	starts, dither := borrow[uint32](p, x.rows), p.dither(x.size())
	s.each(func(_, first, length int) {
		for t := range length {
			starts[first+t] = uint32(first)
		}
	})
	work.Split(x.rows, max(1, grain/x.cols), func(from, to int) {
		for t := from; t < to; t++ {
			n := min(len(taps), (past+t-int(starts[t]))/stride+1)
			oldest := (past + t - (n-1)*stride) * x.cols
			ring.Filter(x.row(t), low.w[oldest:], high.w[oldest:], stride*x.cols, taps[len(taps)-n:], dither[t*x.cols:], p.roundUp())
		}
	})
}

// fade sets x to factor·x, for a factor below 1, in one round.
func (p *Party) fade(x Narrow, factor float64) {
	defer p.giveBack(len(p.borrowed))
	low, high := p.borrowNarrow(x.rows, x.cols), p.borrowNarrow(x.rows, x.cols)
	p.highWords(high, x, ring.NarrowOffset)
	if p.holding() && x.size() > 0 {
		copy(low.w, x.w)
		ring.Filter(x.w, low.w, high.w, 0, []uint32{uint32(encode(factor, tapFrac))}, p.dither(x.size()), p.roundUp())
	}
}
