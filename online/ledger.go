package online

import (
	"sync"
	"time"
)

// reservationLife is how long a request that sends nothing keeps its stock from
// others. It may go on later, if there is still enough.
const reservationLife = 30 * time.Second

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
	if err := t.renew(); err != nil {
		t.end()
		return nil, err
	}
	return t, nil
}

// renew sets the request's stock aside, unless it still is.
func (t *ticket) renew() error {
	s, shelf := t.server, t.model.shelf()
	s.leader.Lock()
	defer s.leader.Unlock()
	if s.catalog.entry(t.model.Name).Instance != t.model.instance {
		return failure(codeNoModel, "the model %q has been replaced or removed", t.model.Name)
	}
	t.idle.Reset(reservationLife)
	if t.held == t.left {
		return nil
	}
	l := &s.leader.ledger
	if l.reserved == nil {
		l.reserved = map[string]int64{}
	}
	if today := time.Now().UTC().Truncate(24 * time.Hour); !today.Equal(l.day) {
		l.day, l.used = today, map[string]int64{}
	}
	if free := max(0, int64(s.store.Left(shelf))-l.reserved[shelf]); free < t.left {
		return shortStock(t.model.Name, t.left, free)
	}
	if allowed := t.client.DailyResidues - l.used[t.client.Name]; allowed < t.left {
		return failure(codeLimit, "%s needs %d residues and has %d left of its limit of %d a day", t.client.Name, t.left, allowed, t.client.DailyResidues)
	}
	t.held = t.left
	l.reserved[shelf] += t.held
	l.used[t.client.Name] += t.held
	return nil
}

func shortStock(model string, needed, free int64) error {
	return failure(codeShortStock, "too little stock for model %[1]q: %[2]d residues are needed and %[3]d are left; "+
		"run cecilia deal --config HELPER_CONFIG --model %[1]s --residues %[4]d", model, needed, free, needed-free)
}

// spend is called under the leader's lock, when residues have left the shelf.
func (t *ticket) spend(residues int64) {
	held := min(residues, t.held)
	t.left, t.held = t.left-residues, t.held-held
	t.server.leader.ledger.reserved[t.model.shelf()] -= held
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
