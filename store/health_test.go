package store

import (
	"bytes"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

func TestErrFollowsTheFreeSpace(t *testing.T) {
	t.Parallel()
	s, free := openOnDisk(t, t.TempDir(), 1<<30)
	must(t, s.Err())
	free.Store(0)
	eventually(t, "the full disk shows", func() bool { return errors.Is(s.Err(), ErrDiskFull) })
	free.Store(1 << 30)
	eventually(t, "the store is well", func() bool { return s.Err() == nil })
	must(t, s.Close())
	wantError(t, s.Err(), ErrClosed)
}

func TestRemovedStoreFails(t *testing.T) {
	t.Parallel()
	s, err := Open(t.TempDir(), testKey)
	must(t, err)
	must(t, os.RemoveAll(s.dir))
	select {
	case <-s.Failed():
	case <-time.After(time.Minute):
		t.Fatalf("the store goes on, with the error %v", s.Err())
	}
	wantError(t, s.Err(), ErrCorrupt)
	wantError(t, s.Advance("a", 1), ErrCorrupt)
	wantError(t, s.Close(), ErrCorrupt)
	if exists(s.dir) {
		t.Error("the store came back")
	}
}

func TestRemovedCatalogIsWrittenAnew(t *testing.T) {
	t.Parallel()
	s := mustOpen(t, t.TempDir())
	// More than one transaction and one memtable take.
	const values = 2 * catalogMemTable / maxSmallValue
	for i := range uint64(values) {
		must(t, s.Put(fmt.Sprint(i), pattern(i, maxSmallValue)))
	}
	deal(t, s, "a", 1, 0, 4, 100)
	must(t, os.Rename(s.catalog.dir, filepath.Join(s.dir, "gone")))
	must(t, os.RemoveAll(filepath.Join(s.dir, "gone")))
	eventually(t, "the store takes a mark", func() bool { return s.Advance("a", 2) == nil })
	if s = reopen(t, s); s.Mark("a") != 2 {
		t.Fatal("the mark went to a log that was gone")
	}
	must(t, consume(s, "a", 2, 100))
	for i := range uint64(values) {
		if got, err := s.Get(fmt.Sprint(i)); !bytes.Equal(got, pattern(i, maxSmallValue)) {
			t.Fatalf("value %d came back changed: %v", i, err)
		}
	}
}

func TestHungDiskHoldsUpNeitherErrNorClose(t *testing.T) {
	t.Parallel()
	var hung atomic.Bool
	release := make(chan struct{})
	s, err := open(t.TempDir(), testKey, Options{}, func(dir string) (int64, error) {
		if hung.Load() {
			<-release
		}
		return freeBytes(dir)
	})
	must(t, err)
	s.health.patience = 10 * time.Millisecond
	hung.Store(true)
	advanced := make(chan error)
	go func() { advanced <- s.Advance("a", 1) }()
	eventually(t, "the hang shows", func() bool { return s.Err() != nil })
	if err := s.Close(); err == nil || !strings.Contains(err.Error(), "waiting for the disk") {
		t.Errorf("Close gives %v", err)
	}
	wantError(t, s.Put("x", nil), ErrClosed)

	close(release)
	must(t, <-advanced)
	<-s.finished
	if mark := mustOpen(t, s.dir).Mark("a"); mark != 1 {
		t.Errorf("the mark is %d", mark)
	}
}

func TestBadgersLogHoldsNoStoredBytes(t *testing.T) {
	var text bytes.Buffer
	l := &badgerLog{health: newHealth(slog.New(slog.NewTextHandler(&text, nil))), dir: "lots/1"}
	l.Errorf("Unable to read: Key: %v Error: %v", "hidden", fmt.Errorf("key hidden: %s", syscall.EIO.Error()))
	l.Warningf("Table %s", "hidden")
	if got := text.String(); strings.Contains(got, "hidden") || !strings.Contains(got, "lots/1: Unable to read: input/output error") {
		t.Errorf("the log is\n%s", got)
	}
	wantError(t, l.failure(), syscall.EIO)
}

func TestStandardLoggerIsLeftAsItWas(t *testing.T) {
	var text bytes.Buffer
	defer log.SetOutput(log.Writer())
	log.SetOutput(&text)
	must(t, withoutExit(func() error { return log.Output(1, "meanwhile") }))
	if !strings.Contains(text.String(), "meanwhile") || log.Writer() != &text {
		t.Errorf("it logged %q, and now writes to a %T", &text, log.Writer())
	}
}
