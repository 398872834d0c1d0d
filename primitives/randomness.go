package primitives

import (
	"math"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
	"github.com/cecilia-mpc/cecilia/primitives/internal/work"
)

// grain is the least number of elements worth handing to another core.
const grain = 1 << 16

// commonStream numbers a new stream of the proxies' common key. The low half
// of the number is left for the blocks of one operation.
func (p *Party) commonStream() uint64 {
	p.commonStreams++
	return p.commonStreams << 32
}

func (p *Party) ownStream() *prg.Stream {
	p.ownStreams++
	return p.config.Own.Stream(p.ownStreams)
}

func expand[W element](dst []W, key prg.Key, stream uint64) {
	b := ring.Bytes(dst)
	work.Split(len(b), 4*grain, func(from, to int) { key.Fill(b[from:to], stream, uint64(from)) })
}

// common borrows n random elements that both proxies know.
func common[W element](p *Party, n int) []W {
	w := borrow[W](p, n)
	expand(w, p.config.Common, p.commonStream())
	return w
}

// assisted fills dst with random elements that Proxy0 and the helper know.
func assisted[W element](p *Party, dst []W) {
	p.assistStreams++
	expand(dst, p.config.Assist, p.assistStreams)
}

// refresh adds a fresh sharing of zero. The helper dealt much of what a share
// is made from, so no share may leave the proxies without one.
func refresh[W ring.Word](p *Party, w []W) {
	defer p.giveBack(len(p.borrowed))
	if pad := common[W](p, len(w)); p.first() {
		ring.Add(w, w, pad)
	} else {
		ring.Sub(w, w, pad)
	}
}

// fromHelper shares the helper's values between the proxies. The helper passes
// the values, which it loses, and each proxy finds its share in their place.
func fromHelper[W ring.Word](p *Party, w []W) {
	switch p.config.Role {
	case Proxy0:
		assisted(p, w)
	case Proxy1:
		p.receive(Helper, ring.Bytes(w))
	case Helper:
		defer p.giveBack(len(p.borrowed))
		share := borrow[W](p, len(w))
		assisted(p, share)
		ring.Sub(w, w, share)
		p.send(Proxy1, ring.Bytes(w))
	}
}

// addFromHelper adds a proxy's share from fromHelper to w.
func addFromHelper[W ring.Word](p *Party, w []W) {
	if !p.first() {
		addReceived(p, Helper, w)
		return
	}
	defer p.giveBack(len(p.borrowed))
	share := borrow[W](p, len(w))
	assisted(p, share)
	ring.Add(w, w, share)
}

// fromProxies has the helper borrow a message of n elements from each proxy.
func fromProxies[W element](p *Party, n int) (a, b []W) {
	a, b = borrow[W](p, n), borrow[W](p, n)
	p.receive(Proxy0, ring.Bytes(a))
	p.receive(Proxy1, ring.Bytes(b))
	return a, b
}

// dither borrows n words of the common key, by which the proxies move their shares in
// opposite ways before they round. Otherwise the rounding would follow from the dealt stock,
// and a helper that saw a result could test guesses of the inputs on it.
func (p *Party) dither(n int) []uint32 {
	if p.version != Version1 {
		return common[uint32](p, n)
	}
	none := borrow[uint32](p, n)
	clear(none)
	return none
}

// roundUp, XORed with a dither, gives the proxies fractions that add up to just under one
// unit. That makes up for both rounding down, and leaves no bias.
func (p *Party) roundUp() uint32 {
	if p.first() {
		return math.MaxUint32
	}
	return 0
}

// padForHelper hides a proxy's share, and with it the value, from the helper. It borrows
// what the two proxies' pads add to the value.
func padForHelper[W ring.Word](p *Party, w []W) []W {
	pads := common[W](p, 2*len(w))
	sum, second := pads[:len(w)], pads[len(w):]
	ring.Add(w, w, pads[int(p.config.Role)*len(w):])
	ring.Add(sum, sum, second)
	return sum
}
