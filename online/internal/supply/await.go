package supply

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// lookAgain is how soon a waiting batch notices what no new lot announces, such as a revocation.
const lookAgain = 250 * time.Millisecond

// Await sets the stock of a request's next batch aside. Where the helper keeps a level it waits
// for a refill, in turn with the other requests' batches.
func (t *Ticket) Await(ctx context.Context, units int) error {
	l, shelf, n := t.leader, t.model.Shelf(), int64(units)
	l.mu.Lock()
	covered := t.stock >= n && l.Left(shelf) >= n
	l.mu.Unlock()
	if covered {
		return nil
	}
	defer l.want(shelf, n)()
	done, err := l.queues.Take(ctx, t.model.Name)
	if err != nil {
		return err
	}
	defer done()
	for since := time.Now(); ; {
		select {
		case <-l.sealed:
		default:
		}
		l.mu.Lock()
		err, kept := cmp.Or(t.check(n), t.setAside(n)), l.levels[t.model.Name] > 0
		l.mu.Unlock()
		if _, short := errors.AsType[*Shortage](err); !short || !kept {
			return err
		}
		if err := l.askForRefill(ctx, t.model.Instance); err != nil {
			return err
		}
		if patience := l.Config.WorkPatience(); min(time.Since(since), l.Activity.Idle()) > patience {
			return message.Failure(message.Unavailable, "the helper has dealt nothing for the model %q in %v; cecilia status says why", t.model.Name, patience)
		}
		select {
		case <-l.sealed:
		case <-time.After(lookAgain):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// want counts in a batch that waits, until the function that it returns is called.
func (l *Leader) want(shelf string, units int64) (done func()) {
	change := func(by int64) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.ledger.waiting.add(shelf, by)
	}
	change(units)
	return func() { change(-units) }
}

// wanted returns what a shelf must hold for the batches that wait, or 0 if none does.
func (l *Leader) wanted(shelf string) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ledger.waiting[shelf] == 0 {
		return 0
	}
	return l.ledger.waiting[shelf] + l.ledger.stock[shelf]
}

func (l *Leader) askForRefill(ctx context.Context, instance uint64) error {
	links, err := l.Mesh.Await(ctx, proxy1, helper)
	if err != nil {
		return err
	}
	links[proxy1] = nil // it only has to be there
	return l.Mesh.Ask(ctx, links, message.Order{Op: message.Refill, Instance: instance}, func(*wire.Exchange) error { return nil })
}
