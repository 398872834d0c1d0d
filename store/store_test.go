package store

import (
	"bytes"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestOpenRefuses(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	must(t, s.Advance("a", 5))
	_, err := Open(s.dir, testKey)
	wantError(t, err, ErrLocked)
	must(t, s.Close())

	_, err = Open(s.dir, [32]byte{9})
	wantError(t, err, ErrWrongKey)

	for offset, want := range map[int]error{0: ErrCorrupt, len(formatMagic) + 3: ErrVersion, len(formatMagic) + 9: ErrCorrupt} {
		dir := copyOf(t, s.dir)
		overwrite(t, filepath.Join(dir, formatFile), func(b []byte) { b[offset] ^= 3 })
		_, err = Open(dir, testKey)
		wantError(t, err, want)
	}
	if mark := mustOpen(t, s.dir).Mark("a"); mark != 5 {
		t.Errorf("the mark is %d after the refusals", mark)
	}
}

func TestCloseEndsEverything(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	deal(t, s, "a", 1, 0, 2, 100)
	lots, err := s.Spend("a", []Span{{1, 0, 2}})
	must(t, err)
	w, err := s.CreateLot("a", 2, 2, 4, 100)
	must(t, err)
	must(t, s.Close())

	wantError(t, lots[0].Read(0, 0, make([]byte, 100)), ErrClosed)
	wantError(t, w.Seal(), ErrClosed)
	wantError(t, s.Put("x", nil), ErrClosed)
	wantError(t, s.Advance("a", 9), ErrClosed)
	lots[0].Release()
	w.Abort()
	if left := glob(t, s.dir, lotsDir, "*"); len(left) > 0 {
		t.Errorf("Close left %v", left)
	}
}

func TestFilesArePrivateAndOpaque(t *testing.T) {
	const word = "confidential"
	s := mustOpen(t, filepath.Join(t.TempDir(), "store"))
	must(t, s.Put(word, []byte(word)))
	must(t, s.Put("large", bytes.Repeat([]byte(word), maxSmallValue)))
	for id := range uint64(2) {
		w, err := s.CreateLot(word, id, id, id+1, 0)
		must(t, err)
		must(t, w.Put(0, 0, []byte(word)))
		if id == 0 {
			must(t, w.Seal())
		}
	}
	check := func(path string, d fs.DirEntry, err error) error {
		must(t, err)
		info, err := d.Info()
		must(t, err)
		if mode := info.Mode(); mode != fileMode && mode != fs.ModeDir|dirMode {
			t.Errorf("%s has mode %v", path, mode)
		}
		if contents, _ := os.ReadFile(path); strings.Contains(path+string(contents), word) {
			t.Errorf("%s shows a name or a value", path)
		}
		return nil
	}
	must(t, filepath.WalkDir(s.dir, check))
	must(t, s.Close())
	must(t, filepath.WalkDir(s.dir, check))
}

func TestValues(t *testing.T) {
	t.Parallel()
	s := mustOpen(t, t.TempDir())
	sizes := map[string]int{"m/empty": 0, "m/small": maxSmallValue, "m/large": maxSmallValue + 1, "\xff": 3*pieceSize + 1}
	for name, size := range sizes {
		must(t, s.Put(name, pattern(0, 2*maxSmallValue-size%maxSmallValue)))
		must(t, s.Put(name, pattern(1, size)))
	}
	must(t, s.Put("m/gone", []byte{1}))
	must(t, s.Delete("m/gone"))
	must(t, s.Delete("m/gone"))
	if s.Put(strings.Repeat("n", maxNameLength+1), nil) == nil {
		t.Error("an overlong name was taken")
	}
	for range 2 {
		for name, size := range sizes {
			got, err := s.Get(name)
			must(t, err)
			if !bytes.Equal(got, pattern(1, size)) {
				t.Errorf("%q came back changed", name)
			}
		}
		_, err := s.Get("m/gone")
		wantError(t, err, ErrNotFound)
		names, err := s.Names("m/")
		must(t, err)
		if !slices.Equal(names, []string{"m/empty", "m/large", "m/small"}) {
			t.Errorf("names are %q", names)
		}
		if volumes := glob(t, s.dir, valuesDir, "*"); len(volumes) != 2 {
			t.Errorf("two large values take %v", volumes)
		}
		s = reopen(t, s)
	}
}

func TestKeysAreErased(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	keys := func() []byte {
		contents, err := os.ReadFile(filepath.Join(s.dir, keysFile))
		must(t, err)
		return contents
	}
	must(t, s.Put("seed", pattern(1, 32)))
	first := keys()
	must(t, s.Put("seed", pattern(2, 32)))
	if bytes.Contains(keys(), first) {
		t.Error("the key of a replaced value remains")
	}
	deal(t, s, "a", 1, 0, 1, 32)
	must(t, s.Delete("seed"))
	must(t, s.Advance("a", 1))
	must(t, s.Close())
	if len(bytes.Trim(keys(), "\x00")) > 0 {
		t.Error("the key of a deleted value or a spent lot remains")
	}
}

var writeFixture = flag.Bool("write-fixture", false, "write the fixture for the current format, if there is none")

func TestVersion1Opens(t *testing.T) {
	const fixture = "../testdata/store-v1"
	if *writeFixture && !exists(fixture) {
		s := mustOpen(t, fixture)
		deal(t, s, "stock", 7, 0, 4, 32)
		deal(t, s, "stock", 8, 10, 12, 32)
		must(t, s.Advance("stock", 1))
		must(t, s.Put("small", []byte("hello")))
		must(t, s.Put("large", pattern(1, 33_000)))
		must(t, s.Close())
	}
	s := mustOpen(t, copyOf(t, fixture))
	if lots := s.Lots("stock"); s.Mark("stock") != 1 || !slices.Equal(lots, []LotInfo{{7, 0, 4, 128}, {8, 10, 12, 64}}) {
		t.Errorf("mark %d and lots %v", s.Mark("stock"), lots)
	}
	must(t, consume(s, "stock", 5, 32))
	for name, want := range map[string][]byte{"small": []byte("hello"), "large": pattern(1, 33_000)} {
		got, err := s.Get(name)
		must(t, err)
		if !bytes.Equal(got, want) {
			t.Errorf("%q came back changed", name)
		}
	}
}

func TestLostAndFoundIsNothing(t *testing.T) {
	dir := t.TempDir()
	found := filepath.Join(dir, "lost+found")
	must(t, os.Mkdir(found, dirMode))
	must(t, os.Chmod(dir, 0o755))
	must(t, reopen(t, mustOpen(t, dir)).Advance("a", 1))
	info, err := os.Stat(dir)
	must(t, err)
	if info.Mode().Perm() != dirMode || !exists(found) {
		t.Errorf("the folder has mode %v, and keeps lost+found: %v", info.Mode(), exists(found))
	}
}
