package primitives

import (
	"crypto/subtle"
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// compareBlock is how many elements go into one message, so that each is made,
// sent and judged while it is in the cache.
const compareBlock = 1 << 13

func compareCost[W ring.Word](n int) Cost {
	masks, item := compareRecipe[W]{}.size()
	opened := (masks[0] + masks[1]) / ring.Lanes
	return Cost{Rounds: 2 + merges[W](), Bytes: 2 * (opened + ring.TermBytes) * n, Stock: item * ring.Groups(n)}
}

func width[W ring.Word]() int { return 8 * ring.Size[W]() }

// merges is 1 for words with twice as many digits as private compare has places, and else 0.
func merges[W ring.Word]() int { return width[W]() / 64 }

// maskedTopBits splits the top bit of each x between the helper and the proxies.
// It returns borrowed bits, the same at both proxies; a proxy's and the helper's
// XOR to the top bit. It returns nil if there is nothing to do.
//
// The proxies open m = x + r. The top bit of x is that of m, that of r, and
// whether the rest of r exceeds the rest of m, all XORed. The last is private
// compare: the helper learns it, turned at random, from blinded terms.
func maskedTopBits[W ring.Word](p *Party, x []W, n int) []byte {
	d := p.draw(compareRecipe[W]{}, ring.Groups(n))
	p.traffic += 2 * ring.TermBytes * n
	p.rounds += (2 + merges[W]()) * min(n, 1) // with the helper's answer
	if p.assisting() && n > 0 {
		return judgeTopBits(p, n)
	} else if d == nil {
		return nil
	}
	flips := borrow[byte](p, n)
	defer p.giveBack(len(p.borrowed))
	m := masksOf[W](p, d, 0, ring.Groups(n)*ring.Lanes)[:n]
	ring.Add(m, m, x)
	openMasked(p, m)
	for i, word := range m {
		flips[i] = byte(word >> (width[W]() - 1))
	}
	if merges[W]() == 0 {
		p.sendBlinded(flips, p.shortOrders(d, ring.Words[uint32](ring.Bytes(m))))
	} else {
		p.sendBlinded(flips, p.longOrders(d, ring.Words[uint64](ring.Bytes(m))))
	}
	if p.err != nil {
		return nil
	}
	return flips
}

// shortOrders borrows shares of how r compares with m in each place.
func (p *Party) shortOrders(d Draw, m []uint32) []ring.Order {
	orders := borrow[ring.Order](p, len(m))
	groupsOf(p, d, len(m), ring.LadderWords[uint32](), func(from, to int, ladders []uint64) {
		ring.ShortOrders(orders[from:to], m[from:to], ladders)
	})
	return orders
}

// longOrders is shortOrders with a round of Beaver's ANDs, which merges digits in pairs.
func (p *Party) longOrders(d Draw, m []uint64) []ring.Order {
	n := len(m)
	orders := borrow[ring.Order](p, n)
	defer p.giveBack(len(p.borrowed))
	factors, masks := borrow[uint32](p, n), masksOf[uint32](p, d, 1, ring.Groups(n)*ring.Lanes)[:n]
	groupsOf(p, d, n, ring.LadderWords[uint64](), func(from, to int, ladders []uint64) {
		ring.LongOrders(orders[from:to], factors[from:to], m[from:to], ladders)
	})
	opened := ring.Bytes(factors)
	subtle.XORBytes(opened, opened, ring.Bytes(masks))
	p.send(p.peer(), opened)
	addReceivedBits(p, p.peer(), opened)
	ring.Merge(orders, factors, masks, p.first())
	return orders
}

// sendBlinded sends the helper its part of private compare, and changes flips by what
// turns the helper's answers into the top bits.
func (p *Party) sendBlinded(flips []byte, orders []ring.Order) {
	p.sendBlocks(len(orders), compareBlock, ring.TermBytes, func(terms []byte, from, to int, stream uint64) {
		p.blind(terms, flips[from:to], orders[from:to], p.config.Common.Stream(stream))
	})
}

// blind makes one message for the helper. Each pair of terms that it gets is a uniform
// number, and either the same one or a uniform other.
func (p *Party) blind(terms, flips []byte, orders []ring.Order, random *prg.Stream) {
	n := len(orders)
	buffer := p.pool().Get(2 * (len(terms) + n))
	defer p.pool().Put(buffer)
	scales, pads, coins := buffer[:len(terms)+n], buffer[len(terms)+n:][:len(terms)], buffer[2*len(terms)+n:]
	fillDigits(scales, ring.Prime-1, random)
	fillDigits(pads, ring.Prime, random)
	random.Fill(coins)
	rotations := scales[len(terms):]
	ring.Terms(terms, orders, coins, rotations, p.first())
	ring.Blind(terms, scales, pads)
	for i, coin := range coins {
		flips[i] ^= coin & 1
	}
}

// judgeTopBits is the helper's side.
func judgeTopBits(p *Party, n int) []byte {
	bits := borrow[byte](p, n)
	for block := range slices.Chunk(bits, compareBlock) {
		keep := len(p.borrowed)
		a, b := fromProxies[byte](p, len(block)*ring.TermBytes)
		ring.Judge(block, a, b)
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

// compareRecipe gives the proxies, for a group of masks r, XOR shares of their ladders.
// The second plane of masks is for merging.
type compareRecipe[W ring.Word] struct{}

func (compareRecipe[W]) name() string { return fmt.Sprintf("compare/%d", width[W]()) }

func (compareRecipe[W]) size() ([2]int, int) {
	return [2]int{ring.Lanes * ring.Size[W](), ring.Lanes * 4 * merges[W]()}, 8 * ring.LadderWords[W]()
}

func (compareRecipe[W]) dealer([2]prg.Key) dealFunc {
	return func(shares, other []byte, masks [2]Masks) {
		merging := masks[Proxy0][1]
		subtle.XORBytes(merging, merging, masks[Proxy1][1])
		ring.Ladders(ring.Words[uint64](shares), wholeMasks[W](masks, 0), ring.Words[uint32](merging))
		subtle.XORBytes(shares, shares, other)
	}
}
