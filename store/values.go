package store

import (
	"fmt"
	"slices"
	"strings"
)

// maxSmallValue is the most that is kept in the catalog. A larger value gets a
// volume, because Badger gives back the disk only when a database is removed.
const maxSmallValue = 32 << 10

// Put sets a named value, atomically and durably, and erases the one it replaces.
// Erasing that fails is tried again in the background.
func (s *Store) Put(name string, value []byte) error {
	if err := s.put(name, value); err != nil {
		return fmt.Errorf("storing %q: %w", name, diskError(err))
	}
	return nil
}

func (s *Store) put(name string, value []byte) error {
	if err := checkName(name); err != nil {
		return err
	}
	if err := s.enter(); err != nil {
		return err
	}
	defer s.leave()

	e := entry{entryHeader: entryHeader{Kind: kindValue, Size: int64(len(value))}, name: name}
	write := s.writeSmall
	if e.Size > maxSmallValue {
		write = s.writeLarge
	}
	if err := write(&e, value); err != nil {
		s.health.note(err)
		return err
	}

	s.valuesMu.Lock()
	old, replaced := s.values[name]
	err := s.catalog.commit(&e, nil)
	if err == nil {
		s.values[name] = e
	}
	s.valuesMu.Unlock()

	if err != nil {
		s.eraseUnlisted(e, err)
	} else if replaced {
		s.erase(old)
	}
	return err
}

func (s *Store) writeSmall(e *entry, value []byte) (err error) {
	if err := s.disk.require(e.Size + diskMargin); err != nil {
		return err
	}
	if e.Slot, err = s.keys.add(); err != nil {
		s.erase(*e)
		return err
	}
	cipher, err := s.keys.cipher(*e)
	if err != nil {
		s.erase(*e)
		return err
	}
	e.data = cipher.seal(nil, value, nil)
	return nil
}

func (s *Store) writeLarge(e *entry, value []byte) error {
	w, err := s.createVolume(e, e.Size)
	if err != nil {
		return err
	}
	if err = w.put(0, 0, value); err == nil {
		e.Checksum, err = w.finish()
	}
	if err != nil {
		w.abandon()
		s.erase(*e)
	}
	return err
}

// Get returns a named value, or an error that wraps [ErrNotFound].
func (s *Store) Get(name string) ([]byte, error) {
	value, err := s.get(name)
	if err != nil {
		return nil, fmt.Errorf("value %q: %w", name, err)
	}
	return value, nil
}

func (s *Store) get(name string) ([]byte, error) {
	if err := s.enter(); err != nil {
		return nil, err
	}
	defer s.leave()
	s.valuesMu.RLock()
	defer s.valuesMu.RUnlock()

	e, ok := s.values[name]
	if !ok {
		return nil, ErrNotFound
	}
	value := make([]byte, e.Size)
	if e.Size > maxSmallValue {
		return value, s.readLarge(e, value)
	}
	return value, s.readSmall(e, value)
}

func (s *Store) readSmall(e entry, dst []byte) error {
	cipher, err := s.keys.cipher(e)
	if err != nil {
		return err
	}
	return cipher.open(dst, e.data, nil)
}

func (s *Store) readLarge(e entry, dst []byte) error {
	r, err := s.openVolume(e)
	if err != nil {
		return err
	}
	defer r.close()
	return r.read(0, 0, dst)
}

// Delete erases a named value, if there is one.
func (s *Store) Delete(name string) error {
	if err := s.delete(name); err != nil {
		return fmt.Errorf("deleting %q: %w", name, diskError(err))
	}
	return nil
}

func (s *Store) delete(name string) error {
	if err := s.enter(); err != nil {
		return err
	}
	defer s.leave()
	s.valuesMu.Lock()
	defer s.valuesMu.Unlock()

	e, ok := s.values[name]
	if !ok {
		return nil
	}
	if err := s.catalog.commit(nil, []entry{e}); err != nil {
		return err
	}
	delete(s.values, name)
	s.erase(e)
	return nil
}

// Names returns the names of the values that start with prefix, sorted.
func (s *Store) Names(prefix string) ([]string, error) {
	if err := s.enter(); err != nil {
		return nil, err
	}
	defer s.leave()
	s.valuesMu.RLock()
	defer s.valuesMu.RUnlock()

	var names []string
	for name := range s.values {
		if strings.HasPrefix(name, prefix) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names, nil
}
