package store

import (
	"errors"
	"os"
	"sync"
)

// backlog is what has still to be erased. What Close leaves, the next Open erases.
type backlog struct {
	mu      sync.Mutex
	failed  []entry
	inDoubt []entry // the catalog's files may list them until it is repaired
}

// erase destroys the key and the files of a lot or value that the catalog does
// not list. If that fails, the mender tries again.
func (s *Store) erase(e entry) {
	if err := s.tryErase(e); err != nil {
		s.health.log.Warn("erasing failed, and will be tried again", "error", err)
		s.postpone(&s.backlog.failed, e)
		notify(s.health.wake)
	}
}

// eraseUnlisted erases a new lot or value that an error kept out of the catalog.
func (s *Store) eraseUnlisted(e entry, why error) {
	if errors.Is(why, errInDoubt) {
		s.postpone(&s.backlog.inDoubt, e)
		notify(s.health.wake)
	} else {
		s.erase(e)
	}
}

func (s *Store) tryErase(e entry) error {
	// The slot names the directory, so it cannot be reused while that exists.
	if err := errors.Join(os.RemoveAll(s.volumeDir(e)), s.keys.write(e.Slot, secret{})); err != nil {
		return err
	}
	s.keys.vacate(e.Slot)
	return nil
}

func (s *Store) postpone(list *[]entry, entries ...entry) {
	s.backlog.mu.Lock()
	defer s.backlog.mu.Unlock()
	*list = append(*list, entries...)
}

// eraseAgain works through the backlog, and returns the last failure.
func (s *Store) eraseAgain() (failure error) {
	b := &s.backlog
	b.mu.Lock()
	due, inDoubt := b.failed, b.inDoubt
	b.failed, b.inDoubt = nil, nil
	b.mu.Unlock()

	if len(inDoubt) > 0 && s.catalog.sound() {
		due = append(due, inDoubt...)
	} else {
		s.postpone(&b.inDoubt, inDoubt...)
	}
	for _, e := range due {
		if err := s.tryErase(e); err != nil {
			failure = err
			s.postpone(&b.failed, e)
		}
	}
	return failure
}
