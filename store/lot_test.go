package store

import (
	"bytes"
	"errors"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"
)

func TestRecordsOfAnySize(t *testing.T) {
	t.Parallel()
	sizes := []int{0, 1, 32, pieceSize - 1, pieceSize, pieceSize + 1, 2 * pieceSize, 5<<20 + 7}
	for range 3000 { // more than a memtable indexes
		sizes = append(sizes, 8)
	}
	s := mustOpen(t, t.TempDir())
	w, err := s.CreateLot("a", 1, 0, 1, 0) // the estimate is not a limit
	must(t, err)
	var total int64
	for i, size := range sizes {
		data := pattern(uint64(i), size)
		must(t, w.Put(uint32(i%3), uint64(len(sizes)-i), data))
		clear(data)
		total += int64(size)
	}
	must(t, w.Seal())
	w.Abort()

	s = reopen(t, s)
	lots, err := s.Spend("a", []Span{{1, 0, 1}})
	must(t, err)
	if info := lots[0].Info(); info != (LotInfo{1, 0, 1, total}) {
		t.Errorf("info is %v for %d bytes", info, total)
	}
	for i, size := range sizes {
		pool, index, got := uint32(i%3), uint64(len(sizes)-i), make([]byte, size)
		must(t, lots[0].Read(pool, index, got))
		if !bytes.Equal(got, pattern(uint64(i), size)) {
			t.Fatalf("the record of %d bytes came back changed", size)
		}
		wantError(t, lots[0].Read(pool+1, index, got), ErrCorrupt)
		wantError(t, lots[0].Read(pool, index, append(got, 0)), ErrCorrupt)
		if size > 0 {
			wantError(t, lots[0].Read(pool, index, got[:size/2]), ErrCorrupt)
		}
	}
	lots[0].Release()
	wantError(t, lots[0].Read(0, 0, nil), errReleased)
}

func TestSealChecksAgain(t *testing.T) {
	t.Parallel()
	for name, meanwhile := range map[string]func(*Store) error{
		"overlap": func(s *Store) error { return tryDeal(s, "a", 2, 9, 11, 1) },
		"same id": func(s *Store) error { return tryDeal(s, "a", 1, 20, 21, 1) },
		"spent":   func(s *Store) error { return s.Advance("a", 10) },
		"dropped": func(s *Store) error { return s.DropShelf("a") },
	} {
		s := mustOpen(t, t.TempDir())
		w, err := s.CreateLot("a", 1, 0, 10, 0)
		must(t, err)
		must(t, meanwhile(s))
		if w.Seal() == nil {
			t.Errorf("%s: the lot was sealed", name)
		}
		if dirs := glob(t, s.dir, lotsDir, "*"); len(dirs) != len(s.Lots("a")) {
			t.Errorf("%s: left %v", name, dirs)
		}
	}
}

func TestLotsOpenAheadAndGoWhenReleased(t *testing.T) {
	t.Parallel()
	s := mustOpen(t, t.TempDir())
	for id := range uint64(4) {
		deal(t, s, "a", id, id, id+1, 100)
	}
	eventually(t, "the first lot is open after Seal", s.shelves["a"].lots[0].isOpen)
	s = reopen(t, s)
	all := append([]*lot(nil), s.shelves["a"].lots...)
	eventually(t, "the first lot is open after Open", all[0].isOpen)
	eventually(t, "the second lot is open", all[1].isOpen)
	if all[2].isOpen() {
		t.Error("the third lot is open already")
	}

	spans := []Span{{0, 0, 1}}
	lots, err := s.Spend("a", spans)
	must(t, err)
	must(t, s.Advance("a", 2))
	eventually(t, "the skipped lot is gone", func() bool { return !exists(s.volumeDir(all[1].entry)) })
	eventually(t, "the third lot is open", all[2].isOpen)
	must(t, readSpans(lots, spans, 100))
	eventually(t, "the released lot is gone", func() bool { return !exists(s.volumeDir(all[0].entry)) })
}

func TestFewLotsStayOpen(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("deals many lots")
	}
	const count = maxOpenLots + 4
	s := mustOpen(t, t.TempDir())
	for id := range uint64(count) {
		deal(t, s, "a", id, id, id+1, 1)
	}
	spans, err := s.Pick("a", count)
	must(t, err)
	lots, err := s.Spend("a", spans)
	must(t, err)
	for i, l := range lots {
		must(t, l.Read(0, uint64(i), make([]byte, 1)))
	}
	eventually(t, "pinned lots are closed", func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return len(s.janitor.open) <= maxOpenLots
	})
	must(t, readSpans(lots, spans, 1))
}

func TestConcurrentSpendersGetEachUnitOnce(t *testing.T) {
	t.Parallel()
	const lotCount, lotUnits, recordSize = 8, 20, 5000
	s := mustOpen(t, t.TempDir())
	var uses [lotCount * lotUnits]atomic.Int32
	var group errgroup.Group
	var dealt atomic.Bool
	group.Go(func() error {
		defer dealt.Store(true)
		for id := range uint64(lotCount) {
			if err := tryDeal(s, "a", id, id*lotUnits, (id+1)*lotUnits, recordSize); err != nil {
				return err
			}
		}
		return nil
	})
	spend := func() error {
		spans, err := s.Pick("a", min(3, s.Left("a")))
		if err != nil {
			return err
		}
		lots, err := s.Spend("a", spans)
		if err != nil {
			return err
		}
		for _, span := range spans {
			for unit := span.From; unit < span.To; unit++ {
				uses[unit].Add(1)
			}
		}
		return readSpans(lots, spans, recordSize)
	}
	for range 4 {
		group.Go(func() error {
			for !dealt.Load() || s.Left("a") > 0 {
				if err := spend(); err != nil && !errors.Is(err, ErrSpent) && !errors.Is(err, ErrShort) {
					return err
				}
			}
			return nil
		})
	}
	must(t, group.Wait())
	for unit := range uses {
		if n := uses[unit].Load(); n != 1 {
			t.Errorf("unit %d was handed out %d times", unit, n)
		}
	}
}

// residentUnder returns the bytes of files under dir that the process has in memory.
func residentUnder(t *testing.T, dir string) (total int) {
	maps, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Skip("this system does not list resident pages")
	}
	inside := false
	for line := range strings.Lines(string(maps)) {
		if fields := strings.Fields(line); !strings.HasSuffix(fields[0], ":") {
			inside = strings.Contains(line, dir)
		} else if inside && fields[0] == "Rss:" {
			kib, err := strconv.Atoi(fields[1])
			must(t, err)
			total += kib << 10
		}
	}
	return total
}

func TestLargeLotStaysOutOfMemory(t *testing.T) {
	const size = 6 * residentLimit
	s := mustOpen(t, t.TempDir())
	check := func(when string) {
		if resident := residentUnder(t, s.dir); resident > size/2 {
			t.Errorf("%d bytes are resident after %s", resident, when)
		}
		if apparent := apparentSize(s.dir); apparent > size+3<<20 {
			t.Errorf("%d bytes look like %d after %s", size, apparent, when)
		}
	}
	data := make([]byte, size)
	w, err := s.CreateLot("a", 1, 0, 1, size)
	must(t, err)
	must(t, w.Put(0, 0, data))
	check("writing")
	must(t, w.Seal())
	lots, err := s.Spend("a", []Span{{1, 0, 1}})
	must(t, err)
	must(t, lots[0].Read(0, 0, data))
	check("reading")
}
