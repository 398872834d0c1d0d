package primitives

import (
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
	"github.com/cecilia-mpc/cecilia/primitives/internal/work"
)

// muxBlock is how many elements go into one message, so that each is made, sent
// and used while it is in the cache.
const muxBlock = 1 << 13

func muxCost(n int) Cost { return Cost{Rounds: 2, Bytes: 5 * 8 * n} }

// Mux returns x where bit is 0 and y where it is 1 (MUX). It is exact, needs no
// stock, and the helper takes part. A format cannot rule out −1, which is no bit.
func (p *Party) Mux(x, y, bit Vector) Vector {
	p.alike("Mux", x, y, bit)
	p.require(bit.format.Frac == 0 && bit.format.Max <= 1, ErrArgument,
		"Mux selects by bits, such as MSB and Cmp give, not by values up to %g with %d fractional bits", bit.format.Max, bit.format.Frac)
	format, parts := p.align(x, y)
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
// With d = y − x, each proxy multiplies its own shares. For the cross terms each
// sends the helper b and d under common masks; the helper multiplies crosswise
// and shares the sum, and the proxies take out what the masks added.
func choose[W ring.Word](p *Party, z, x, y, b []W, n int) {
	p.note("mux", n)
	p.traffic += 5 * ring.Size[W]() * n
	switch {
	case p.holding():
		encodeChoice(p, z, x, y, b)
		for from := 0; from < n && p.err == nil; from += muxBlock {
			keep, out := len(p.borrowed), z[from:min(from+muxBlock, n)]
			cross := borrow[W](p, len(out))
			fromHelper(p, cross)
			ring.Add(out, out, cross)
			p.giveBack(keep)
		}
	case p.assisting():
		for from := 0; from < n && p.err == nil; from += muxBlock {
			keep, count := len(p.borrowed), min(muxBlock, n-from)
			m0, m1 := fromProxies[W](p, 2*count)
			cross := borrow[W](p, count)
			clear(cross)
			ring.MulAdd(cross, m0[:count], m1[count:])
			ring.MulAdd(cross, m0[count:], m1[:count])
			fromHelper(p, cross)
			p.giveBack(keep)
		}
	}
}

// encodeChoice sends a proxy's masked b and d, and leaves its own terms in z.
func encodeChoice[W ring.Word](p *Party, z, x, y, b []W) {
	defer p.giveBack(len(p.borrowed))
	n, stream := len(z), p.commonStream()
	messages := borrow[W](p, 2*n)
	work.Split(n, grain, func(start, end int) {
		buffer := p.pool().Get(5 * muxBlock * ring.Size[W]())
		defer p.pool().Put(buffer)
		for from := start; from < end; from += muxBlock {
			to := min(from+muxBlock, end)
			count, scratch := to-from, ring.Words[W](buffer)
			p.config.Common.Fill(ring.Bytes(scratch[:4*count]), stream+uint64(from/muxBlock), 0)
			own, theirs := scratch[2*count*int(p.config.Role):], scratch[2*count*int(p.peer()):]
			d, out, bit := scratch[4*count:][:count], z[from:to], b[from:to]
			maskedBit, maskedD := messages[2*from:][:count], messages[2*from+count:][:count]

			ring.Sub(d, y[from:to], x[from:to])
			ring.Add(maskedBit, bit, own[:count])
			ring.Add(maskedD, d, own[count:2*count])
			copy(out, x[from:to])
			ring.MulAdd(out, bit, d)
			ring.MulSub(out, maskedBit, theirs[count:2*count])
			ring.MulSub(out, d, theirs[:count])
		}
	})
	for from := 0; from < n; from += muxBlock {
		p.send(Helper, ring.Bytes(messages[2*from:2*min(from+muxBlock, n)]))
	}
}
