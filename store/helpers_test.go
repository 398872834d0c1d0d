package store

import (
	"bytes"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/testdata/heavy"
)

var testKey = [32]byte{1, 2, 3}

// tester is what the tests of testing and of rapid have in common.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
}

func must(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func wantError(t tester, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func mustOpen(t tester, dir string) *Store {
	t.Helper()
	s, err := Open(dir, testKey)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func reopen(t tester, s *Store) *Store {
	t.Helper()
	must(t, s.Close())
	return mustOpen(t, s.dir)
}

// pattern returns bytes that depend only on the seed.
func pattern(seed uint64, length int) []byte {
	data := make([]byte, length)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(data)
	return data
}

// deal seals a lot whose pool 0 has a record for each unit.
func deal(t tester, s *Store, shelf string, id, start, end uint64, recordSize int) {
	t.Helper()
	must(t, tryDeal(s, shelf, id, start, end, recordSize))
}

func tryDeal(s *Store, shelf string, id, start, end uint64, recordSize int) error {
	w, err := s.CreateLot(shelf, id, start, end, int64(end-start)*int64(recordSize))
	if err != nil {
		return err
	}
	defer w.Abort()
	for unit := start; unit < end; unit++ {
		if err := w.Put(0, unit, pattern(unit, recordSize)); err != nil {
			return err
		}
	}
	return w.Seal()
}

var errWrongData = errors.New("read the wrong data")

// readSpans reads and releases what Spend returned for lots made by deal.
func readSpans(lots []*Lot, spans []Span, recordSize int) (err error) {
	got := make([]byte, recordSize)
	for i, span := range spans {
		for unit := span.From; unit < span.To && err == nil; unit++ {
			if err = lots[i].Read(0, unit, got); err == nil && !bytes.Equal(got, pattern(unit, recordSize)) {
				err = errWrongData
			}
		}
		lots[i].Release()
	}
	return err
}

// consume picks, spends and reads units of lots made by deal.
func consume(s *Store, shelf string, units uint64, recordSize int) error {
	spans, err := s.Pick(shelf, units)
	if err != nil {
		return err
	}
	lots, err := s.Spend(shelf, spans)
	if err != nil {
		return err
	}
	return readSpans(lots, spans, recordSize)
}

// eventually waits for background work. Its limit only turns a hang into a failure.
func eventually(t tester, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (l *lot) isOpen() bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.reader != nil
}

// files returns the sizes of the files under dir, by their relative paths.
func files(dir string) map[string]int64 {
	sizes := map[string]int64{}
	_ = fs.WalkDir(os.DirFS(dir), ".", func(path string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			if info, err := d.Info(); err == nil {
				sizes[path] = info.Size()
			}
		}
		return nil
	})
	return sizes
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func apparentSize(dir string) (total int64) {
	for _, size := range files(dir) {
		total += size
	}
	return total
}

func glob(t tester, elements ...string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(elements...))
	must(t, err)
	return paths
}

func copyOf(t *testing.T, dir string) string {
	t.Helper()
	dst := t.TempDir()
	must(t, os.CopyFS(dst, os.DirFS(dir)))
	return dst
}

// overwrite changes a file in place, so that mappings of it change too.
func overwrite(t tester, path string, change func(contents []byte)) {
	t.Helper()
	contents, err := os.ReadFile(path)
	must(t, err)
	change(contents)
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	_, err = f.Write(contents)
	must(t, errors.Join(err, f.Close()))
}

// effort returns a quarter of full, or all of it with -heavy.
func effort(full int) int { return heavy.Or(full, max(1, full/4)) }
