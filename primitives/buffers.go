package primitives

import (
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
	"github.com/cecilia-mpc/cecilia/primitives/internal/work"
)

type element interface{ uint8 | uint16 | ring.Word }

// pools keeps the roles' buffers apart, so that parties in one process never
// find each other's data.
var pools [3]work.Pool

func (p *Party) pool() *work.Pool { return &pools[p.config.Role] }

// borrow returns n elements of arbitrary content, valid until giveBack.
func borrow[W element](p *Party, n int) []W {
	b := p.pool().Get(n * ring.Size[W]())
	p.borrowed = append(p.borrowed, b)
	return ring.Words[W](b)
}

// giveBack returns all but the first keep borrowed buffers.
func (p *Party) giveBack(keep int) {
	for _, b := range p.borrowed[keep:] {
		p.pool().Put(b)
	}
	p.borrowed = p.borrowed[:keep]
}

// Recycle promises that no vector of this run is used after it. Later runs can then have their
// memory, which is far quicker than fresh pages.
func (p *Party) Recycle() { p.recycling = true }

// newWords returns n words for a vector. They are zeros only if cleared is set. Past a run's first
// megabytes they are the garbage collector's, so that a long run does not pile them up.
func newWords[W ring.Word](p *Party, n int, cleared bool) []W {
	const least, most = 4 << 10, 8 << 20
	size := n * ring.Size[W]()
	if !p.recycling || size < least || p.keptBytes+size > most {
		return make([]W, n)
	}
	b := p.pool().Get(size)
	if p.kept, p.keptBytes = append(p.kept, b), p.keptBytes+size; cleared {
		clear(b)
	}
	return ring.Words[W](b)
}
