package store

import (
	"flag"
	"maps"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

// shelfModel follows one shelf of a store, unit by unit.
type shelfModel struct {
	store  *Store
	mark   uint64
	owner  map[uint64]uint64 // the lot of each unspent unit
	used   map[uint64]bool
	nextID uint64
}

const modelShelf, modelRecord = "a", 16

func (m *shelfModel) unspent() []uint64 { return slices.Sorted(maps.Keys(m.owner)) }

func (m *shelfModel) raise(mark uint64) {
	m.mark = max(m.mark, mark)
	maps.DeleteFunc(m.owner, func(unit, _ uint64) bool { return unit < m.mark })
}

// nearMark draws a position a little below or above the mark.
func (m *shelfModel) nearMark(t *rapid.T) uint64 {
	return uint64(max(0, int(m.mark)+rapid.IntRange(-2, 12).Draw(t, "offset")))
}

func (m *shelfModel) deal(t *rapid.T) {
	start := m.nearMark(t)
	end := start + rapid.Uint64Range(0, 6).Draw(t, "units")
	valid := start >= m.mark && end > start
	for unit := start; unit < end; unit++ {
		valid = valid && m.owner[unit] == 0
	}
	m.nextID++
	if err := tryDeal(m.store, modelShelf, m.nextID, start, end, modelRecord); (err == nil) != valid {
		t.Fatalf("dealing %d to %d: %v", start, end, err)
	}
	for unit := start; valid && unit < end; unit++ {
		m.owner[unit] = m.nextID
	}
}

func (m *shelfModel) pick(t *rapid.T) {
	units := rapid.IntRange(0, 8).Draw(t, "units")
	spans, err := m.store.Pick(modelShelf, uint64(units))
	if units > len(m.owner) {
		wantError(t, err, ErrShort)
		return
	}
	must(t, err)
	if want := m.unspent()[:units]; !slices.Equal(unitsOf(spans), want) {
		t.Fatalf("picked %v, want %v", spans, want)
	}
	m.spend(t, spans)
	m.spend(t, spans)
}

func (m *shelfModel) anySpans(t *rapid.T) []Span {
	spans := make([]Span, rapid.IntRange(1, 2).Draw(t, "spans"))
	for i := range spans {
		from := m.nearMark(t)
		spans[i] = Span{m.owner[from], from, from + rapid.Uint64Range(0, 3).Draw(t, "units")}
	}
	return spans
}

// ascending reports whether spans name only new units, each once and in order.
func (m *shelfModel) ascending(spans []Span) bool {
	units := unitsOf(spans)
	return !slices.ContainsFunc(spans, func(s Span) bool { return s.From == s.To || s.From < m.mark }) &&
		slices.IsSorted(units) && len(slices.Compact(slices.Clone(units))) == len(units)
}

func (m *shelfModel) spend(t *rapid.T, spans []Span) {
	lots, err := m.store.Spend(modelShelf, spans)
	if !m.ascending(spans) {
		wantError(t, err, ErrSpent)
		return
	}
	for _, span := range spans {
		for unit := span.From; unit < span.To; unit++ {
			if span.Lot == 0 || m.owner[unit] != span.Lot {
				wantError(t, err, ErrNotFound)
				return
			}
		}
	}
	must(t, err)
	must(t, readSpans(lots, spans, modelRecord))
	m.use(t, spans)
}

func (m *shelfModel) witness(t *rapid.T) {
	spans := m.anySpans(t)
	if err := m.store.Witness(modelShelf, spans); m.ascending(spans) {
		must(t, err)
		m.use(t, spans)
	} else {
		wantError(t, err, ErrSpent)
	}
}

func (m *shelfModel) use(t *rapid.T, spans []Span) {
	for _, unit := range unitsOf(spans) {
		if m.used[unit] {
			t.Fatalf("unit %d was handed out twice", unit)
		}
		m.used[unit] = true
		m.raise(unit + 1)
	}
}

func (m *shelfModel) check(t *rapid.T) {
	var listed []Span
	for _, info := range m.store.Lots(modelShelf) {
		if info.End <= m.mark {
			t.Fatalf("lot %v is listed below the mark %d", info, m.mark)
		}
		listed = append(listed, Span{info.ID, max(info.Start, m.mark), info.End})
	}
	mark, left := m.store.Mark(modelShelf), m.store.Left(modelShelf)
	if mark != m.mark || left != uint64(len(m.owner)) || !slices.Equal(unitsOf(listed), m.unspent()) {
		t.Fatalf("mark %d and %d left in %v, want mark %d and %v", mark, left, listed, m.mark, m.unspent())
	}
	if shelves := m.store.Shelves(); (len(shelves) == 0) != (mark == 0 && left == 0) {
		t.Fatalf("shelves are %q", shelves)
	}
}

func unitsOf(spans []Span) (units []uint64) {
	for _, span := range spans {
		for unit := span.From; unit < span.To; unit++ {
			units = append(units, unit)
		}
	}
	return units
}

func TestNoUnitIsHandedOutTwice(t *testing.T) {
	t.Parallel()
	if checks := flag.Lookup("rapid.checks"); checks.Value.String() == checks.DefValue {
		must(t, checks.Value.Set(strconv.Itoa(effort(12)))) // each step waits for the disk
	}
	newDir := t.TempDir
	rapid.Check(t, func(t *rapid.T) {
		m := &shelfModel{store: mustOpen(t, newDir()), owner: map[uint64]uint64{}, used: map[uint64]bool{}}
		t.Repeat(map[string]func(*rapid.T){
			"":        m.check,
			"deal":    m.deal,
			"pick":    m.pick,
			"witness": m.witness,
			"spend":   func(t *rapid.T) { m.spend(t, m.anySpans(t)) },
			"reopen":  func(t *rapid.T) { m.store = reopen(t, m.store) },
			"raise": func(t *rapid.T) {
				mark := m.nearMark(t)
				must(t, m.store.Advance(modelShelf, mark))
				m.raise(mark)
			},
			"remove": func(t *rapid.T) {
				id := m.owner[m.nearMark(t)]
				must(t, m.store.DropLot(modelShelf, id))
				maps.DeleteFunc(m.owner, func(_, owner uint64) bool { return owner == id })
			},
			"wipe": func(t *rapid.T) {
				must(t, m.store.DropShelf(modelShelf))
				m.mark = 0
				clear(m.owner)
				clear(m.used)
			},
		})
	})
}
