package store

import (
	"errors"
	"fmt"
	"sync"
)

// maxLotBytes is far beyond any disk, and keeps sums of sizes from overflowing.
const maxLotBytes = 1 << 60

// LotWriter fills a new lot. End it with Seal or Abort. After any error the lot
// is discarded.
type LotWriter struct {
	store    *Store
	shelf    string
	id       uint64
	orphaned bool // by DropShelf; guarded by the store's changeMu

	mu     sync.Mutex
	entry  entry
	volume *volumeWriter
	ended  error // why it takes no more records
}

var (
	errSealed  = errors.New("the lot is already sealed")
	errAborted = errors.New("the lot was aborted")
)

// CreateLot starts a lot for the units from start up to end, which will hold
// about the given bytes of data. It fails with [ErrDiskFull] if they would not
// fit and with [ErrSpent] if start is below the mark. It also refuses the id, or
// any unit, of a sealed lot on the shelf.
func (s *Store) CreateLot(shelf string, id, start, end uint64, bytes int64) (*LotWriter, error) {
	w := &LotWriter{store: s, shelf: shelf, id: id}
	w.entry = entry{entryHeader: entryHeader{Kind: kindLot, Lot: LotInfo{ID: id, Start: start, End: end}}, name: shelf}
	if err := w.start(bytes); err != nil {
		s.health.note(err)
		return nil, w.describe(err)
	}
	return w, nil
}

func (w *LotWriter) start(bytes int64) (err error) {
	s, info := w.store, w.entry.Lot
	if info.Start >= info.End || bytes < 0 {
		return fmt.Errorf("cannot hold units %d to %d in %d bytes", info.Start, info.End, bytes)
	}
	if err := checkName(w.shelf); err != nil {
		return err
	}
	if err := s.enter(); err != nil {
		return err
	}
	defer s.leave()

	s.mu.Lock()
	sh := s.peek(w.shelf)
	mark, err := sh.mark, sh.checkVacant(info)
	s.mu.Unlock()
	if info.Start < mark {
		return fmt.Errorf("%w: unit %d is below the mark %d", ErrSpent, info.Start, mark)
	} else if err != nil {
		return err
	}
	if w.volume, err = s.createVolume(&w.entry, min(bytes, maxLotBytes)); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writers[w] = struct{}{}
	return nil
}

// Put adds a record, or replaces the one at the same place. It does not keep data.
func (w *LotWriter) Put(pool uint32, index uint64, data []byte) error {
	return w.step(func() error {
		w.entry.Lot.Bytes += int64(len(data))
		return w.volume.put(pool, index, data)
	})
}

// Seal makes the lot durable and visible, atomically. It fails if a clashing
// lot was sealed first, or with [ErrSpent] if the mark has passed the lot's end.
func (w *LotWriter) Seal() error {
	return w.step(func() (err error) {
		if w.entry.Checksum, err = w.volume.finish(); err != nil {
			return err
		}
		if err := w.shelve(); err != nil {
			return err
		}
		w.end(errSealed)
		return nil
	})
}

func (w *LotWriter) shelve() error {
	s, info := w.store, w.entry.Lot
	s.changeMu.Lock()
	defer s.changeMu.Unlock()
	sh := s.peek(w.shelf)
	if w.orphaned {
		return errors.New("the shelf was dropped while the lot was written")
	}
	if info.End <= sh.mark {
		return fmt.Errorf("%w: the mark moved to %d while the lot was written", ErrSpent, sh.mark)
	}
	if err := sh.checkVacant(info); err != nil {
		return err
	}
	if err := s.catalog.commit(&w.entry, nil); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shelf(w.shelf).insert(&lot{entry: w.entry})
	s.janitor.warm(w.shelf)
	return nil
}

// Abort discards the lot, unless it has been sealed.
func (w *LotWriter) Abort() {
	_ = w.step(func() error { return errAborted })
}

// step runs f if the lot is still being written, and discards the lot if f fails.
func (w *LotWriter) step(f func() error) error {
	if err := w.store.enter(); err != nil {
		return w.describe(err)
	}
	defer w.store.leave()
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.ended != nil {
		return w.describe(w.ended)
	}
	if err := f(); err != nil {
		w.store.health.note(err)
		w.discard(err)
		return w.describe(err)
	}
	return nil
}

func (w *LotWriter) discard(why error) {
	w.volume.abandon()
	w.store.eraseUnlisted(w.entry, why)
	w.end(why)
}

func (w *LotWriter) end(why error) {
	w.ended, w.volume = why, nil
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	delete(w.store.writers, w)
}

func (w *LotWriter) describe(err error) error {
	return shelfError(w.shelf, fmt.Errorf("writing lot %d: %w", w.id, diskError(err)))
}
