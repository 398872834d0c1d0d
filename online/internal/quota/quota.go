// Package quota counts the residues that each client spends in a UTC day.
package quota

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/persist"
	"github.com/cecilia-mpc/cecilia/store"
)

const (
	// RecordName is where a store keeps the Day.
	RecordName = "usage"
	// lag is the most of the count that a crash loses. Saving it with each batch would
	// put a second synced write in a request's way.
	lag = 5 * time.Second
)

// Day is the residues that each client has spent in one day.
type Day struct {
	Day      string           `json:"day"`
	Residues map[string]int64 `json:"residues"`
}

// Usage is Proxy0's count towards the clients' daily limits.
type Usage struct {
	values persist.Values
	log    *slog.Logger

	mu      sync.Mutex
	count   Day
	unsaved bool
}

// Open goes on from the stored count.
func Open(values persist.Values, log *slog.Logger) (*Usage, error) {
	u := &Usage{values: values, log: log}
	count, err := persist.Load[Day](values, RecordName)
	switch {
	case err == nil:
		u.count = count
	case errors.Is(err, store.ErrCorrupt):
		log.Warn("the clients' use today is lost, and counts from 0", "error", err)
	case !errors.Is(err, store.ErrNotFound):
		return nil, err
	}
	return u, nil
}

// at returns the count of a moment's day. Any change of day starts it again, or a clock
// that once ran ahead would hold it for good. The caller holds the lock.
func (u *Usage) at(now time.Time) map[string]int64 {
	if day := now.UTC().Format(time.DateOnly); day != u.count.Day {
		u.count = Day{day, map[string]int64{}}
	}
	return u.count.Residues
}

// Spent returns what a client has spent on a moment's day.
func (u *Usage) Spent(client string, now time.Time) int64 {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.at(now)[client]
}

// Add counts residues against a client.
func (u *Usage) Add(client string, residues int64, now time.Time) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.at(now)[client] += residues
	u.unsaved = true
}

// Keep saves the count from time to time, until ctx ends.
func (u *Usage) Keep(ctx context.Context) {
	ticker := time.NewTicker(lag)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			u.Save()
		case <-ctx.Done():
			return
		}
	}
}

// Save fails no request: the count holds in memory until a save succeeds.
func (u *Usage) Save() {
	u.mu.Lock()
	count, unsaved := Day{u.count.Day, maps.Clone(u.count.Residues)}, u.unsaved
	u.unsaved = false
	u.mu.Unlock()
	if !unsaved {
		return
	}
	if err := persist.Save(u.values, RecordName, count); err != nil {
		u.log.Warn("cannot save the clients' use today", "error", err)
		u.mu.Lock()
		defer u.mu.Unlock()
		u.unsaved = true
	}
}
