package primitives

import (
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// shortBits is the size of values, sign apart, that are compared and multiplied
// modulo 2^32, for half the traffic.
const shortBits = 30

func shortProductCost(n int) Cost {
	return Cost{Rounds: 1, Bytes: 2 * 2 * 4 * n, Stock: 8 * ring.ShortGroupWords * ring.Groups(n)}
}

// mulShort returns x ⊙ y with no truncation, for factors of up to 2^shortBits.
//
// The proxies open M = x + ρ modulo 2^32. As integers, x = M − R, where R is ρ,
// less 2^32 if the sum wrapped. So xy = Mx·y + My·x − Mx·My + Rx·Ry, and three
// dealt terms give the last modulo 2^64.
func (p *Party) mulShort(x, y shares) shares {
	n := x.n
	d, z := p.draw(shortRecipe{}, ring.Groups(n)), p.zeros(n)
	if d == nil {
		return z
	}
	defer p.giveBack(len(p.borrowed))
	opened := borrow[uint32](p, 2*n)
	for plane, factor := range [2][]uint64{x.w, y.w} {
		masked := opened[plane*n:][:n]
		ring.LowWords(masked, factor)
		ring.Add(masked, masked, masksOf[uint32](p, d, plane, ring.Groups(n)*ring.Lanes))
	}
	openMasked(p, opened)
	groupsOf(p, d, n, ring.ShortGroupWords, func(from, to int, dealt []uint64) {
		ring.ShortProduct(z.w[from:to],
			ring.ShortOperand{Opened: opened[from:to], Share: x.w[from:to]},
			ring.ShortOperand{Opened: opened[n+from : n+to], Share: y.w[from:to]},
			dealt, p.first())
	})
	return z
}

// shortRecipe gives the proxies, for a group, ρx and ρy modulo 2^32, ρx·ρy modulo 2^64,
// and, as the halves of a second word, topX·ρy and topY·ρx modulo 2^32.
type shortRecipe struct{}

func (shortRecipe) name() string { return "short" }

func (shortRecipe) size() ([2]int, int) {
	return [2]int{4 * ring.Lanes, 4 * ring.Lanes}, 8 * ring.ShortGroupWords
}

func (shortRecipe) dealer([2]prg.Key) dealFunc {
	return func(shares, other []byte, masks [2]Masks) {
		out, theirs := ring.Words[uint64](shares), ring.Words[uint64](other)
		mask := func(plane, i int) (uint64, uint32) {
			return ring.LiftMask(ring.Words[uint32](masks[Proxy0][plane])[i], ring.Words[uint32](masks[Proxy1][plane])[i], 1<<shortBits)
		}
		for i := range len(out) / 2 {
			x, topX := mask(0, i)
			y, topY := mask(1, i)
			at := i/ring.Lanes*ring.ShortGroupWords + i%ring.Lanes
			halves := theirs[at+ring.Lanes]
			out[at] = x*y - theirs[at]
			out[at+ring.Lanes] = uint64(topX*uint32(y)-uint32(halves)) | uint64(topY*uint32(x)-uint32(halves>>32))<<32
		}
	}
}
