package party

import (
	"context"

	"golang.org/x/sync/semaphore"

	"github.com/cecilia-mpc/cecilia/online/internal/keyed"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/quota"
	"github.com/cecilia-mpc/cecilia/online/internal/supply"
	"github.com/cecilia-mpc/cecilia/store"
)

// leader is Proxy0. It admits requests, picks their stock, and decides which version of
// a model is current.
type leader struct {
	*proxy
	supply *supply.Leader
	usage  *quota.Usage
	// Two sessions of one name would let a client pair the pieces of different sequences.
	sessions keyed.Map[message.SessionName, *session]
	// As many batches again as are running have their stock claimed meanwhile, so that
	// the cores do not wait for a synced write.
	claimed, running *semaphore.Weighted
}

func newLeader(n *node, st *store.Store, setting supply.Setting) (*leader, error) {
	usage, err := quota.Open(st, n.log)
	if err != nil {
		return nil, err
	}
	l := &leader{
		proxy: &proxy{node: n}, supply: supply.NewLeader(st, setting, usage), usage: usage,
		claimed: semaphore.NewWeighted(2 * message.BatchMemory), running: semaphore.NewWeighted(message.BatchMemory),
	}
	n.shelves = l.supply.Shelves
	n.Go(usage.Keep)
	return l, nil
}

func (l *leader) service(op message.Operation) (service, bool) {
	s, found := map[message.Operation]service{
		message.Push:    {owners, l.push},
		message.Remove:  {owners, l.remove},
		message.Grant:   {owners, l.grant},
		message.Revoke:  {owners, l.revoke},
		message.Promote: {owners, l.promote},
		message.Predict: {clients, l.predict},
	}[op]
	return s, found
}

func (l *leader) accept(o incoming) func() error {
	switch {
	case o.from == helper && o.Op == message.Deal:
		return func() error { return l.receiveStock(o) }
	case o.Op == message.Settle, o.Op == message.Resettle:
		return func() error {
			if o.Op == message.Resettle {
				l.supply.Unsettle()
			}
			if err := l.settle(o.Context()); err != nil {
				return err
			}
			return o.Agree(o.from)
		}
	case o.Op == message.Drain:
		return func() error { return l.drainFor(o) }
	}
	return nil
}

func (l *leader) linked() { l.supply.SettleSoon() }

func (l *leader) settle(ctx context.Context) error { return l.supply.Settle(ctx) }

func (l *leader) trouble(ctx context.Context) error {
	_ = l.settle(ctx) // Discord has the reason, unless ctx has ended
	return l.supply.Discord()
}

func (l *leader) drain(ctx context.Context, stop func()) {
	_ = l.busy.drain(ctx, l.role, nil)
	stop()
}

// drainFor is Proxy0's side of another party's drain.
func (l *leader) drainFor(o incoming) error {
	return l.busy.drain(o.Context(), o.from, func() {
		if o.Agree(o.from) == nil {
			_ = o.AwaitEnd(o.from)
		}
	})
}

func (l *leader) level(name string) int64 { return l.supply.Level(name) }

func (*proxy) paused() map[string]string { return nil }

func (l *leader) finish() { l.usage.Save() }
