package primitives

import "github.com/cecilia-mpc/cecilia/primitives/internal/ring"

func reluCost[W ring.Word](n int) Cost {
	return compareCost[W](n).then(Cost{Rounds: 1, Bytes: 4 * 8 * n})
}

// ReLU returns x where it is positive and 0 elsewhere. It is exact, and the helper takes
// part. It takes three rounds, or four if x's format allows values beyond 2^30 units.
func (p *Party) ReLU(x Vector) Vector {
	if !p.usable(x) {
		return Vector{}
	}
	return Vector{x.format, p.relu(x.shares, x.format.bits())}
}

// Max returns the larger of x and y in each entry, at the cost of ReLU on their difference.
func (p *Party) Max(x, y Vector) Vector {
	p.alike("Max", x, y)
	format, parts := p.align("Max", x, y)
	if p.err != nil {
		return Vector{}
	}
	return Vector{format, p.add(parts[1], p.relu(p.sub(parts[0], parts[1]), format.bits()+1))}
}

// relu takes values of magnitude up to 2^bits.
//
// Private compare leaves the helper with a bit h and the proxies with a flip, which XOR to
// x's sign. Beside its terms the proxies send x + u, for a common pad u. The helper shares h
// and h·(x + u), so the proxies have h·x, and the result is that or x − h·x.
func (p *Party) relu(x shares, bits int) shares {
	defer p.giveBack(len(p.borrowed))
	n, z := x.n, p.zeros(x.n)
	p.note("relu", n)
	p.traffic += 4 * 8 * n
	signs := p.maskedSigns(x, bits)
	if signs == nil {
		return z
	}
	answers := borrow[uint64](p, 2*n)
	h, product := answers[:n], answers[n:]
	if p.config.Role == Helper {
		a, b := fromProxies[uint64](p, n)
		for i, bit := range signs {
			h[i], product[i] = uint64(bit), uint64(bit)*(a[i]+b[i])
		}
		fromHelper(p, answers)
		return z
	}
	copy(h, x.w)
	pad := padForHelper(p, h)
	p.send(Helper, ring.Bytes(h))
	fromHelper(p, answers)
	for i, flip := range signs {
		selected := product[i] - h[i]*pad[i]
		z.w[i] = x.w[i] - selected + uint64(flip)*(2*selected-x.w[i])
	}
	return z
}
