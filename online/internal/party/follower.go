package party

import (
	"github.com/cecilia-mpc/cecilia/online/internal/keyed"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/supply"
)

// follower is Proxy1. It holds the other share of everything, and works on Proxy0's orders.
type follower struct {
	*proxy
	led
	supply   *supply.Follower
	sessions keyed.Map[message.SessionName, *followedSession]
}

func newFollower(n *node, s *supply.Follower) *follower {
	n.shelves = s.Shelves
	return &follower{proxy: &proxy{node: n}, led: led{n}, supply: s}
}

func (f *follower) service(op message.Operation) (service, bool) {
	s, found := map[message.Operation]service{
		message.Push:    {owners, f.push},
		message.Predict: {clients, f.predict},
	}[op]
	return s, found
}

func (f *follower) accept(o incoming) func() error {
	if o.from == helper && o.Op == message.Deal {
		return func() error { return f.receiveStock(o) }
	}
	return f.follow(o, f.supply.Claim, f.setUp, f.score)
}
