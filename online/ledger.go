package online

import (
	"fmt"
	"sync"
	"time"
)

// A request keeps its stock from others for as long as it spends leastProgress
// residues in each reservationLife. After that it goes on while there is enough.
const (
	reservationLife = 30 * time.Second
	leastProgress   = 1024
)

// ledger is Proxy0's account of the stock that admitted requests are still to use.
// The leader's lock guards it.
type ledger struct {
	byShelf, byClient map[string]int64
}

// ticket is an admitted request.
type ticket struct {
	server *Server
	model  *servedModel
	client member
	left   int64 // residues that are still to come
	held   int64 // of those, the ones that the ledger has set aside
	recent int64 // spent since the timer was set
	idle   *time.Timer
	ending sync.Once
}

// admit finds too little stock before a request starts.
func (s *Server) admit(who member, m *servedModel, residues int64) (*ticket, error) {
	if err := s.busy.enter(); err != nil {
		return nil, err
	}
	t := &ticket{server: s, model: m, client: who, left: residues}
	t.idle = time.AfterFunc(reservationLife, t.lapse)
	if err := t.cover(residues); err != nil {
		t.end()
		return nil, err
	}
	return t, nil
}

// cover makes sure that this many of the request's residues are set aside.
func (t *ticket) cover(residues int64) error {
	s, shelf := t.server, t.model.shelf()
	s.leader.Lock()
	defer s.leader.Unlock()
	if s.catalog.entry(t.model.Name).Instance != t.model.instance {
		return failure(codeNoModel, "the model %q has been replaced or removed", t.model.Name)
	}
	if t.held >= residues {
		return nil
	}
	l := &s.leader.ledger
	if left := int64(s.store.Left(shelf)); left-l.byShelf[shelf] < residues {
		return shortStock(t.model.Name, t.left, left, min(left, l.byShelf[shelf]))
	}
	name, limit := t.client.Name, t.client.DailyResidues
	if allowed := limit - s.usage.spent(name, time.Now()) - l.byClient[name]; allowed < residues {
		return failure(codeLimit, "%s needs %d residues and has %d left of its limit of %d a day", name, t.left, max(0, allowed), limit)
	}
	t.hold(residues)
	return nil
}

// hold changes what is set aside, under the leader's lock.
func (t *ticket) hold(change int64) {
	l := &t.server.leader.ledger
	t.held += change
	l.byShelf[t.model.shelf()] += change
	l.byClient[t.client.Name] += change
}

func shortStock(model string, needed, left, reserved int64) error {
	others := ""
	if reserved > 0 {
		others = fmt.Sprintf(", beside %d that other requests have set aside", reserved)
	}
	return failure(codeShortStock, "too little stock for model %[1]q: %[2]d residues are needed and %[3]d are left%[4]s; "+
		"run cecilia deal --config HELPER_CONFIG --model %[1]s --residues %[5]d", model, needed, left-reserved, others, needed-left+reserved)
}

// spend is called under the leader's lock, when residues leave the shelf.
func (t *ticket) spend(residues int64) {
	t.left -= residues
	t.hold(-min(residues, t.held))
	t.server.usage.add(t.client.Name, residues, time.Now())
	if t.recent += residues; t.recent >= leastProgress {
		t.recent = 0
		t.idle.Reset(reservationLife)
	}
}

// lapse gives back what is set aside.
func (t *ticket) lapse() {
	t.server.leader.Lock()
	defer t.server.leader.Unlock()
	t.hold(-t.held)
}

func (t *ticket) end() {
	t.ending.Do(func() {
		t.idle.Stop()
		t.lapse()
		t.server.busy.leave()
	})
}
