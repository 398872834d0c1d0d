package primitives

import (
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

func msbCost(n int) Cost { return compareCost[uint64](n).then(Cost{Rounds: 1, Bytes: 8 * n}) }

// MSB returns 1 where x is negative and 0 elsewhere. It is exact on the whole
// ring, and the helper takes part.
func (p *Party) MSB(x Vector) Vector {
	if !p.usable(x) {
		return Vector{}
	}
	return Vector{bitFormat, p.msb(x.shares)}
}

// Cmp returns 1 where x < y and 0 elsewhere (CMP). It is exact, and the helper
// takes part.
func (p *Party) Cmp(x, y Vector) Vector {
	p.alike("Cmp", x, y)
	_, parts := p.align(x, y)
	if p.err != nil {
		return Vector{}
	}
	return Vector{bitFormat, p.msb(p.sub(parts[0], parts[1]))}
}

func (p *Party) msb(x shares) shares {
	z := p.zeros(x.n)
	topBits(p, z.w, x.w, x.n)
	return z
}

// topBits sets z to shares of the top bits of x. z may be x.
func topBits[W ring.Word](p *Party, z, x []W, n int) {
	defer p.giveBack(len(p.borrowed))
	p.traffic += ring.Size[W]() * n
	bits := maskedTopBits(p, x, n)
	if bits == nil {
		return
	}
	if p.config.Role == Helper {
		z = borrow[W](p, n)
		for i, bit := range bits {
			z[i] = W(bit)
		}
		fromHelper(p, z)
		return
	}
	fromHelper(p, z)
	var one W
	if p.first() {
		one = 1
	}
	for i, flip := range bits {
		z[i] += W(flip) * (one - 2*z[i])
	}
}
