package supply

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/store"
)

// A request keeps its stock from others for as long as it spends leastProgress
// residues in each reservationLife. After that it goes on while there is enough.
const (
	reservationLife = 30 * time.Second
	leastProgress   = 1024
)

// ledger is the account of the stock that admitted requests are still to use.
type ledger struct {
	byShelf, byClient map[string]int64
}

// Ticket is an admitted request. One goroutine makes its claims.
type Ticket struct {
	leader *Leader
	model  *catalog.Served
	client config.Member
	left   int64 // residues that are still to come
	held   int64 // of those, the ones that the ledger has set aside
	recent int64 // spent since the timer was set
	idle   *time.Timer
}

// Admit finds too little stock before a request starts.
func (l *Leader) Admit(who config.Member, m *catalog.Served, residues int64) (*Ticket, error) {
	t := &Ticket{leader: l, model: m, client: who, left: residues}
	t.idle = time.AfterFunc(reservationLife, t.lapse)
	if err := t.cover(residues); err != nil {
		t.End()
		return nil, err
	}
	return t, nil
}

// Left returns the residues that the request has still to claim.
func (t *Ticket) Left() int64 { return t.left }

// Claim is [Leader.Claim] for the next of the request's residues.
func (t *Ticket) Claim(ctx context.Context, o message.Order, residues int) (*Job, error) {
	if err := t.cover(int64(residues)); err != nil {
		return nil, err
	}
	j, err := t.leader.claim(ctx, o, residues, func() { t.spend(int64(residues)) })
	if errors.Is(err, store.ErrShort) {
		err = shortStock(t.model.Name, t.left, t.leader.Left(t.model.Shelf()), 0)
	}
	return j, err
}

// cover makes sure that this many of the request's residues are set aside.
func (t *Ticket) cover(residues int64) error {
	l, shelf := t.leader, t.model.Shelf()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.Catalog.Entry(t.model.Name).Instance != t.model.Instance {
		return message.Failure(message.NoModel, "the model %q has been replaced or removed", t.model.Name)
	}
	if t.held >= residues {
		return nil
	}
	if left := l.Left(shelf); left-l.ledger.byShelf[shelf] < residues {
		return shortStock(t.model.Name, t.left, left, min(left, l.ledger.byShelf[shelf]))
	}
	name, limit := t.client.Name, t.client.DailyResidues
	if allowed := limit - l.usage.Spent(name, time.Now()) - l.ledger.byClient[name]; allowed < residues {
		return message.Failure(message.Limit, "%s needs %d residues and has %d left of its limit of %d a day", name, t.left, max(0, allowed), limit)
	}
	t.hold(residues)
	return nil
}

// hold changes what is set aside, under the leader's lock.
func (t *Ticket) hold(change int64) {
	t.held += change
	t.leader.ledger.byShelf[t.model.Shelf()] += change
	t.leader.ledger.byClient[t.client.Name] += change
}

func shortStock(model string, needed, left, reserved int64) error {
	others := ""
	if reserved > 0 {
		others = fmt.Sprintf(", beside %d that other requests have set aside", reserved)
	}
	return message.Failure(message.ShortStock, "too little stock for model %[1]q: %[2]d residues are needed and %[3]d are left%[4]s; "+
		"run cecilia deal --config HELPER_CONFIG --model %[1]s --residues %[5]d", model, needed, left-reserved, others, needed-left+reserved)
}

// spend is called under the leader's lock, when residues leave the shelf.
func (t *Ticket) spend(residues int64) {
	t.left -= residues
	t.hold(-min(residues, t.held))
	t.leader.usage.Add(t.client.Name, residues, time.Now())
	if t.recent += residues; t.recent >= leastProgress {
		t.recent = 0
		t.idle.Reset(reservationLife)
	}
}

// lapse gives back what is set aside.
func (t *Ticket) lapse() {
	t.leader.mu.Lock()
	defer t.leader.mu.Unlock()
	t.hold(-t.held)
}

// End gives back what the request has not claimed.
func (t *Ticket) End() {
	t.idle.Stop()
	t.lapse()
}
