package store

import (
	"fmt"
	"log/slog"
	"sync"
	"time"
)

// diskPatience is how long the disk may keep a commit or Close waiting before
// it counts as hung.
const diskPatience = 15 * time.Second

// Err returns nil if the store can take changes now, and otherwise the cause.
// It does not wait for the disk. Unless [Store.Failed] is closed, it turns nil
// again by itself once the fault has ended.
func (s *Store) Err() error {
	if s.closed.Load() {
		return ErrClosed
	}
	if err := s.health.err(); err != nil {
		return fmt.Errorf("store %s: %w", s.dir, err)
	}
	return nil
}

// Failed returns a channel that is closed if the store cannot recover in this
// process. [Store.Err] then says why. Close does not close it.
func (s *Store) Failed() <-chan struct{} { return s.health.failed }

// health is what is known of a store's ability to take changes.
type health struct {
	log      *slog.Logger
	patience time.Duration
	wake     chan struct{} // asks the mender to look
	failed   chan struct{}

	mu           sync.Mutex // never held across the disk or the log
	trouble      error
	reports      uint64
	fatal        error
	waitingSince time.Time // for the disk, with the catalog locked
}

func newHealth(log *slog.Logger) *health {
	return &health{log: log, patience: diskPatience, wake: make(chan struct{}, 1), failed: make(chan struct{})}
}

func (h *health) err() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.fatal != nil:
		return h.fatal
	case !h.waitingSince.IsZero() && time.Since(h.waitingSince) > h.patience:
		return fmt.Errorf("the disk has not answered for %v", time.Since(h.waitingSince).Round(time.Second))
	}
	return h.trouble
}

func (h *health) setWaiting(since time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.waitingSince = since
}

// report records that changes fail, until the mender finds that they do not.
func (h *health) report(err error) error {
	err = diskError(err)
	h.mu.Lock()
	first := h.trouble == nil
	h.trouble = err
	h.reports++
	h.mu.Unlock()
	if first {
		notify(h.wake)
		h.log.Error("the store cannot take changes", "error", err)
	}
	return err
}

// note reports the error of a write if the system caused it.
func (h *health) note(err error) {
	if mayPass(err) {
		_ = h.report(err)
	}
}

// status counts the reports so far, and says whether any still stands.
func (h *health) status() (reports uint64, troubled bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.reports, h.trouble != nil
}

// clear ends the trouble, unless more was reported after that count.
func (h *health) clear(reports uint64) {
	h.mu.Lock()
	recovered := h.trouble != nil && h.reports == reports
	if recovered {
		h.trouble = nil
	}
	h.mu.Unlock()
	if recovered {
		h.log.Info("the store takes changes again")
	}
}

// fail records that the store cannot recover.
func (h *health) fail(err error) {
	h.mu.Lock()
	first := h.fatal == nil
	if first {
		h.fatal = err
		close(h.failed)
	}
	h.mu.Unlock()
	if first {
		h.log.Error("the store cannot recover", "error", err)
	}
}

// failure returns why the store cannot recover, or nil.
func (h *health) failure() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.fatal
}
