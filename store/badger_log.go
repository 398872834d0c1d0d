package store

import (
	"fmt"
	"runtime"
	"strings"
	"sync/atomic"
)

// flushFailed starts what Badger logs before it retries a flush, for ever.
const flushFailed = "error flushing memtable to disk"

// badgerLog listens to one database. Badger reports some failures only here.
type badgerLog struct {
	health   *health
	dir      string
	writable bool
	first    atomic.Pointer[error]
}

// failure returns the first error that Badger has logged.
func (l *badgerLog) failure() error {
	if err := l.first.Load(); err != nil {
		return *err
	}
	return nil
}

func (l *badgerLog) Errorf(format string, args ...any) {
	err := l.describe(format, args)
	l.health.log.Error("Badger reports an error", "error", err)
	if l.first.CompareAndSwap(nil, &err) && l.writable {
		l.health.note(err)
	}
	if strings.HasPrefix(format, flushFailed) {
		// This ends the goroutine that flushes, which lets the database close. Its
		// log stays on disk. A retry could list a table that Badger has deleted.
		runtime.Goexit()
	}
}

func (l *badgerLog) Warningf(format string, args ...any) {
	l.health.log.Warn("Badger warns", "error", l.describe(format, args))
}

func (*badgerLog) Infof(string, ...any)  {}
func (*badgerLog) Debugf(string, ...any) {}

// describe keeps only Badger's fixed words and the system's error, because the
// arguments can hold stored bytes.
func (l *badgerLog) describe(format string, args []any) error {
	words := strings.TrimSpace(format[:strings.IndexAny(format+":", ":%")])
	for _, arg := range args {
		if err, ok := arg.(error); ok && systemCause(err) != 0 {
			return fmt.Errorf("%s: %s: %w", l.dir, words, systemCause(err))
		}
	}
	return fmt.Errorf("%s: %s", l.dir, words)
}
