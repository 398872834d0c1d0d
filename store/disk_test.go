package store

import (
	"math"
	"strings"
	"sync/atomic"
	"testing"
)

// openOnDisk opens a store whose free space the test sets.
func openOnDisk(t *testing.T, dir string, bytes int64) (*Store, *atomic.Int64) {
	free := new(atomic.Int64)
	free.Store(bytes)
	s, err := open(dir, testKey, Options{}, func(string) (int64, error) { return free.Load(), nil })
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s, free
}

func TestOpenWritersCountAgainstTheDisk(t *testing.T) {
	s, _ := openOnDisk(t, t.TempDir(), 100<<20)
	first, err := s.CreateLot("a", 1, 0, 1, 60<<20)
	must(t, err)
	_, err = s.CreateLot("a", 2, 1, 2, 60<<20)
	wantError(t, err, ErrDiskFull)
	if !strings.Contains(err.Error(), "65.4 MiB needed, 38.6 MiB free") {
		t.Errorf("the error is %q", err)
	}
	_, err = s.CreateLot("a", 2, 1, 2, math.MaxInt64)
	wantError(t, err, ErrDiskFull)

	first.Abort()
	second, err := s.CreateLot("a", 2, 1, 2, 60<<20)
	must(t, err)
	must(t, second.Seal())
	if free, _ := s.FreeBytes(); free != 100<<20 {
		t.Errorf("%d bytes are free with no writer open", free)
	}
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	s, free := openOnDisk(t, t.TempDir(), 1<<30)
	deal(t, s, "a", 1, 0, 4, 100)
	must(t, s.Put("kept", []byte{1}))
	putting, err := s.CreateLot("a", 2, 4, 5, 1<<20)
	must(t, err)
	sealing, err := s.CreateLot("a", 3, 5, 6, 0)
	must(t, err)

	free.Store(diskMargin)
	wantError(t, putting.Put(0, 0, make([]byte, 1<<20)), ErrDiskFull)
	wantError(t, putting.Seal(), ErrDiskFull)
	wantError(t, s.Put("kept", []byte{2}), ErrDiskFull)
	wantError(t, s.Put("kept", make([]byte, 1<<20)), ErrDiskFull)
	must(t, consume(s, "a", 1, 100)) // the margin is there for this

	free.Store(0)
	wantError(t, sealing.Seal(), ErrDiskFull)
	wantError(t, consume(s, "a", 1, 100), ErrDiskFull)
	if dirs := glob(t, s.dir, lotsDir, "*"); len(dirs) != 1 {
		t.Errorf("failed lots left %v", dirs)
	}

	free.Store(1 << 30)
	must(t, consume(s, "a", 1, 100))
	free.Store(0)
	must(t, s.Close())
	_, err = open(s.dir, testKey, Options{}, s.disk.free)
	wantError(t, err, ErrDiskFull)

	s = mustOpen(t, s.dir)
	if value, err := s.Get("kept"); err != nil || value[0] != 1 || s.Mark("a") != 2 {
		t.Errorf("value %v (%v) and mark %d after a full disk", value, err, s.Mark("a"))
	}
}

func TestDiskComesBack(t *testing.T) {
	t.Parallel()
	s := mustOpen(t, t.TempDir())
	empty := apparentSize(s.dir)
	for id, shelf := range []string{"spent", "skipped", "lot", "shelf"} {
		deal(t, s, shelf, uint64(id), 0, 4, 64<<10)
	}
	must(t, s.Put("model", make([]byte, 1<<20)))
	if grown := apparentSize(s.dir) - empty; grown < 2<<20 || grown > 2<<20+64<<10 {
		t.Fatalf("2 MiB take %d bytes", grown)
	}
	must(t, consume(s, "spent", 4, 64<<10))
	must(t, s.Advance("skipped", 4))
	must(t, s.DropLot("lot", 2))
	must(t, s.DropShelf("shelf"))
	must(t, s.Delete("model"))
	eventually(t, "the disk is back", func() bool { return apparentSize(s.dir) < empty+4096 })
}

func TestCatalogDoesNotGrow(t *testing.T) {
	t.Parallel()
	s := mustOpen(t, t.TempDir())
	const rounds = 20 * catalogMemTable / maxSmallValue
	for mark := range uint64(rounds) {
		must(t, s.Put("value", make([]byte, maxSmallValue)))
		must(t, s.Advance("a", mark+1))
	}
	// The files are looked at while the store is closed, when no compaction is under way.
	must(t, s.Close())
	if size := apparentSize(s.dir); size > (flushesPerCompaction+3)*catalogMemTable {
		t.Errorf("the store takes %d bytes", size)
	}
	for session := range uint64(3 * flushesPerCompaction) {
		s = mustOpen(t, s.dir)
		if mark := s.Mark("a"); mark != rounds+session {
			t.Fatalf("the mark is %d, want %d", mark, rounds+session)
		}
		must(t, s.Advance("a", rounds+session+1))
		must(t, s.Close())
		if tables := glob(t, s.catalog.dir, "*"+tableExt); len(tables) > flushesPerCompaction {
			t.Fatalf("%d short sessions left %v", session+1, tables)
		}
	}
}

func TestMoreRemovalsThanOneTransactionTakes(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	must(t, s.Advance("a", 1))
	remove := make([]entry, 10*removalsPerCommit)
	for i := range remove {
		remove[i].Lot.ID = uint64(i)
	}
	must(t, s.catalog.commit(nil, append(remove, markEntry("a", 0))))
	if shelves := reopen(t, s).Shelves(); len(shelves) > 0 {
		t.Errorf("the last removal was lost: %q", shelves)
	}
}

// Dead entries may be what keeps the disk too full for a commit.
func TestCatalogShrinksOnAFullDisk(t *testing.T) {
	t.Parallel()
	s, free := openOnDisk(t, t.TempDir(), 1<<30)
	tables := func() int { return len(glob(t, s.catalog.dir, "*"+tableExt)) }
	for tables() < flushesPerCompaction {
		must(t, s.Put("value", make([]byte, maxSmallValue)))
	}
	free.Store(catalogHeadroom - 1)
	eventually(t, "the catalog is compacted", func() bool { return tables() == 1 })
	wantError(t, s.Advance("a", 1), ErrDiskFull)
}
