package primitives

import "github.com/cecilia-mpc/cecilia/primitives/internal/ring"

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
	format, parts := p.align("Cmp", x, y)
	if p.err != nil {
		return Vector{}
	}
	return Vector{bitFormat, p.msb(p.sub(parts[0], parts[1]), format.bits()+1)}
}

// maskedSigns is maskedTopBits for values of magnitude up to 2^bits.
func (p *Party) maskedSigns(x shares, bits int) []byte {
	if bits > shortBits {
		return maskedTopBits(p, x.w, x.n)
	}
	return maskedTopBits(p, p.lowWords(x), x.n)
}

// xorTopBits borrows a proxy's XOR shares of the top bits of x, or returns nil.
func xorTopBits[W ring.Word](p *Party, x []W, n int) []byte {
	p.traffic += n
	bits := maskedTopBits(p, x, n)
	if bits == nil {
		return nil
	}
	if p.config.Role == Proxy1 {
		p.receive(Helper, bits)
		return bits
	}
	pads := borrow[byte](p, n)
	assisted(p, pads)
	for i, pad := range pads {
		bits[i] = (bits[i] ^ pad) & 1
	}
	if p.config.Role == Helper {
		p.send(Proxy1, bits)
		return nil
	}
	return bits
}

// msb takes values of magnitude up to 2^bits.
func (p *Party) msb(x shares, bits int) shares {
	defer p.giveBack(len(p.borrowed))
	p.traffic += 8 * x.n
	z, signs := p.zeros(x.n), p.maskedSigns(x, bits)
	if signs == nil {
		return z
	}
	if p.config.Role == Helper {
		answers := borrow[uint64](p, x.n)
		for i, bit := range signs {
			answers[i] = uint64(bit)
		}
		fromHelper(p, answers)
		return z
	}
	fromHelper(p, z.w)
	var one uint64
	if p.first() {
		one = 1
	}
	for i, flip := range signs {
		z.w[i] += uint64(flip) * (one - 2*z.w[i])
	}
	return z
}
