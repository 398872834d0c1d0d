package online

import (
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/store"
)

const (
	usageName = "usage"
	// usageLag is the most of the count that a crash loses. Saving it with each
	// batch would put a second synced write in a request's way.
	usageLag = 5 * time.Second
)

// dayUsage is the residues that each client has spent in one UTC day.
type dayUsage struct {
	Day      string           `json:"day"`
	Residues map[string]int64 `json:"residues"`
}

// usage is Proxy0's count towards the clients' daily limits.
type usage struct {
	mu      sync.Mutex
	count   dayUsage
	unsaved bool
}

// at returns the count of a moment's day. Any change of day starts it again, or a clock
// that once ran ahead would hold it for good. The caller holds the lock.
func (u *usage) at(now time.Time) map[string]int64 {
	if day := now.UTC().Format(time.DateOnly); day != u.count.Day {
		u.count = dayUsage{day, map[string]int64{}}
	}
	return u.count.Residues
}

func (u *usage) spent(client string, now time.Time) int64 {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.at(now)[client]
}

func (u *usage) add(client string, residues int64, now time.Time) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.at(now)[client] += residues
	u.unsaved = true
}

func (s *Server) loadUsage() error {
	count, err := load[dayUsage](s.store, usageName)
	switch {
	case err == nil:
		s.usage.count = count
	case errors.Is(err, store.ErrCorrupt):
		s.log.Warn("the clients' use today is lost, and counts from 0", "error", err)
	case !errors.Is(err, store.ErrNotFound):
		return err
	}
	return nil
}

func (s *Server) keepUsage() {
	ticker := time.NewTicker(usageLag)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			s.saveUsage()
		case <-s.ctx.Done():
			return
		}
	}
}

// saveUsage fails no request: the count holds in memory until a save succeeds.
func (s *Server) saveUsage() {
	u := &s.usage
	u.mu.Lock()
	count, unsaved := dayUsage{u.count.Day, maps.Clone(u.count.Residues)}, u.unsaved
	u.unsaved = false
	u.mu.Unlock()
	if !unsaved {
		return
	}
	if err := save(s.store, usageName, count); err != nil {
		s.log.Warn("cannot save the clients' use today", "error", err)
		u.mu.Lock()
		defer u.mu.Unlock()
		u.unsaved = true
	}
}
