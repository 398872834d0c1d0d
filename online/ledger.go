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

// ledger is Proxy0's account of the stock that admitted requests are still to use,
// and of each client's use today. The leader's lock guards it.
type ledger struct {
	reserved map[string]int64 // by shelf
	day      time.Time
	used     map[string]int64 // by client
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
	if l.reserved == nil {
		l.reserved = map[string]int64{}
	}
	if today := time.Now().UTC().Truncate(24 * time.Hour); !today.Equal(l.day) {
		l.day, l.used = today, map[string]int64{}
	}
	if left := int64(s.store.Left(shelf)); left-l.reserved[shelf] < residues {
		return shortStock(t.model.Name, t.left, left, min(left, l.reserved[shelf]))
	}
	if allowed := t.client.DailyResidues - l.used[t.client.Name]; allowed < residues {
		return failure(codeLimit, "%s needs %d residues and has %d left of its limit of %d a day", t.client.Name, t.left, allowed, t.client.DailyResidues)
	}
	t.held += residues
	l.reserved[shelf] += residues
	l.used[t.client.Name] += residues
	return nil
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
	held := min(residues, t.held)
	t.left, t.held = t.left-residues, t.held-held
	t.server.leader.ledger.reserved[t.model.shelf()] -= held
	if t.recent += residues; t.recent >= leastProgress {
		t.recent = 0
		t.idle.Reset(reservationLife)
	}
}

// lapse gives back what is set aside.
func (t *ticket) lapse() {
	t.server.leader.Lock()
	defer t.server.leader.Unlock()
	if l := &t.server.leader.ledger; t.held > 0 {
		l.reserved[t.model.shelf()] -= t.held
		l.used[t.client.Name] = max(0, l.used[t.client.Name]-t.held)
		t.held = 0
	}
}

func (t *ticket) end() {
	t.ending.Do(func() {
		t.idle.Stop()
		t.lapse()
		t.server.busy.leave()
	})
}
