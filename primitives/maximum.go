package primitives

import "slices"

// Max returns, for each sequence so far, the largest entry in each column, or 0
// if that is larger. Entries may be negative, but no two may differ by 2 or more.
// It overwrites x. It is a tree of comparisons, so the helper takes part and the
// rounds grow with the logarithm of the longest sequence.
func (s *Scan) Max(x Narrow) Vector {
	p := s.p
	if !s.covers(x) || s.rows == 0 {
		return Vector{}
	}
	defer p.giveBack(len(p.borrowed))
	for step := 1; step < slices.Max(s.batch.Lengths); step *= 2 {
		s.raise(x, 0, 2*step, -step, 1)
	}
	sequences := len(s.batch.Lengths)
	best, floor := p.borrowNarrow(sequences, x.cols), p.borrowNarrow(sequences, x.cols)
	if p.holding() {
		s.each(func(i, first, _ int) { copy(best.row(i), x.row(first)) })
		recall(s, floor.w)
	}
	p.maximum(best, floor)
	remember(s, best.w)
	return p.Widen(best)
}

// DecayMax sets x to c, where c[t] = max(λ·c[t−1], x[t]) along each sequence.
// It is Brent and Kung's parallel prefix: under two comparisons a row, in rounds
// that grow with the logarithm of the length, up to the reach of λ.
func (s *Scan) DecayMax(x Narrow, lambda float64) {
	p := s.p
	if !s.covers(x) || !p.isLambda(lambda) || reach(lambda) == 1 || s.rows == 0 {
		return
	}
	if s.batch.Before > 0 {
		keep := len(p.borrowed)
		earlier := p.borrowNarrow(1, x.cols)
		recall(s, earlier.w)
		p.fade(earlier, lambda)
		p.maximum(p.Rows(x, 0, 1), earlier)
		p.giveBack(keep)
	}
	// Going up, a row that ends a block of 2·step rows takes in the block's first
	// half. Going down, the rows between take in all that came before.
	span, step := min(slices.Max(s.batch.Lengths), 2*reach(lambda)), 1
	if p.version == Version2 {
		span = min(span, 2*reach(lambda)-1) // a block that λ just crosses is enough
	}
	for ; 2*step <= span; step *= 2 {
		s.raise(x, 2*step-1, 2*step, step, powerOf(lambda, step))
	}
	for step /= 2; step > 0; step /= 2 {
		s.raise(x, 3*step-1, 2*step, step, powerOf(lambda, step))
	}
	if p.holding() {
		remember(s, x.row(x.rows-1))
	}
}

// raise sets x[t] to max(x[t], factor·x[t − back]), for t = start, start + stride
// and so on in each sequence, wherever both rows exist.
func (s *Scan) raise(x Narrow, start, stride, back int, factor float64) {
	p := s.p
	defer p.giveBack(len(p.borrowed))
	var targets []int
	s.each(func(_, first, length int) {
		for t := start; t < length && t-back < length; t += stride {
			targets = append(targets, first+t)
		}
	})
	own, other := p.borrowNarrow(len(targets), x.cols), p.borrowNarrow(len(targets), x.cols)
	if p.holding() {
		for i, t := range targets {
			copy(own.row(i), x.row(t))
			copy(other.row(i), x.row(t-back))
		}
	}
	if factor < 1 {
		p.fade(other, factor)
	}
	p.maximum(own, other)
	if p.holding() {
		for i, t := range targets {
			copy(x.row(t), own.row(i))
		}
	}
}

// maximum sets x to the larger of x and y.
func (p *Party) maximum(x, y Narrow) {
	if p.version == Version2 {
		p.selectLarger(x, y)
	} else {
		p.maximumVersion1(x, y)
	}
}
