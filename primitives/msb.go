package primitives

import (
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// shortBits is the size of values, sign apart, that are compared modulo 2^32, for
// half the cost.
const shortBits = 30

func msbCost[W ring.Word](n int) Cost { return compareCost[W](n).then(Cost{Rounds: 1, Bytes: 8 * n}) }

// MSB returns 1 where x is negative and 0 elsewhere. It is exact, on the whole
// ring if x's format allows values beyond 2^30 units. The helper takes part.
func (p *Party) MSB(x Vector) Vector {
	if !p.usable(x) {
		return Vector{}
	}
	return Vector{bitFormat, p.msb(x.shares, x.format.bits())}
}

// Cmp returns 1 where x < y and 0 elsewhere (CMP). It is exact, and the helper
// takes part.
func (p *Party) Cmp(x, y Vector) Vector {
	p.alike("Cmp", x, y)
	format, parts := p.align(x, y)
	if p.err != nil {
		return Vector{}
	}
	return Vector{bitFormat, p.msb(p.sub(parts[0], parts[1]), format.bits()+1)}
}

// msb takes values of magnitude up to 2^bits.
func (p *Party) msb(x shares, bits int) shares {
	z := p.zeros(x.n)
	if bits > shortBits {
		topBits(p, z.w, x.w, x.n)
		return z
	}
	defer p.giveBack(len(p.borrowed))
	low := p.borrowNarrow(x.n, 1)
	for i := range low.w {
		low.w[i] = uint32(x.w[i])
	}
	topBits(p, z.w, low.w, x.n)
	return z
}

// topBits sets z to shares of the top bits of x. z may be x.
func topBits[Z, W ring.Word](p *Party, z []Z, x []W, n int) {
	defer p.giveBack(len(p.borrowed))
	p.traffic += ring.Size[Z]() * n
	bits := maskedTopBits(p, x, n)
	if bits == nil {
		return
	}
	if p.config.Role == Helper {
		z = borrow[Z](p, n)
		for i, bit := range bits {
			z[i] = Z(bit)
		}
		fromHelper(p, z)
		return
	}
	fromHelper(p, z)
	var one Z
	if p.first() {
		one = 1
	}
	for i, flip := range bits {
		z[i] += Z(flip) * (one - 2*z[i])
	}
}
