package party

import (
	"context"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/supply"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// led is what Proxy1 and the helper do alike: they follow Proxy0.
type led struct{ n *node }

// follow makes the claim of an order from Proxy0, and returns the rest of the work.
func (l led) follow(o incoming, claim func(*wire.Exchange, message.Order) (*supply.Job, error), setUp, score func(*supply.Job, message.Order) error) func() error {
	n := l.n
	switch {
	case o.from != proxy0:
		return nil
	case o.Op == message.Reconcile:
		return func() error { return n.shelves.Reconcile(o.Exchange) }
	case o.Op != message.SetUp && o.Op != message.Score && o.Op != message.Run:
		return nil
	}
	j, refused := claim(o.Exchange, o.Order)
	if refused == nil {
		refused = n.busy.enter()
	}
	return func() error {
		defer j.Release()
		if refused == nil {
			defer n.busy.leave()
			other := proxy1 + helper - n.role
			links, err := n.mesh.Await(j.Context(), other)
			if refused = err; err == nil {
				j.Add(other, links[other].Join(o.stream))
			}
		}
		switch {
		case o.Op == message.Run:
			return j.Finish(n.followProgram(j, o, refused))
		case refused != nil:
			return refused
		case o.Op == message.SetUp:
			return j.Finish(setUp(j, o.Order))
		}
		return j.Finish(score(j, o.Order))
	}
}

func (l led) settle(ctx context.Context) error { return l.n.shelves.Settle(ctx) }

func (l led) level(name string) int64 { return l.n.catalog.Levels()[name] }

func (l led) drain(ctx context.Context, stop func()) {
	if links, down := l.n.mesh.Now(proxy0); down == nil {
		// The stream stays open until the link closes, and Proxy0 admits nothing meanwhile.
		e := wire.NewExchange(ctx)
		if e.Open(proxy0, links[proxy0], l.n.entropy.ID(string(message.Drain)), message.Order{Op: message.Drain}) == nil {
			_ = e.Agreed(proxy0)
		}
		defer e.Finish(nil) //nolint:errcheck // it returns the nil it is given
	}
	_ = l.n.busy.drain(ctx, l.n.role, nil)
	stop()
}

func (led) linked() {}

func (led) trouble(context.Context) error { return nil }

func (led) finish() {}

func (led) complete(*message.Report, config.Member, survey, func(message.Member) bool) {}
