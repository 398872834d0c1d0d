package primitives

import (
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
	"github.com/cecilia-mpc/cecilia/primitives/internal/work"
)

const (
	// compareBlock is how many elements go into one message, so that each is made,
	// sent and judged while it is in the cache.
	compareBlock = 1 << 11
	// blindingBlock is how many are blinded at a time.
	blindingBlock = 1 << 8
)

func compareCost[W ring.Word](n int) Cost {
	_, item := compareRecipe[W]{}.size()
	return Cost{Rounds: 2, Bytes: 2*ring.Size[W]()*n + 2*(ring.Terms[W]()+1)*n, Stock: item * ring.Groups(n)}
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
	p.traffic += 2 * (ring.Terms[W]() + 1) * n
	switch {
	case d != nil:
		return blindTopBits(p, d, x)
	case p.assisting() && n > 0:
		return judgeTopBits(p, n, ring.Terms[W]())
	}
	return nil
}

// blindTopBits is the proxies' side.
func blindTopBits[W ring.Word](p *Party, d *drawn, x []W) []byte {
	n, b, dealtBits := len(x), ring.Terms[W](), ring.Terms[W]()*ring.BitsPerTerm
	flips := borrow[byte](p, n)
	defer p.giveBack(len(p.borrowed))

	m := masksOf[W](p, d, 0, ring.Groups(n)*ring.Lanes)[:n]
	ring.Add(m, m, x)
	openMasked(p, m)

	wave := waveOf(n, compareBlock)
	_, item := compareRecipe[W]{}.size()
	bits, tops := borrow[byte](p, (min(n, wave)+ring.Lanes)*dealtBits), borrow[byte](p, min(n, wave)+ring.Lanes)
	messages, stream := borrow[byte](p, min(n, wave)*(b+1)), p.commonStream()
	for start := 0; start < n && p.err == nil; start += wave {
		count := min(wave, n-start)
		d.from, d.to = start/ring.Lanes, ring.Groups(start+count)
		sharesOf(p, d, func(first int, dealt []byte) {
			for at := first*ring.Lanes - start; len(dealt) > 0; at, dealt = at+ring.Lanes, dealt[item:] {
				copy(bits[at*dealtBits:], dealt[:item-ring.Lanes])
				copy(tops[at:], dealt[item-ring.Lanes:item])
			}
		})
		if p.err != nil {
			break
		}
		work.Split(count, compareBlock, func(low, high int) {
			for from := low; from < high; from += compareBlock {
				to, random := min(from+compareBlock, high), p.config.Common.Stream(stream+uint64((start+from)/compareBlock))
				blind(p, messages[from*(b+1):to*(b+1)], flips[start+from:], m[start+from:start+to], bits[from*dealtBits:], tops[from:], random)
			}
		})
		for message := range slices.Chunk(messages[:count*(b+1)], compareBlock*(b+1)) {
			p.send(Helper, message)
		}
	}
	if p.err != nil {
		return nil
	}
	return flips
}

// blind makes one message for the helper: each element's terms, and then each one's
// share of r's top bit, under a pad. It notes in flips what turns the helper's
// answer into the top bit of x.
func blind[W ring.Word](p *Party, message, flips []byte, m []W, bits, tops []byte, random *prg.Stream) {
	n, b := len(m), ring.Terms[W]()
	buffer := p.pool().Get(2*blindingBlock*b + 2*n)
	defer p.pool().Put(buffer)
	coins := buffer[2*blindingBlock*b:]
	random.Fill(coins)
	turn, topPads := coins[:n], coins[n:]
	for from := 0; from < n; from += blindingBlock {
		to := min(from+blindingBlock, n)
		scale, pad := buffer[:(to-from)*b], buffer[blindingBlock*b:][:(to-from)*b]
		fillDigits(scale, ring.Prime-1, random)
		fillDigits(pad, ring.Prime, random)
		ring.Blind(message[from*b:to*b], bits[from*b*ring.BitsPerTerm:], m[from:to], ring.Blinding{Turn: turn[from:to], Scale: scale, Pad: pad}, p.first())
	}
	own := p.config.Role & 1
	for i, pads := range topPads {
		message[n*b+i] = (tops[i] ^ pads>>own) & 1
		flips[i] = (byte(m[i]>>(width[W]()-1)) ^ turn[i]>>7 ^ pads ^ pads>>1) & 1
	}
}

// judgeTopBits is the helper's side.
func judgeTopBits(p *Party, n, b int) []byte {
	bits := borrow[byte](p, n)
	for block := range slices.Chunk(bits, compareBlock) {
		keep, terms := len(p.borrowed), len(block)*b
		m0, m1 := fromProxies[byte](p, terms+len(block))
		ring.AnyZero(block, m0[:terms], m1[:terms], b)
		for i := range block {
			block[i] ^= m0[terms+i] ^ m1[terms+i]
		}
		p.giveBack(keep)
	}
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
// the bits that [ring.Blind] takes, and then XOR shares of the top bits.
type compareRecipe[W ring.Word] struct{}

func (compareRecipe[W]) name() string { return fmt.Sprintf("compare/%d", width[W]()) }

func (compareRecipe[W]) size() ([2]int, int) {
	return [2]int{ring.Lanes * ring.Size[W](), 0}, ring.Lanes * (ring.Terms[W]()*ring.BitsPerTerm + 1)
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
