package store

import "slices"

// Spend durably moves the mark of a shelf to the end of the last span, and only
// then returns the lot of each span, to be read and released.
//
// It refuses spans that are empty, out of order or below the mark with
// [ErrSpent], and those outside their lot with [ErrNotFound]. It does not wait
// for lots to open, so damage to one is reported by [Lot.Read].
func (s *Store) Spend(shelf string, spans []Span) ([]*Lot, error) {
	var pinned []*Lot
	err := s.change(shelf, func() error {
		sh := s.peek(shelf)
		end, err := sh.checkUnspent(spans)
		if err != nil {
			return err
		}
		lots, err := sh.lotsOf(spans)
		if err != nil {
			return err
		}
		pinned = s.pin(lots)
		return s.moveMark(shelf, end)
	})
	if err != nil {
		for _, l := range pinned {
			l.Release()
		}
		return nil, err
	}
	return pinned, nil
}

// Peek returns the next lot of a shelf with its unspent span, or nil, and moves no mark. It is
// for reading ahead: nothing that is read may be used until [Store.Spend] has returned it.
// The lot must be released.
func (s *Store) Peek(shelf string) (*Lot, Span) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sh := s.peek(shelf)
	if len(sh.lots) == 0 {
		return nil, Span{}
	}
	l := sh.lots[0]
	l.pins++
	return &Lot{store: s, lot: l, unspent: true}, Span{Lot: l.Lot.ID, From: max(l.Lot.Start, sh.mark), To: l.Lot.End}
}

// Witness checks spans and moves the mark as [Store.Spend] does, for a party
// that holds no lots.
func (s *Store) Witness(shelf string, spans []Span) error {
	return s.change(shelf, func() error {
		end, err := s.peek(shelf).checkUnspent(spans)
		if err != nil {
			return err
		}
		return s.moveMark(shelf, end)
	})
}

// Advance durably raises the mark of a shelf, unless it is already as high, and
// drops the lots that lie wholly below it.
func (s *Store) Advance(shelf string, mark uint64) error {
	return s.change(shelf, func() error { return s.moveMark(shelf, mark) })
}

// DropLot removes a sealed lot, if it is there, and leaves the mark alone.
// Whoever has spent from the lot can read it until they release it.
func (s *Store) DropLot(shelf string, id uint64) error {
	return s.change(shelf, func() error {
		if l := s.peek(shelf).byID[id]; l != nil {
			return s.dropLot(l)
		}
		return nil
	})
}

// DropShelf removes the lots and the mark of a shelf. Lots that are still being
// written for it can no longer be sealed.
func (s *Store) DropShelf(shelf string) error {
	return s.change(shelf, func() error {
		sh := s.shelves[shelf]
		if sh != nil {
			// The mark goes last: a crash must not leave lots without it.
			if err := s.catalog.commit(nil, append(entriesOf(sh.lots), markEntry(shelf, 0))); err != nil {
				return err
			}
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		for w := range s.writers {
			w.orphaned = w.orphaned || w.shelf == shelf
		}
		if sh != nil {
			delete(s.shelves, shelf)
			s.janitor.retire(sh.lots)
		}
		return nil
	})
}

// change runs f while no other change to a shelf is under way.
func (s *Store) change(shelf string, f func() error) error {
	if err := checkName(shelf); err != nil {
		return err
	}
	if err := s.enter(); err != nil {
		return err
	}
	defer s.leave()
	s.changeMu.Lock()
	defer s.changeMu.Unlock()
	return shelfError(shelf, f())
}

// moveMark raises a mark. The caller holds changeMu.
func (s *Store) moveMark(name string, mark uint64) error {
	sh := s.peek(name)
	if mark <= sh.mark {
		return nil
	}
	spent := slices.Clone(sh.lots[:sh.endingAbove(mark)])
	e := markEntry(name, mark)
	if err := s.catalog.commit(&e, entriesOf(spent)); err != nil {
		return err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	sh = s.shelf(name)
	sh.mark = mark
	sh.remove(spent)
	s.janitor.retire(spent)
	if len(sh.lots) > 0 {
		s.janitor.warm(name)
	}
	return nil
}

// dropLot removes a lot from its shelf. The caller holds changeMu.
func (s *Store) dropLot(l *lot) error {
	if err := s.catalog.commit(nil, []entry{l.entry}); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	sh := s.shelf(l.name)
	sh.remove([]*lot{l})
	if sh.mark == 0 && len(sh.lots) == 0 {
		delete(s.shelves, l.name)
	}
	s.janitor.retire([]*lot{l})
	return nil
}

func entriesOf(lots []*lot) []entry {
	entries := make([]entry, len(lots))
	for i, l := range lots {
		entries[i] = l.entry
	}
	return entries
}
