package primitives

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// muxBlock is how many elements go into one message, so that each is made, sent
// and used while it is in the cache.
const muxBlock = 1 << 13

func muxCost(n int) Cost { return Cost{Rounds: 2, Bytes: (3*8 + 2) * n} }

// Mux returns x where bit is 0 and y elsewhere (MUX). It is exact, needs no stock,
// and the helper takes part.
func (p *Party) Mux(x, y, bit Vector) Vector {
	p.alike("Mux", x, y, bit)
	p.require(bit.format.Frac == 0 && bit.format.Max <= 1, ErrArgument,
		"Mux selects by bits, such as MSB and Cmp give, not by values up to %g with %d fractional bits", bit.format.Max, bit.format.Frac)
	format, parts := p.align("Mux", x, y)
	if p.err != nil {
		return Vector{}
	}
	return Vector{format, p.mux(parts[0], parts[1], bit.shares)}
}

func (p *Party) mux(x, y, bit shares) shares {
	z := p.zeros(x.n)
	choose(p, z.w, x.w, y.w, bit.w, x.n)
	return z
}

// choose sets z = x + b·(y − x). z may be x or y.
//
// The lowest bits of b's shares XOR to b. So with d = y − x, a proxy's share of d
// contributes a term of its own, and one that the other proxy's bit multiplies. For
// those each sends the helper a word and a bit under common masks; the helper
// multiplies crosswise and shares the sum, and the proxies take out what the masks
// added.
func choose[B element, W ring.Word](p *Party, z, x, y []W, b []B, n int) {
	size := ring.Size[W]()
	p.note("mux", n)
	p.traffic += (3*size + 2) * n
	p.rounds += 2 * min(n, 1)
	switch {
	case p.holding():
		encodeChoices(p, z, x, y, b)
		for out := range slices.Chunk(z, muxBlock) {
			addFromHelper(p, out)
		}
	case p.assisting():
		for from := 0; from < n && p.err == nil; from += muxBlock {
			keep, count := len(p.borrowed), min(muxBlock, n-from)
			m0, m1 := fromProxies[byte](p, count*(size+1))
			cross, words1, bits0, bits1 := ring.Words[W](m0[:count*size]), ring.Words[W](m1[:count*size]), m0[count*size:], m1[count*size:]
			for i, word0 := range cross {
				cross[i] = W(bits1[i])*word0 + W(bits0[i])*words1[i]
			}
			fromHelper(p, cross)
			p.giveBack(keep)
		}
	}
}

// encodeChoices sends a proxy's masked words and bits, and leaves its own terms in z.
func encodeChoices[B element, W ring.Word](p *Party, z, x, y []W, b []B) {
	item := ring.Size[W]() + 1
	p.sendBlocks(len(z), muxBlock, item, func(message []byte, from, to int, stream uint64) {
		random := p.pool().Get((to - from) * (2*item - 1))
		defer p.pool().Put(random)
		p.config.Common.Fill(random, stream, 0)
		encodeChoice(message, z[from:to], x[from:to], y[from:to], b[from:to], random, uint(p.config.Role))
	})
}

// encodeChoice makes one message. random holds each proxy's pads for its words, and
// then a byte with each proxy's flip for its bit.
func encodeChoice[B element, W ring.Word](message []byte, z, x, y []W, b []B, random []byte, own uint) {
	n, size, other := len(z), ring.Size[W](), (own^1)&1
	words, bits := ring.Words[W](message)[:n], message[n*size:][:n]
	ownPads, otherPads := ring.Words[W](random)[int(own)*n:][:n], ring.Words[W](random)[int(other)*n:][:n]
	x, y, b = x[:n], y[:n], b[:n]
	for i, flips := range random[2*n*size:][:n] {
		masked := (byte(b[i]) ^ flips>>(own&1)) & 1
		// b is this bit XOR the other proxy's masked one, so b·d = known·d + its bit·(±d).
		known := W((byte(b[i]) ^ flips>>other) & 1)
		term := known * (y[i] - x[i])
		words[i], bits[i] = y[i]-x[i]-2*term+ownPads[i], masked
		z[i] = x[i] + term - W(masked)*otherPads[i]
	}
}
