package primitives

import "github.com/cecilia-mpc/cecilia/primitives/internal/ring"

// maximumVersion1 sets x to the larger of x and y, by MSB and then MUX.
func (p *Party) maximumVersion1(x, y Narrow) {
	defer p.giveBack(len(p.borrowed))
	gap := p.borrowNarrow(x.rows, x.cols)
	if p.holding() {
		ring.Sub(gap.w, x.w, y.w)
	}
	choose(p, x.w, x.w, y.w, xorTopBits(p, gap.w, x.size()), x.size())
}
