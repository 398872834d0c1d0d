package store

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// lot is a sealed lot, from Seal or Open until it is erased.
type lot struct {
	entry

	// Guarded by the store's mu.
	pins   int
	failed bool // to open; the janitor does not try again

	mu     sync.RWMutex // shared by reads; opening and closing exclude them
	reader *volumeReader
}

// Lot gives access to a lot that has been spent from, and keeps it on disk
// until it is released.
type Lot struct {
	store    *Store
	lot      *lot
	next     atomic.Pointer[lot] // of the following span, until the first read
	released atomic.Bool
	unspent  bool // from Peek, which leaves damage for a spender to report
}

var errReleased = errors.New("the lot has been released")

func (s *Store) pin(lots []*lot) []*Lot {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.janitor.lastUse = time.Now()
	pinned := make([]*Lot, len(lots))
	for i, l := range lots {
		l.pins++
		pinned[i] = &Lot{store: s, lot: l}
		if i > 0 {
			pinned[i-1].next.Store(l)
		}
	}
	return pinned
}

// Info describes the whole lot, not only the span that was spent.
func (l *Lot) Info() LotInfo { return l.lot.Lot }

// Read decrypts a record into dst, which must have the length that was put. The
// error for a missing, wrong-sized or altered record wraps [ErrCorrupt]. So does
// that for a lot whose files are damaged, which is also dropped from its shelf.
// After any other error the lot is kept, and the read may be tried again.
func (l *Lot) Read(pool uint32, index uint64, dst []byte) error {
	if err := l.read(pool, index, dst); err != nil {
		return shelfError(l.lot.name, fmt.Errorf("lot %d, pool %d, record %d: %w", l.lot.Lot.ID, pool, index, err))
	}
	return nil
}

func (l *Lot) read(pool uint32, index uint64, dst []byte) error {
	s := l.store
	if err := s.enter(); err != nil {
		return err
	}
	defer s.leave()
	if next := l.next.Swap(nil); next != nil {
		s.mu.Lock()
		s.janitor.openAhead(next)
		s.mu.Unlock()
	}
	for !l.released.Load() {
		if wasOpen, err := l.lot.readIfOpen(pool, index, dst); wasOpen {
			return err
		}
		if err := s.openLot(l.lot); err != nil {
			if errors.Is(err, ErrCorrupt) && !l.unspent {
				s.dropDamaged(l.lot)
			}
			return err
		}
	}
	return errReleased
}

func (l *lot) readIfOpen(pool uint32, index uint64, dst []byte) (wasOpen bool, err error) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if l.reader == nil {
		return false, nil
	}
	return true, l.reader.read(pool, index, dst)
}

// Release ends the reading of the lot. Further calls do nothing.
func (l *Lot) Release() {
	if l.released.Swap(true) {
		return
	}
	l.store.mu.Lock()
	defer l.store.mu.Unlock()
	l.store.janitor.lastUse = time.Now()
	if l.lot.pins--; l.lot.pins == 0 {
		l.store.janitor.released(l.lot)
	}
}

func (s *Store) openLot(l *lot) (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.reader != nil {
		return nil
	}
	l.reader, err = s.openVolume(l.entry)

	s.mu.Lock()
	defer s.mu.Unlock()
	if l.failed = err != nil; !l.failed {
		s.janitor.open = append(s.janitor.open, l)
		notify(s.janitor.wake)
	}
	return err
}

func (s *Store) closeLot(l *lot) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.reader == nil {
		return
	}
	l.reader.close()
	l.reader = nil

	s.mu.Lock()
	defer s.mu.Unlock()
	s.janitor.open = slices.DeleteFunc(s.janitor.open, func(other *lot) bool { return other == l })
}

// dropDamaged keeps a lot that will never open from failing further requests.
func (s *Store) dropDamaged(l *lot) {
	s.changeMu.Lock()
	defer s.changeMu.Unlock()
	if s.peek(l.name).byID[l.Lot.ID] == l {
		_ = s.dropLot(l) // the next read tries again
	}
}
