package primitives

import (
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
	"github.com/cecilia-mpc/cecilia/primitives/internal/work"
)

// shares is a proxy's share of n integers modulo 2^64. For the helper, the
// planner and a failed run it has a length and no words, which lets all of them
// run the proxies' code.
type shares struct {
	n      int
	w      []uint64
	origin origin
}

func (p *Party) zeros(n int) shares { return p.newShares(n, true) }

// unset is zeros for a caller that sets every word.
func (p *Party) unset(n int) shares { return p.newShares(n, false) }

func (p *Party) newShares(n int, cleared bool) shares {
	if !p.holding() {
		return shares{n: n, origin: p.newOrigin()}
	}
	return shares{n: n, w: newWords[uint64](p, n, cleared)}
}

func (x shares) slice(from, to int) shares {
	if x.w == nil {
		return shares{n: to - from, origin: x.origin.at(from)}
	}
	return shares{n: to - from, w: x.w[from:to:to]}
}

func (x shares) halves() (shares, shares) { return x.slice(0, x.n/2), x.slice(x.n/2, x.n) }

// each builds a vector from this proxy's words, one by one.
func (p *Party) each(n int, word func(i int) uint64) shares {
	z := p.unset(n)
	for i := range z.w {
		z.w[i] = word(i)
	}
	return z
}

// public shares values that both proxies know. Only Proxy0 evaluates them.
func (p *Party) public(n int, word func(i int) uint64) shares {
	if p.first() {
		return p.each(n, word)
	}
	return p.zeros(n)
}

func (p *Party) filled(n int, word uint64) shares {
	return p.public(n, func(int) uint64 { return word })
}

// diagonal shares word times the q×q identity.
func (p *Party) diagonal(q int, word uint64) shares { return p.spread(p.filled(q, word)) }

// spread lays d along the diagonal of a square matrix.
func (p *Party) spread(d shares) shares {
	z := p.zeros(d.n * d.n)
	if p.holding() {
		for i, w := range d.w {
			z.w[i*d.n+i] = w
		}
	}
	return z
}

func (p *Party) pairwise(x, y shares, loop func(dst, a, b []uint64)) shares {
	z := p.zeros(x.n)
	if p.holding() {
		work.Split(x.n, grain, func(from, to int) { loop(z.w[from:to], x.w[from:to], y.w[from:to]) })
	}
	return z
}

func (p *Party) add(x, y shares) shares { return p.pairwise(x, y, ring.Add[uint64]) }

func (p *Party) sub(x, y shares) shares { return p.pairwise(x, y, ring.Sub[uint64]) }

// times multiplies by a public integer, on which both proxies must agree exactly.
func (p *Party) times(x shares, factor uint64) shares {
	if factor == 1 {
		return x
	}
	return p.each(x.n, func(i int) uint64 { return x.w[i] * factor })
}

func (p *Party) concat(parts ...shares) shares {
	n := 0
	for _, part := range parts {
		n += part.n
	}
	z := p.zeros(n)
	if p.holding() {
		at := 0
		for _, part := range parts {
			at += copy(z.w[at:], part.w)
		}
	}
	return z
}

func (p *Party) transpose(x shares, rows, cols int) shares {
	return p.each(x.n, func(i int) uint64 { return x.w[i%rows*cols+i/rows] })
}

// lowWords borrows x modulo 2^32.
func (p *Party) lowWords(x shares) []uint32 {
	low := p.borrowNarrow(x.n, 1)
	ring.LowWords(low.w, x.w)
	return low.w
}
