package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// While something is wrong the mender looks again after a pause that doubles
// from firstRetry. It never rests longer than watchInterval.
const (
	firstRetry    = 10 * time.Millisecond
	watchInterval = time.Second
)

// keepMending brings the store back after faults and tidies its catalog, until
// stop is closed.
func (s *Store) keepMending(stop <-chan struct{}) {
	timer := time.NewTimer(watchInterval)
	defer timer.Stop()
	for retry := firstRetry; s.health.failure() == nil; {
		select {
		case <-s.health.wake:
		case <-timer.C:
		case <-stop:
			return
		}
		if s.mend() {
			retry = firstRetry
			timer.Reset(watchInterval)
		} else {
			timer.Reset(retry)
			retry = min(2*retry, watchInterval)
		}
	}
}

// mend does what is due, and reports whether nothing is left to do.
func (s *Store) mend() (done bool) {
	if err := s.checkInPlace(); err != nil {
		_ = s.health.report(err)
		return false
	}
	// These come first, since they may free the disk that commits need.
	erased := s.eraseAgain() == nil
	tidy := s.catalog.tidy()

	reports, troubled := s.health.status()
	if err := s.checkWritable(troubled); err != nil {
		_ = s.health.report(err)
		return false
	}
	s.health.clear(reports)
	return erased && tidy && !troubled // a repair leaves things to erase
}

// checkWritable checks that the store can take changes, and repairs its catalog
// if need be. It writes to the disk only after trouble.
func (s *Store) checkWritable(troubled bool) error {
	if err := s.disk.require(catalogHeadroom); err != nil {
		return err
	}
	if !s.catalog.sound() {
		return s.catalog.repair()
	}
	if troubled {
		return s.disk.probe()
	}
	return nil
}

// checkInPlace fails the store if its files were removed or replaced, since the
// next start would not find what is written from then on.
func (s *Store) checkInPlace() error {
	for name, file := range map[string]*os.File{keysFile: s.keys.file, commitsFile: s.catalog.counter} {
		held, err := file.Stat()
		if err != nil {
			return err
		}
		named, err := os.Stat(filepath.Join(s.dir, name))
		if errors.Is(err, os.ErrNotExist) || err == nil && !os.SameFile(held, named) {
			err = fmt.Errorf("%w: its files were removed or replaced while it was open", ErrCorrupt)
			s.health.fail(err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
