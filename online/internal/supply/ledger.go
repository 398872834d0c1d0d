package supply

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
)

// A request keeps its stock from others for as long as it spends leastProgress
// residues in each reservationLife. After that it goes on while there is enough.
const (
	reservationLife = 30 * time.Second
	leastProgress   = 1024
)

// ledger is the account of what admitted requests are still to use. The leader's lock guards it.
type ledger struct {
	stock    tally[string] // units, by shelf
	quota    tally[string] // residues, by client
	waiting  tally[string] // units that wait for a refill, by shelf
	requests tally[uint64] // by instance
}

// tally is a count for each key, which forgets those at 0.
type tally[K comparable] map[K]int64

func (t tally[K]) add(key K, change int64) {
	if t[key] += change; t[key] == 0 {
		delete(t, key)
	}
}

// Ticket is an admitted request. One goroutine makes its claims.
type Ticket struct {
	leader *Leader
	model  *catalog.Served
	client config.Member
	left   int64 // units that are still to come
	// Of those, the ones that the ledger has set aside of the stock and of the client's quota.
	stock, quota int64
	recent       int64 // residues spent since the timer was set
	idle         *time.Timer
}

// Shortage is the refusal of a request for which too little is dealt. It counts residues.
type Shortage struct {
	Needed, Left, Reserved int64
}

func (s *Shortage) Error() string {
	text := fmt.Sprintf("%d residues are needed and %d are left", s.Needed, s.Left-s.Reserved)
	if s.Reserved > 0 {
		text += fmt.Sprintf(", beside %d that other requests have set aside", s.Reserved)
	}
	return text
}

// Admit finds too little stock or quota before a request starts. Where the helper keeps a level,
// no stock is set aside: each batch waits for its own, so a large request holds up no other.
func (l *Leader) Admit(who config.Member, m *catalog.Served, units int64) (*Ticket, error) {
	t := &Ticket{leader: l, model: m, client: who, left: units}
	l.mu.Lock()
	defer l.mu.Unlock()
	if e := l.Catalog.Entry(m.Name); e.Instance != m.Instance && e.Promoted {
		return nil, message.Failure(message.Stale, "a new version of the model %q has been promoted; open a new session", m.Name)
	}
	err := t.check(units)
	if err == nil && l.levels[m.Name] == 0 {
		err = t.setAside(units)
	}
	if err != nil {
		t.hold(-t.stock, -t.quota)
		return nil, err
	}
	l.ledger.requests.add(m.Instance, 1)
	t.idle = time.AfterFunc(reservationLife, t.lapse)
	return t, nil
}

// Left returns the units that the request has still to claim.
func (t *Ticket) Left() int64 { return t.left }

// Claim is [Leader.Claim] for the next of the request's units, which Await has set aside.
func (t *Ticket) Claim(ctx context.Context, o message.Order, units int) (*Job, error) {
	n := int64(units)
	for {
		j, err := t.leader.claim(ctx, o, units, func() error { return t.spend(n) })
		if _, short := errors.AsType[*Shortage](err); !short {
			return j, err
		}
		// What was set aside has lapsed, or was lost in a crash.
		if err := t.Await(ctx, units); err != nil {
			return nil, err
		}
	}
}

// check makes sure that the client may still use the model, for this many units.
func (t *Ticket) check(units int64) error {
	l, m := t.leader, t.model
	// After a promotion, the requests under way finish on the instance that they began on.
	if e := l.Catalog.Entry(m.Name); e.Instance != m.Instance && !e.Promoted {
		return message.Failure(message.NoModel, "the model %q has been replaced or removed", m.Name)
	}
	if !l.Catalog.Admits(m, t.client) {
		return catalog.NoModel(m.Name)
	}
	if t.quota >= units {
		return nil
	}
	unit := m.Unit()
	if allowed := l.allowance(t.client) + unit.Residues(t.quota); allowed < unit.Residues(units) {
		return message.Failure(message.Limit, "%s needs %d residues and has %d left of its limit of %d a day", t.client.Name, unit.Residues(t.left), max(0, allowed), t.client.DailyResidues)
	}
	t.hold(0, units-t.quota)
	return nil
}

func (l *Leader) allowance(who config.Member) int64 {
	return who.DailyResidues - l.usage.Spent(who.Name, time.Now()) - l.ledger.quota[who.Name]
}

// Quota returns what a client may still ask for today.
func (l *Leader) Quota(who config.Member) message.Quota {
	l.mu.Lock()
	defer l.mu.Unlock()
	return message.Quota{Limit: who.DailyResidues, Left: max(0, l.allowance(who))}
}

// setAside makes sure that this many of the request's units are kept from others.
func (t *Ticket) setAside(units int64) error {
	l, shelf := t.leader, t.model.Shelf()
	left, others := l.Left(shelf), l.ledger.stock[shelf]-t.stock
	if left < units || t.stock < units && left-others < units {
		unit := t.model.Unit()
		return &Shortage{unit.Residues(t.left), unit.Residues(left), unit.Residues(min(left, others))}
	}
	t.hold(max(0, units-t.stock), 0)
	return nil
}

// hold changes what is set aside.
func (t *Ticket) hold(stock, quota int64) {
	t.stock, t.quota = t.stock+stock, t.quota+quota
	t.leader.ledger.stock.add(t.model.Shelf(), stock)
	t.leader.ledger.quota.add(t.client.Name, t.model.Unit().Residues(quota))
}

// spend is called under the leader's lock, just before units leave the shelf.
func (t *Ticket) spend(units int64) error {
	if err := cmp.Or(t.check(units), t.setAside(units)); err != nil {
		return err
	}
	t.left -= units
	t.hold(-units, -units)
	residues := t.model.Unit().Residues(units)
	t.leader.usage.Add(t.client.Name, residues, time.Now())
	if t.recent += residues; t.recent >= leastProgress {
		t.recent = 0
		t.idle.Reset(reservationLife)
	}
	return nil
}

// lapse gives back what is set aside.
func (t *Ticket) lapse() {
	t.leader.mu.Lock()
	defer t.leader.mu.Unlock()
	t.hold(-t.stock, -t.quota)
}

// End gives back what the request has not claimed. The last one on an instance that has been
// replaced lets it be discarded.
func (t *Ticket) End() {
	t.idle.Stop()
	l := t.leader
	l.mu.Lock()
	t.hold(-t.stock, -t.quota)
	l.ledger.requests.add(t.model.Instance, -1)
	last := l.ledger.requests[t.model.Instance] == 0
	l.mu.Unlock()
	if last && l.Catalog.Entry(t.model.Name).Instance != t.model.Instance {
		l.Unsettle()
	}
}
