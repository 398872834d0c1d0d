// Package store keeps single-use stock and small named values on disk,
// encrypted and authenticated. It knows bytes, not protocols.
//
// A shelf is a named line of positions, called units. Lots cover disjoint
// ranges of a shelf, and everything below the shelf's mark is spent.
//
// Fill a lot with [Store.CreateLot], [LotWriter.Put] and [LotWriter.Seal].
// To use it, choose units with [Store.Pick] and pass them to [Store.Spend],
// which moves the mark durably before it gives access to any record. Spent lots
// are erased in the background.
//
// A call that fails for want of disk or descriptors, or on an I/O error, changes
// nothing that the store shows, and the store recovers by itself. [Store.Err]
// tells its state, and [Store.Failed] that it has given up.
//
// Every method is safe for concurrent use.
package store

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"
)

// Store is an open store. One process at a time may hold it.
type Store struct {
	dir     string
	lock    *os.File
	disk    *disk
	health  *health
	engine  *engine
	keys    *keyring
	catalog *catalog
	backlog backlog

	closed   atomic.Bool   // from the start of Close
	finished chan struct{} // closed at its end

	// The locks are taken in the order in which they are declared.

	life sync.RWMutex // shared by every call that touches the disk; Close excludes them

	valuesMu sync.RWMutex
	values   map[string]entry

	// changeMu is held from the check of a change to a shelf until the change is
	// durable and applied. Queries need only mu, so they never wait for the disk.
	changeMu sync.Mutex

	mu      sync.Mutex
	shelves map[string]*shelf
	writers map[*LotWriter]struct{}
	janitor janitor
}

// Options are the settings of [OpenWith]. The zero value is that of [Open].
type Options struct {
	// Logger is told of faults, of recovery and of Badger's errors, but never of
	// stored bytes or keys. If it is nil, nothing is logged.
	Logger *slog.Logger
}

// Open opens the store in dir, creating it if there is none. It clears away
// whatever a crash left behind.
func Open(dir string, key [32]byte) (*Store, error) {
	return OpenWith(dir, key, Options{})
}

// OpenWith is like [Open], with options.
func OpenWith(dir string, key [32]byte, options Options) (*Store, error) {
	return open(dir, key, options, freeBytes)
}

func open(dir string, key secret, options Options, free func(dir string) (int64, error)) (*Store, error) {
	s := &Store{
		dir:      dir,
		disk:     &disk{dir: dir, free: free},
		health:   newHealth(cmp.Or(options.Logger, slog.New(slog.DiscardHandler))),
		finished: make(chan struct{}),
		values:   map[string]entry{},
		shelves:  map[string]*shelf{},
		writers:  map[*LotWriter]struct{}{},
	}
	s.engine = &engine{disk: s.disk, health: s.health}
	if err := s.load(key); err != nil {
		_ = s.closeFiles()
		return nil, fmt.Errorf("store %s: %w", dir, diskError(err))
	}
	s.startJanitor()
	return s, nil
}

func (s *Store) load(key secret) (err error) {
	if s.lock, err = lockDir(s.dir); err != nil {
		return err
	}
	root, err := readFormat(s.dir, key)
	if errors.Is(err, os.ErrNotExist) {
		root, err = create(s.engine, key)
	}
	if err != nil {
		return err
	}
	var entries []entry
	if s.catalog, entries, err = openCatalog(s.engine, root); err != nil {
		return err
	}
	if entries, err = s.restore(entries); err != nil {
		return err
	}
	slots := map[slot]bool{}
	volumes := map[string]bool{}
	for _, e := range entries {
		slots[e.Slot] = true
		volumes[s.volumeDir(e)] = true
	}
	if err := s.removeVolumesExcept(volumes); err != nil {
		return err
	}
	s.keys, err = openKeyring(s.dir, root, slots) // which syncs the directory
	return err
}

// restore builds the shelves and the list of values from the catalog's entries.
// It returns the lots and values that are still wanted.
func (s *Store) restore(entries []entry) (live []entry, err error) {
	var lots, spent []entry
	for _, e := range entries {
		switch e.Kind {
		case kindMark:
			s.shelf(e.name).mark = e.Mark
		case kindLot:
			lots = append(lots, e)
		case kindValue:
			s.values[e.name] = e
			live = append(live, e)
		}
	}
	sortByStart(lots)
	for _, e := range lots {
		if sh := s.shelf(e.name); e.Lot.End > sh.mark {
			sh.insert(&lot{entry: e})
			live = append(live, e)
		} else {
			spent = append(spent, e)
		}
	}
	return live, s.catalog.commit(nil, spent)
}

// volumeDir is the place of the database of a lot or a large value.
func (s *Store) volumeDir(e entry) string {
	parent := lotsDir
	if e.Kind == kindValue {
		parent = valuesDir
	}
	return filepath.Join(s.dir, parent, fmt.Sprintf("%08d", e.Slot))
}

func (s *Store) removeVolumesExcept(keep map[string]bool) error {
	for _, name := range []string{lotsDir, valuesDir} {
		parent := filepath.Join(s.dir, name)
		if err := makeDir(parent); err != nil {
			return err
		}
		children, err := os.ReadDir(parent)
		if err != nil {
			return err
		}
		for _, child := range children {
			if dir := filepath.Join(parent, child.Name()); !keep[dir] {
				if err := os.RemoveAll(dir); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// FreeBytes returns the free space on the store's disk, less what lots and
// values that are being written have still to take.
func (s *Store) FreeBytes() (int64, error) {
	return s.disk.unpromised()
}

// enter holds off Close until leave is called.
func (s *Store) enter() error {
	if s.closed.Load() { // Close may be waiting for the lock
		return ErrClosed
	}
	s.life.RLock()
	if s.closed.Load() {
		s.life.RUnlock()
		return ErrClosed
	}
	return nil
}

func (s *Store) leave() { s.life.RUnlock() }

// Close waits for calls in progress, aborts unsealed lots and erases spent
// ones. Lots that were not released can no longer be read.
//
// After 15 s it returns an error and leaves the rest to the background. The
// process may exit then, which costs no more than a crash.
func (s *Store) Close() error {
	var err error
	if !s.closed.Swap(true) {
		go func() {
			defer close(s.finished)
			err = s.shutDown()
		}()
	}
	select {
	case <-s.finished:
		return err
	case <-time.After(s.health.patience):
		return fmt.Errorf("store %s: still waiting for the disk after %v", s.dir, s.health.patience)
	}
}

func (s *Store) shutDown() error {
	s.life.Lock()
	defer s.life.Unlock()
	for w := range s.writers {
		w.discard(ErrClosed)
	}
	s.stopJanitor()
	if err := s.health.failure(); err != nil {
		return errors.Join(err, s.closeFiles())
	}
	return diskError(errors.Join(s.catalog.settle(), s.eraseAgain(), s.closeFiles()))
}

func (s *Store) closeFiles() error {
	var errs []error
	if s.catalog != nil {
		errs = append(errs, s.catalog.close())
	}
	if s.keys != nil {
		errs = append(errs, s.keys.close())
	}
	if s.lock != nil {
		errs = append(errs, unlockDir(s.lock))
	}
	return errors.Join(errs...)
}
