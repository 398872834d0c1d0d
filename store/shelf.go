package store

import (
	"fmt"
	"maps"
	"slices"
	"sort"
)

// LotInfo describes a sealed lot, which covers the units from Start up to End.
type LotInfo struct {
	ID    uint64 `json:"id"`
	Start uint64 `json:"start"`
	End   uint64 `json:"end"`
	Bytes int64  `json:"bytes"` // of data put into it
}

// Span is the units from From up to To, all in one lot.
type Span struct {
	Lot  uint64 `json:"lot"`
	From uint64 `json:"from"`
	To   uint64 `json:"to"`
}

// shelf is the state of a shelf in memory. The zero value is an empty shelf.
type shelf struct {
	mark  uint64
	lots  []*lot // by start; all end above the mark
	byID  map[uint64]*lot
	units uint64 // in lots, spent or not
}

// endingAbove returns the index of the first lot that ends above a position.
func (sh *shelf) endingAbove(position uint64) int {
	return sort.Search(len(sh.lots), func(i int) bool { return sh.lots[i].Lot.End > position })
}

func (sh *shelf) insert(l *lot) {
	if sh.byID == nil {
		sh.byID = map[uint64]*lot{}
	}
	sh.lots = slices.Insert(sh.lots, sh.endingAbove(l.Lot.Start), l)
	sh.byID[l.Lot.ID] = l
	sh.units += l.Lot.End - l.Lot.Start
}

// remove takes out lots that are neighbours on the shelf.
func (sh *shelf) remove(lots []*lot) {
	if len(lots) == 0 {
		return
	}
	for _, l := range lots {
		delete(sh.byID, l.Lot.ID)
		sh.units -= l.Lot.End - l.Lot.Start
	}
	if i := sh.endingAbove(lots[0].Lot.Start); i > 0 {
		sh.lots = slices.Delete(sh.lots, i, i+len(lots))
	} else { // the usual case, which must not move a long shelf
		clear(sh.lots[:len(lots)])
		sh.lots = sh.lots[len(lots):]
	}
}

func (sh *shelf) left() uint64 {
	if len(sh.lots) > 0 && sh.mark > sh.lots[0].Lot.Start {
		return sh.units - (sh.mark - sh.lots[0].Lot.Start)
	}
	return sh.units
}

// checkVacant checks that a new lot clashes with no sealed one.
func (sh *shelf) checkVacant(info LotInfo) error {
	if sh.byID[info.ID] != nil {
		return fmt.Errorf("there is already a lot %d", info.ID)
	}
	if i := sh.endingAbove(info.Start); i < len(sh.lots) && sh.lots[i].Lot.Start < info.End {
		other := sh.lots[i].Lot
		return fmt.Errorf("units %d to %d overlap lot %d, which has %d to %d", info.Start, info.End, other.ID, other.Start, other.End)
	}
	return nil
}

// checkUnspent checks that spans ascend from the mark, and returns their end.
func (sh *shelf) checkUnspent(spans []Span) (uint64, error) {
	end := sh.mark
	for _, span := range spans {
		switch {
		case span.From < sh.mark:
			return 0, fmt.Errorf("%w: unit %d is below the mark %d", ErrSpent, span.From, sh.mark)
		case span.From < end || span.To <= span.From:
			return 0, fmt.Errorf("%w: the span %d to %d is empty or out of order", ErrSpent, span.From, span.To)
		}
		end = span.To
	}
	return end, nil
}

// lotsOf returns the lot of each span.
func (sh *shelf) lotsOf(spans []Span) ([]*lot, error) {
	lots := make([]*lot, len(spans))
	for i, span := range spans {
		l := sh.byID[span.Lot]
		if l == nil || span.From < l.Lot.Start || span.To > l.Lot.End {
			return nil, fmt.Errorf("lot %d with units %d to %d: %w", span.Lot, span.From, span.To, ErrNotFound)
		}
		lots[i] = l
	}
	return lots, nil
}

// shelf returns a shelf to change, adding it if it is new. The caller holds mu.
func (s *Store) shelf(name string) *shelf {
	if s.shelves[name] == nil {
		s.shelves[name] = &shelf{}
	}
	return s.shelves[name]
}

// peek returns a shelf to look at. The caller holds mu or changeMu.
func (s *Store) peek(name string) *shelf {
	if sh := s.shelves[name]; sh != nil {
		return sh
	}
	return &shelf{}
}

// Shelves returns the names of the shelves that have a lot or a mark, sorted.
func (s *Store) Shelves() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(maps.Keys(s.shelves))
}

// Lots returns the sealed lots that are not wholly spent, by Start.
func (s *Store) Lots(shelf string) []LotInfo {
	s.mu.Lock()
	defer s.mu.Unlock()
	lots := s.peek(shelf).lots
	infos := slices.Grow([]LotInfo(nil), len(lots))
	for _, l := range lots {
		infos = append(infos, l.Lot)
	}
	return infos
}

// Mark returns the position below which everything on a shelf is spent.
func (s *Store) Mark(shelf string) uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.peek(shelf).mark
}

// Left returns the number of unspent units on a shelf.
func (s *Store) Left(shelf string) uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.peek(shelf).left()
}

// Pick returns the next unspent units of a shelf, or an error that wraps
// [ErrShort]. It reserves nothing: of two callers that pick the same units,
// [Store.Spend] refuses the second.
func (s *Store) Pick(shelf string, units uint64) ([]Span, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sh := s.peek(shelf)
	if left := sh.left(); left < units {
		return nil, shelfError(shelf, fmt.Errorf("%w: %d units needed, %d left", ErrShort, units, left))
	}
	var spans []Span
	for i := 0; units > 0; i++ {
		info := sh.lots[i].Lot
		from := max(info.Start, sh.mark)
		taken := min(units, info.End-from)
		spans = append(spans, Span{Lot: info.ID, From: from, To: from + taken})
		units -= taken
	}
	return spans, nil
}

func shelfError(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("shelf %q: %w", name, err)
}
