package primitives

import (
	"fmt"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
	"github.com/cecilia-mpc/cecilia/primitives/internal/work"
)

// compareBlock is how many elements are blinded from one common stream, so that
// the messages do not depend on how the work is divided.
const compareBlock = 256

func compareCost[W ring.Word](n int) Cost {
	_, item := compareRecipe[W]{}.size()
	return Cost{Rounds: 2, Bytes: 2*ring.Size[W]()*n + 2*(width[W]()+1)*n, Stock: item * ring.Groups(n)}
}

func width[W ring.Word]() int { return 8 * ring.Size[W]() }

// maskedTopBits splits the top bit of each x between the helper and the proxies.
// It returns borrowed bits, the same at both proxies; a proxy's and the helper's
// XOR to the top bit. It returns nil if there is nothing to do.
//
// The proxies open m = x + r. The top bit of x is that of m, that of r, and
// whether the rest of r exceeds the rest of m, all XORed. The last is private
// compare: the helper learns it, turned at random, from blinded terms.
func maskedTopBits[W ring.Word](p *Party, x []W, n int) []byte {
	d := p.draw(compareRecipe[W]{}, ring.Groups(n))
	p.traffic += 2 * (width[W]() + 1) * n
	switch {
	case d != nil:
		return blindTopBits(p, d, x)
	case p.assisting() && n > 0:
		return judgeTopBits(p, n, width[W]())
	}
	return nil
}

// blindTopBits is the proxies' side.
func blindTopBits[W ring.Word](p *Party, d Draw, x []W) []byte {
	n, b := len(x), width[W]()
	flips := borrow[byte](p, n)
	defer p.giveBack(len(p.borrowed))

	m := masksOf[W](p, d, 0, ring.Groups(n)*ring.Lanes)[:n]
	ring.Add(m, m, x)
	ring.Add(m, m, exchange(p, m))

	message := borrow[byte](p, n*(b+1))
	terms, tops := message[:n*b], message[n*b:]
	_, item := compareRecipe[W]{}.size()
	sharesOf(p, d, func(first int, dealt []byte) {
		for at := first * ring.Lanes; len(dealt) > 0; at, dealt = at+ring.Lanes, dealt[item:] {
			copy(terms[at*b:], dealt[:item-ring.Lanes])
			copy(tops[at:], dealt[item-ring.Lanes:item])
		}
	})
	if p.err != nil {
		return nil
	}

	stream := p.commonStream()
	work.Split(n, 16*compareBlock, func(start, end int) {
		buffer := p.pool().Get(compareBlock * (3*b + 2))
		defer p.pool().Put(buffer)
		for from := start; from < end; from += compareBlock {
			to := min(from+compareBlock, end)
			count, random := to-from, p.config.Common.Stream(stream+uint64(from/compareBlock))
			bits, scale, pad, coins := (*buffer)[:count*b], (*buffer)[count*b:][:count*b], (*buffer)[2*count*b:][:count*b], (*buffer)[3*count*b:][:2*count]
			fillDigits(scale, ring.Prime-1, random)
			fillDigits(pad, ring.Prime, random)
			random.Fill(coins)
			turn, topPads := coins[:count], coins[count:]
			copy(bits, terms[from*b:])
			ring.Blind(terms[from*b:to*b], bits, m[from:to], ring.Blinding{Turn: turn, Scale: scale, Pad: pad}, p.first())
			for i, pads := range topPads {
				tops[from+i] = (tops[from+i] ^ pads>>p.config.Role) & 1
				flips[from+i] = (byte(m[from+i]>>(b-1)) ^ turn[i]>>7 ^ pads ^ pads>>1) & 1
			}
		}
	})
	p.send(Helper, message)
	return flips
}

// judgeTopBits is the helper's side.
func judgeTopBits(p *Party, n, b int) []byte {
	bits := borrow[byte](p, n)
	defer p.giveBack(len(p.borrowed))
	m0, m1 := fromProxies[byte](p, n*(b+1))
	work.Split(n, grain, func(from, to int) {
		ring.AnyZero(bits[from:to], m0[from*b:to*b], m1[from*b:to*b], b)
		for i := from; i < to; i++ {
			bits[i] ^= m0[n*b+i] ^ m1[n*b+i]
		}
	})
	return bits
}

// fillDigits fills dst with uniform digits below base.
func fillDigits(dst []byte, base uint32, random *prg.Stream) {
	for len(dst) >= ring.DigitBlock {
		whole := dst[:len(dst)/ring.DigitBlock*ring.DigitBlock]
		random.Fill(whole)
		dst = dst[ring.Digits(whole, base):]
	}
	for len(dst) > 0 {
		var block [ring.DigitBlock]byte
		random.Fill(block[:])
		dst = dst[copy(dst, block[:ring.Digits(block[:], base)]):]
	}
}

// compareRecipe gives the proxies, for a group of masks r, shares modulo 67 of
// the bits of each r below the top, and then XOR shares of the top bits.
type compareRecipe[W ring.Word] struct{}

func (compareRecipe[W]) name() string { return fmt.Sprintf("compare/%d", width[W]()) }

func (compareRecipe[W]) size() ([2]int, int) {
	return [2]int{ring.Lanes * ring.Size[W](), 0}, ring.Lanes * (width[W]() + 1)
}

func (r compareRecipe[W]) sample(shares []byte, random *prg.Stream) {
	_, item := r.size()
	fillDigits(shares, ring.Prime, random)
	// The parity of a digit is biased, so top bits are drawn apart.
	var tops [1024]byte
	for at, used := item, len(tops); at <= len(shares); at, used = at+item, used+ring.Lanes {
		if used == len(tops) {
			random.Fill(tops[:])
			used = 0
		}
		copy(shares[at-ring.Lanes:at], tops[used:])
	}
}

func (r compareRecipe[W]) dealer([2]prg.Key) dealFunc {
	_, item := r.size()
	digits := item - ring.Lanes
	return func(shares, other []byte, masks [2]Masks) {
		whole := wholeMasks[W](masks, 0)
		for ; len(shares) > 0; shares, other, whole = shares[item:], other[item:], whole[ring.Lanes:] {
			ring.ShareBits(shares[:digits], other[:digits], whole[:ring.Lanes])
			for lane, mask := range whole[:ring.Lanes] {
				shares[digits+lane] = other[digits+lane] ^ byte(mask>>(width[W]()-1))
			}
		}
	}
}
