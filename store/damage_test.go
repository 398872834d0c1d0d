package store

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dgraph-io/badger/v4"
)

type damage struct {
	name  string
	apply func(t *testing.T, path string)
}

var damages = []damage{
	{"removed", func(t *testing.T, path string) { must(t, os.Remove(path)) }},
	{"emptied", func(t *testing.T, path string) { must(t, os.Truncate(path, 0)) }},
	{"halved", func(t *testing.T, path string) { must(t, os.Truncate(path, int64(usedLength(t, path)/2))) }},
	{"flipped", func(t *testing.T, path string) {
		overwrite(t, path, func(b []byte) {
			at := usedLength(t, path) * 2 / 5
			// A lot's log holds the records of a batch in no fixed order.
			second := position{11: 1}
			if found := bytes.Index(b, second[:]); found >= 0 && filepath.Ext(path) == valueLogExt {
				at = found + 100
			}
			b[at] ^= 1
		})
	}},
	{"scrambled", func(t *testing.T, path string) {
		overwrite(t, path, func(b []byte) { copy(b, pattern(1, len(b))) })
	}},
}

// usedLength leaves out the zeros at the end of a log.
func usedLength(t *testing.T, path string) int {
	contents, err := os.ReadFile(path)
	must(t, err)
	return len(bytes.TrimRight(contents, "\x00"))
}

func TestDamagedLotDoesNotWedgeItsShelf(t *testing.T) {
	t.Parallel()
	original := mustOpen(t, t.TempDir())
	deal(t, original, "a", 1, 0, 4, 1000)
	deal(t, original, "a", 2, 4, 8, 1000)
	must(t, original.Close())
	const first = lotsDir + "/00000000"
	names := files(filepath.Join(original.dir, first))
	if len(names) != 3 {
		t.Fatalf("a lot has the files %v", names)
	}
	for name := range names {
		for _, d := range damages {
			t.Run(name+" "+d.name, func(t *testing.T) {
				dir := copyOf(t, original.dir)
				d.apply(t, filepath.Join(dir, first, name))
				s := mustOpen(t, dir)
				wantError(t, consume(s, "a", 3, 1000), ErrCorrupt)
				wantLeft := uint64(4)
				if filepath.Ext(name) == valueLogExt && d.name == "flipped" {
					wantLeft++ // only one record is lost
				}
				if s.Mark("a") != 3 || s.Left("a") != wantLeft {
					t.Fatalf("mark %d with %d left", s.Mark("a"), s.Left("a"))
				}
				must(t, consume(s, "a", wantLeft, 1000))
			})
		}
	}
}

// Badger parses the bytes around a record, and can panic or keep a lock on them.
func TestDamageToAnOpenLot(t *testing.T) {
	t.Parallel()
	const size = 100
	s := mustOpen(t, t.TempDir())
	deal(t, s, "a", 1, 0, 2, size)
	lots, err := s.Spend("a", []Span{{1, 0, 2}})
	must(t, err)
	got := make([]byte, size)
	must(t, lots[0].Read(0, 0, got))
	log := glob(t, s.dir, lotsDir, "*", "*"+valueLogExt)[0]

	refused := 0
	for offset := range usedLength(t, log) { // the record is first or second
		for _, mask := range []byte{1, 0x80, 0xff} {
			flip := func(b []byte) { b[offset] ^= mask }
			overwrite(t, log, flip)
			if err := lots[0].Read(0, 0, got); err != nil {
				wantError(t, err, ErrCorrupt)
				refused++
			} else if !bytes.Equal(got, pattern(0, size)) {
				t.Fatalf("damage at %d went unnoticed", offset)
			}
			overwrite(t, log, flip)
		}
	}
	if refused < 3*(size+recordOverhead) {
		t.Errorf("only %d changes were refused", refused)
	}

	overwrite(t, log, func(b []byte) {
		entries := b[logHeaderSize:]
		copy(entries, slices.Concat(entries[len(entries)/2:], entries[:len(entries)/2]))
	})
	wantError(t, lots[0].Read(0, 0, got), ErrCorrupt) // the two records changed places

	overwrite(t, log, func(b []byte) { copy(b, bytes.Repeat([]byte{0xff}, len(b))) })
	wantError(t, lots[0].Read(0, 0, got), ErrCorrupt)
	must(t, os.Truncate(log, 0))
	wantError(t, lots[0].Read(0, 0, got), ErrCorrupt)
}

func TestLotsCannotChangePlaces(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	deal(t, s, "a", 1, 0, 1, 100)
	deal(t, s, "b", 1, 0, 1, 100)
	must(t, s.Close())
	logs := glob(t, s.dir, lotsDir, "*", "*"+valueLogExt)
	other, err := os.ReadFile(logs[1])
	must(t, err)
	overwrite(t, logs[0], func(b []byte) { copy(b[logHeaderSize:], other[logHeaderSize:]) })
	overwrite(t, filepath.Join(s.dir, keysFile), func(b []byte) { copy(b, b[slotSize:]) })
	wantError(t, consume(mustOpen(t, s.dir), "a", 1, 100), ErrCorrupt)
}

func TestDamageNeverLowersAMark(t *testing.T) {
	t.Parallel()
	// One mark ends up in a table and one in the log, as after a crash.
	original := mustOpen(t, t.TempDir())
	must(t, original.Advance("flushed", 7))
	original = reopen(t, original)
	for mark := range uint64(10) {
		must(t, original.Advance("logged", mark+1))
	}
	check := func(t *testing.T, name string, apply func(t *testing.T, path string)) (refused bool) {
		dir := copyOf(t, original.dir)
		apply(t, filepath.Join(dir, name))
		s, err := Open(dir, testKey)
		if err != nil {
			if !errors.Is(err, ErrVersion) {
				wantError(t, err, ErrCorrupt)
			}
			if _, err = Open(dir, testKey); err == nil {
				t.Errorf("%s: the second attempt opened", name)
			}
			return true
		}
		if s.Mark("flushed") != 7 || s.Mark("logged") != 10 {
			t.Errorf("%s: marks fell to %d and %d", name, s.Mark("flushed"), s.Mark("logged"))
		}
		must(t, s.Close())
		return false
	}
	random := rand.New(rand.NewPCG(5, 6))
	for _, name := range slices.Sorted(maps.Keys(files(original.dir))) {
		if name == keysFile {
			continue // empty
		}
		ext := filepath.Ext(name)
		for _, d := range damages {
			if refused := check(t, name, d.apply); !refused && (ext == tableExt || ext == walExt) {
				t.Errorf("%s %s was accepted", name, d.name)
			}
		}
		if ext == tableExt || strings.HasSuffix(name, badger.ManifestFilename) {
			for range effort(16) {
				check(t, name, func(t *testing.T, path string) {
					overwrite(t, path, func(b []byte) { b[random.IntN(len(b))] ^= 1 << random.IntN(8) })
				})
			}
		}
	}
}

func TestOneOldMarkIsNoticed(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	must(t, s.Advance("a", 2))
	older := markEntry("a", 1)
	key := s.catalog.codec.key(older)
	stored, err := s.catalog.codec.seal(key, older)
	must(t, err)
	must(t, s.catalog.db.Update(func(txn *badger.Txn) error { return txn.Set(key[:], stored) }))
	must(t, s.Close())
	_, err = Open(s.dir, testKey)
	wantError(t, err, ErrCorrupt)
}
