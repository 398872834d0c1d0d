package primitives

import (
	"crypto/subtle"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

func selectCost(n int) Cost {
	groups := ring.Groups(n)
	return Cost{Rounds: 3, Bytes: 2*(4+ring.TermBytes)*n + 2*2*groups, Stock: 8 * ring.SelectGroupWords * groups}
}

// selectLarger sets x to the larger of x and y, in three rounds.
//
// It is x − b·d, for d = x − y and its top bit b. Private compare opens m = d + r, and the
// helper has dealt a bit s into r's top bit, so its answer tells the proxies b XOR s. With
// dealt shares of s and of s·r they have s·d = s·m − s·r, and b·d is that or d − s·d.
func (p *Party) selectLarger(x, y Narrow) {
	defer p.giveBack(len(p.borrowed))
	n, groups := x.size(), ring.Groups(x.size())
	d := p.draw(selectRecipe{}, groups) // the planner counts the bits s as the helper's answers
	p.traffic += 2 * ring.TermBytes * n
	p.rounds += 2 * min(n, 1)
	if p.assisting() && n > 0 {
		answers := borrow[uint16](p, groups)
		clear(answers)
		ring.XORBits(answers, judgeTopBits(p, n))
		p.send(Proxy0, ring.Bytes(answers))
		p.send(Proxy1, ring.Bytes(answers))
	}
	if d == nil {
		return
	}
	gap, m := borrow[uint32](p, n), masksOf[uint32](p, d, 0, groups*ring.Lanes)[:n]
	ring.Sub(gap, x.w, y.w)
	ring.Add(m, m, gap)
	openMasked(p, m)
	orders, coins, differ := borrow[ring.Order](p, n), borrow[byte](p, n), borrow[uint16](p, groups)
	groupsOf(p, d, n, ring.SelectGroupWords, func(from, to int, dealt []uint64) {
		ring.StartSelects(orders[from:to], x.w[from:to], gap[from:to], m[from:to], dealt)
	})
	clear(coins)
	p.sendBlinded(coins, orders)
	ring.TopBits(differ, m, 0)
	ring.XORBits(differ, coins)
	addReceivedBits(p, Helper, ring.Bytes(differ))
	ring.SubWhere(x.w, gap, differ)
}

// selectRecipe gives the proxies, for a group, what private compare needs of r, and shares
// of s and of s·r. The second plane of masks holds XOR shares of s.
type selectRecipe struct{}

func (selectRecipe) name() string { return "select" }

func (selectRecipe) size() ([2]int, int) { return [2]int{4 * ring.Lanes, 2}, 8 * ring.SelectGroupWords }

func (selectRecipe) dealer([2]prg.Key) dealFunc {
	return func(shares, other []byte, masks [2]Masks) {
		s := masks[Proxy0][1]
		subtle.XORBytes(s, s, masks[Proxy1][1])
		ring.DealSelects(ring.Words[uint64](shares), ring.Words[uint64](other), wholeMasks[uint32](masks, 0), ring.Words[uint16](s))
	}
}
