package supply

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/cecilia-mpc/cecilia/online/internal/keyed"
	"github.com/cecilia-mpc/cecilia/online/internal/mesh"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/quota"
	"github.com/cecilia-mpc/cecilia/store"
)

// Leader is Proxy0's supply. It holds lots, picks each claim's, and sets stock aside for
// the requests that it has admitted.
type Leader struct {
	*Shelves
	usage   *quota.Usage
	queues  keyed.Turns           // of batches that wait for a refill, by model
	discord atomic.Pointer[error] // why the last reconciling failed

	// mu orders claims, changes to the catalog and reconciling, at the other parties as well.
	mu sync.Mutex
	// settled holds the links on which the parties last agreed. A crash or a restored
	// store always comes with a new link.
	settled mesh.Links
	pushing map[uint64]bool  // instances that no name stands for yet
	levels  map[string]int64 // that the helper keeps, as of the last reconciling
	ledger  ledger
}

// NewLeader returns Proxy0's supply.
func NewLeader(st *store.Store, setting Setting, usage *quota.Usage) *Leader {
	l := &Leader{
		Shelves: &Shelves{Setting: setting, store: st, sealed: make(chan struct{}, 1)}, usage: usage,
		pushing: map[uint64]bool{}, ledger: ledger{tally[string]{}, tally[string]{}, tally[string]{}, tally[uint64]{}},
	}
	l.demand = l.wanted
	return l
}

// lead takes the lock, once the three parties agree on marks and models. Unless it
// fails, the caller must unlock.
func (l *Leader) lead(ctx context.Context) (mesh.Links, error) {
	links, err := l.Mesh.Await(ctx, proxy1, helper)
	if err != nil {
		return mesh.Links{}, err
	}
	l.mu.Lock()
	if l.settled != links {
		if err := l.Mesh.Ask(ctx, links, message.Order{Op: message.Reconcile}, l.reconcile); err != nil {
			if ctx.Err() == nil {
				l.discord.Store(&err)
			}
			l.mu.Unlock()
			return mesh.Links{}, err
		}
		l.settled = links
		l.discord.Store(nil)
	}
	return links, nil
}

// Settle returns once the three parties agree.
func (l *Leader) Settle(ctx context.Context) error {
	_, err := l.lead(ctx)
	if err == nil {
		l.mu.Unlock()
	}
	return err
}

// Discord says why the parties last failed to agree, or is nil.
func (l *Leader) Discord() error {
	if why := l.discord.Load(); why != nil {
		return *why
	}
	return nil
}

// Level returns the stock that the helper keeps for a model.
func (l *Leader) Level(name string) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.levels[name]
}

// Unsettle has the parties reconcile again before the next claim.
func (l *Leader) Unsettle() {
	l.mu.Lock()
	l.settled = mesh.Links{}
	l.mu.Unlock()
	l.SettleSoon()
}

// SettleSoon does not wait for a request to move marks and free disk.
func (l *Leader) SettleSoon() {
	if !l.Mesh.Up(proxy1, helper) {
		return
	}
	l.Background(func(ctx context.Context) {
		if err := l.Settle(ctx); err != nil && ctx.Err() == nil {
			l.Log.Warn("cannot reconcile", "error", err)
		}
	})
}

// Amend changes the catalog between two claims, if prepare succeeds. Meanwhile it keeps
// the instance that prepare makes from being discarded. The other parties hear of the
// change when they next settle.
func (l *Leader) Amend(instance uint64, prepare, change func() error) error {
	l.mu.Lock()
	l.pushing[instance] = true
	l.mu.Unlock()
	err := prepare()

	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.pushing, instance)
	if l.settled = (mesh.Links{}); err != nil {
		return err
	}
	return change()
}
