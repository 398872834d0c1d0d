package party

import (
	"cmp"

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
	s, found := map[message.Operation]service{
		message.Deal: {dealers, a.deal},
		message.Keep: {dealers, a.keep},
	}[op]
	return s, found
}

func (a *assistant) accept(o incoming) func() error {
	switch {
	case o.from != proxy0:
	case o.Op == message.Prepare:
		return func() error { return a.prepare(o) }
	case o.Op == message.Refill:
		return func() error {
			a.supply.Refill(o.Instance)
			return nil
		}
	case o.Op == message.Reconcile:
		return func() error {
			defer a.supply.RefillAll()
			return a.supply.Reconcile(o.Exchange)
		}
	}
	return a.follow(o, a.supply.Claim, a.setUp, a.score)
}

func (a *assistant) paused() map[string]string {
	paused := map[string]string{}
	for _, e := range a.n.catalog.List() {
		if why := cmp.Or(a.supply.Paused(e.Instance), a.supply.Paused(e.Staged)); why != "" {
			paused[e.Name] = why
		}
	}
	return paused
}
