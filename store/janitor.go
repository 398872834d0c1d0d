package store

import (
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	// The first lotsAhead lots of the warmShelves shelves last used are kept open.
	lotsAhead   = 2
	warmShelves = 12

	// maxOpenLots also counts pinned lots, which reopen when they are read.
	maxOpenLots = 2 * lotsAhead * warmShelves

	// Freeing a lot's disk holds up synced writes, so it waits until no lot has been
	// pinned or released for a lull, or until maxDoomed lots are waiting. While new lots are
	// written it does not wait, so that a shelf that is refilled takes no more disk than its level.
	lull      = 100 * time.Millisecond
	maxDoomed = 16
)

// janitor is the state of the work that is kept off the path of a request:
// opening lots before they are read, and closing and erasing them afterwards.
// It is guarded by the store's mu.
type janitor struct {
	shelves []string      // the warm ones, the last used at the end
	ahead   []*lot        // pinned, and about to be read
	open    []*lot        // the oldest first
	retired map[*lot]bool // off their shelves, but still pinned
	doomed  []*lot        // to be erased
	lastUse time.Time

	wake    chan struct{}
	alarm   *time.Timer
	stop    chan struct{}
	running sync.WaitGroup
}

// notify leaves a signal in a channel of capacity 1.
func notify(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (j *janitor) warm(shelf string) {
	j.shelves = append(slices.DeleteFunc(j.shelves, func(name string) bool { return name == shelf }), shelf)
	j.shelves = j.shelves[max(0, len(j.shelves)-warmShelves):]
	notify(j.wake)
}

func (j *janitor) openAhead(l *lot) {
	j.ahead = append(j.ahead, l)
	j.ahead = j.ahead[max(0, len(j.ahead)-warmShelves):]
	notify(j.wake)
}

// retire has lots erased as soon as they are not pinned.
func (j *janitor) retire(lots []*lot) {
	for _, l := range lots {
		if l.pins > 0 {
			j.retired[l] = true
		} else {
			j.doomed = append(j.doomed, l)
		}
		notify(j.wake)
	}
}

// released is told when the last pin of a lot has gone.
func (j *janitor) released(l *lot) {
	j.ahead = slices.DeleteFunc(j.ahead, func(other *lot) bool { return other == l })
	if j.retired[l] {
		delete(j.retired, l)
		j.doomed = append(j.doomed, l)
	}
	notify(j.wake)
}

func (s *Store) startJanitor() {
	j := &s.janitor
	j.retired = map[*lot]bool{}
	j.wake, j.stop = make(chan struct{}, 1), make(chan struct{})
	j.alarm = time.AfterFunc(lull, func() { notify(j.wake) })
	for _, name := range s.Shelves() {
		if len(s.shelves[name].lots) > 0 {
			j.warm(name)
		}
	}
	j.running.Go(func() {
		for {
			select {
			case <-j.wake:
				for s.doChore() {
				}
			case <-j.stop:
				return
			}
		}
	})
	j.running.Go(func() { s.keepMending(j.stop) })
}

// stopJanitor closes every lot and erases the spent ones, pinned or not.
func (s *Store) stopJanitor() {
	j := &s.janitor
	close(j.stop)
	j.running.Wait()
	j.alarm.Stop()

	s.mu.Lock()
	open := slices.Clone(j.open)
	doomed := slices.AppendSeq(j.doomed, maps.Keys(j.retired))
	j.doomed = nil
	clear(j.retired)
	s.mu.Unlock()

	for _, l := range open {
		s.closeLot(l)
	}
	for _, l := range doomed {
		s.eraseLot(l)
	}
}

// doChore does the most urgent piece of work, and reports whether there was any.
func (s *Store) doChore() bool {
	s.mu.Lock()
	chore := s.nextChore()
	s.mu.Unlock()
	if chore != nil {
		chore()
	}
	return chore != nil
}

func (s *Store) nextChore() func() {
	j := &s.janitor
	wanted := slices.Clone(j.ahead)
	for _, name := range slices.Backward(j.shelves) {
		lots := s.peek(name).lots
		wanted = append(wanted, lots[:min(lotsAhead, len(lots))]...)
	}
	for _, l := range j.open {
		if !slices.Contains(wanted, l) && (l.pins == 0 || len(j.open) > maxOpenLots) {
			return func() { s.closeLot(l) }
		}
	}
	for _, l := range wanted {
		if !l.failed && !slices.Contains(j.open, l) {
			return func() { _ = s.openLot(l) } // whoever reads the lot gets the error
		}
	}
	if wait := lull - time.Since(j.lastUse); wait > 0 && len(j.doomed) > 0 && len(j.doomed) < maxDoomed && len(s.writers) == 0 {
		j.alarm.Reset(wait)
	} else if len(j.doomed) > 0 {
		l := j.doomed[0]
		j.doomed[0], j.doomed = nil, j.doomed[1:]
		return func() { s.eraseLot(l) }
	}
	return nil
}

func (s *Store) eraseLot(l *lot) {
	s.closeLot(l)
	l.mu.Lock()
	defer l.mu.Unlock()
	s.erase(l.entry)
}
