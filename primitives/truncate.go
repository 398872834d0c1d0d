package primitives

import (
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// maxShift is the most that one truncation drops: carries are shared modulo 2^32.
const maxShift = 32

func truncateCost(n int) Cost {
	groups := ring.Groups(n)
	return Cost{Rounds: 1, Bytes: 2 * 2 * groups, Stock: 4 * ring.Lanes * groups}
}

// Rescale returns x with frac fractional bits. Adding bits is free. Dropping
// them rounds up or down at random, without bias, and never wraps; it takes a
// round for every 32 bits.
func (p *Party) Rescale(x Vector, frac int) Vector {
	format := Format{frac, x.format.Max}
	if frac < x.format.Frac {
		format.Max += format.unit()
	}
	if !p.usable(x) || !p.fits("Rescale", format) {
		return Vector{}
	}
	return Vector{format, p.shift(x.shares, x.format.Frac-frac)}
}

// shift divides by 2^right, which may be negative.
func (p *Party) shift(x shares, right int) shares {
	if right < 0 {
		return p.times(x, 1<<-right)
	}
	for ; right > 0; right -= maxShift {
		x = p.truncate(x, min(right, maxShift))
	}
	return x
}

func (p *Party) truncate(x shares, bits int) shares {
	z := p.zeros(x.n)
	p.truncateInto(z, x, bits)
	return z
}

// truncateInto sets z = x / 2^bits, for −2^62 ≤ x < 2^62. z may be x.
//
// With 2^62 added, x is the plain sum of its shares less 2^64 times their carry.
// Each proxy divides its share, one rounding up and the other down, and they
// take off the carry.
func (p *Party) truncateInto(z, x shares, bits int) {
	defer p.giveBack(len(p.borrowed))
	p.note("truncate", bits)
	if p.holding() && p.version != Version1 { // for the reason that dither gives
		copy(z.w, x.w)
		refresh(p, z.w)
		x = z
	}
	var offset uint64
	if p.first() {
		offset = 1 << valueBits
	}
	carries(p, x.w, x.n, offset, func(from, to int, carry ring.Carry) {
		ring.Truncate(z.w[from:to], x.w[from:to], offset, uint(bits), p.first(), carry)
	})
}

// carries shares the carry out of adding the proxies' words x + offset, given
// that the sum has a clear top bit: it is then a OR b, for their top bits a, b.
//
// They open e = a ⊕ α and f = b ⊕ β. Then
// a OR b = (a AND NOT f) + (f if e, else b) − (−1)^(e⊕f)·αβ,
// where Proxy0 knows the first term, Proxy1 the second, and αβ is dealt.
func carries[W ring.Word](p *Party, x []W, n int, offset W, use func(from, to int, carry ring.Carry)) {
	groups := ring.Groups(n)
	d := p.draw(carryRecipe{}, groups)
	if d == nil {
		return
	}
	top := borrow[uint16](p, groups)
	ring.TopBits(top, x, offset)
	own := masksOf[uint16](p, d, 0, groups)
	for g := range own {
		own[g] ^= top[g]
	}
	theirs := borrow[uint16](p, groups)
	p.send(p.peer(), ring.Bytes(own))
	p.receive(p.peer(), ring.Bytes(theirs))
	plus, flip := top, theirs
	for g := range top {
		if p.first() {
			plus[g] = top[g] &^ theirs[g]
		} else {
			plus[g] = own[g]&theirs[g] | top[g]&^theirs[g]
		}
		flip[g] = own[g] ^ theirs[g]
	}
	groupsOf(p, d, n, ring.Lanes, func(from, to int, dealt []uint32) {
		use(from, to, ring.Carry{Plus: plus[from/ring.Lanes:], Flip: flip[from/ring.Lanes:], Dealt: dealt})
	})
}

// carryRecipe gives each proxy a group of bits, and shares of their products.
type carryRecipe struct{}

func (carryRecipe) name() string { return "carry" }

func (carryRecipe) size() ([2]int, int) { return [2]int{2, 0}, 4 * ring.Lanes }

func (carryRecipe) dealer([2]prg.Key) dealFunc {
	return func(shares, other []byte, masks [2]Masks) {
		ring.DealCarries(ring.Words[uint32](shares), ring.Words[uint32](other), ring.Words[uint16](masks[Proxy0][0]), ring.Words[uint16](masks[Proxy1][0]))
	}
}
