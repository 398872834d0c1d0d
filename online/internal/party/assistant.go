package party

import (
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/supply"
)

// assistant is the helper. It deals stock, witnesses each claim, and takes part in
// comparisons. It holds no share of anything.
type assistant struct {
	led
	supply *supply.Dealer
}

func newAssistant(n *node, d *supply.Dealer) *assistant {
	n.shelves = d.Shelves
	return &assistant{led{n}, d}
}

func (a *assistant) service(op message.Operation) (service, bool) {
	return service{dealers, a.deal}, op == message.Deal
}

func (a *assistant) accept(o incoming) func() error {
	if o.from == proxy0 && o.Op == message.Prepare {
		return func() error { return a.prepare(o) }
	}
	return a.follow(o, a.supply.Claim, a.setUp, a.score)
}
