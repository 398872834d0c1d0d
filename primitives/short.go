package primitives

import (
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// shortBits is the size of values, sign apart, that are compared and multiplied
// modulo 2^32, for half the traffic.
const shortBits = 30

func shortProductCost(n int) Cost {
	return Cost{Rounds: 1, Bytes: 2 * 2 * 4 * n, Stock: 2 * 8 * n}
}

// mulShort returns x ⊙ y with no truncation, for factors of up to 2^shortBits.
//
// The proxies open M = x + ρ modulo 2^32. As integers, x = M − R, where R is ρ,
// less 2^32 if the sum wrapped. So xy = Mx·y + My·x − Mx·My + Rx·Ry, and three
// dealt terms give the last modulo 2^64.
func (p *Party) mulShort(x, y shares) shares {
	n := x.n
	d, z := p.draw(shortRecipe{}, n), p.zeros(n)
	if d == nil {
		return z
	}
	defer p.giveBack(len(p.borrowed))
	opened := borrow[uint32](p, 2*n)
	for plane, factor := range [2][]uint64{x.w, y.w} {
		masked := masksOf[uint32](p, d, plane, n)
		for i, w := range factor {
			opened[plane*n+i] = masked[i] + uint32(w)
		}
	}
	openMasked(p, opened)
	var public uint64
	if p.first() {
		public = 1
	}
	sharesOf(p, d, func(first int, dealt []uint64) {
		out := z.w[first:][:len(dealt)/2]
		x, y := x.w[first:][:len(out)], y.w[first:][:len(out)]
		openedX, openedY := opened[first:][:len(out)], opened[n+first:][:len(out)]
		for i := range out {
			mx, my, wrapTerms := openedX[i], openedY[i], dealt[2*i+1]
			wrapped := uint32(wrapTerms)&(mx>>31-1) + uint32(wrapTerms>>32)&(my>>31-1)
			out[i] = uint64(mx)*(y[i]-public*uint64(my)) + uint64(my)*x[i] + dealt[2*i] - uint64(wrapped)<<32
		}
	})
	return z
}

// liftMask returns, as an integer, the mask ρ with these shares modulo 2^32, for
// values that offset brings into [0, 2^31]. Adding it to one of them wraps just
// when top is 1 and the sum's top bit is clear.
func liftMask(a, b, offset uint32) (rho uint64, top uint32) {
	plain := a + b - offset
	return uint64(plain) + uint64(offset), plain >> 31
}

// shortRecipe gives the proxies ρx and ρy modulo 2^32, ρx·ρy modulo 2^64, and, as
// the halves of a second word, topX·ρy and topY·ρx modulo 2^32.
type shortRecipe struct{}

func (shortRecipe) name() string { return "short" }

func (shortRecipe) size() ([2]int, int) { return [2]int{4, 4}, 2 * 8 }

func (shortRecipe) dealer([2]prg.Key) dealFunc {
	return func(shares, other []byte, masks [2]Masks) {
		out, theirs := ring.Words[uint64](shares), ring.Words[uint64](other)
		mask := func(plane, i int) (uint64, uint32) {
			return liftMask(ring.Words[uint32](masks[Proxy0][plane])[i], ring.Words[uint32](masks[Proxy1][plane])[i], 1<<shortBits)
		}
		for i := range len(out) / 2 {
			x, topX := mask(0, i)
			y, topY := mask(1, i)
			halves := theirs[2*i+1]
			out[2*i] = x*y - theirs[2*i]
			out[2*i+1] = uint64(topX*uint32(y)-uint32(halves)) | uint64(topY*uint32(x)-uint32(halves>>32))<<32
		}
	}
}
