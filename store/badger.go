package store

import (
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

// What the store relies on of Badger's files.
const (
	tableExt    = ".sst"
	valueLogExt = ".vlog"
	walExt      = ".mem"
	discardFile = "DISCARD"

	logHeaderSize = 20
)

// badgerOptions describes a database with no caches and no work of its own.
// Without compactors it writes only when written to, after the check of free
// space.
func badgerOptions(dir string, memTableSize int64) badger.Options {
	const never = 1 << 30
	return badger.DefaultOptions(dir).
		WithMetricsEnabled(false).
		WithBypassLockGuard(true). // the store has one lock for everything
		WithDetectConflicts(false).
		WithCompression(options.None).
		WithBlockCacheSize(0).
		WithMemTableSize(memTableSize).
		WithBaseTableSize(memTableSize).
		WithNumMemtables(1024). // so that Badger never waits for a flush that has failed
		WithNumCompactors(0).
		WithNumLevelZeroTables(1).
		WithNumLevelZeroTablesStall(never).
		WithValueThreshold(recordOverhead). // every record goes to the value log
		WithValueLogFileSize(1 << 20)
}

// adopt prepares a file that Badger has just created, sparse and with a mode
// that depends on the umask. It tolerates a file that is already gone again.
func adopt(path string) error {
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer f.Close()
	if err := f.Chmod(fileMode); err != nil {
		return err
	}
	switch filepath.Ext(path) {
	case valueLogExt:
		return f.Truncate(logHeaderSize) // whoever writes values extends it first
	case walExt:
		info, err := f.Stat()
		if err != nil || info.Size() == 0 {
			return err
		}
		return allocate(f, info.Size())
	}
	return nil
}

// fileWatch remembers which of a database's files have been adopted. It keeps
// the directory open, so that a commit needs no new descriptor.
type fileWatch struct {
	dir     *os.File
	adopted map[string]bool
	logs    int // of memtables, at the last look
}

func watchFiles(dir string) (*fileWatch, error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	return &fileWatch{dir: f}, nil
}

// adoptNew adopts the files that have appeared, and returns their names.
func (w *fileWatch) adoptNew() (added []string, err error) {
	if _, err := w.dir.Seek(0, io.SeekStart); err != nil {
		return nil, err
	}
	children, err := w.dir.ReadDir(-1)
	if err != nil {
		return nil, err
	}
	present, logs := make(map[string]bool, len(children)), 0
	for _, child := range children {
		name := child.Name()
		present[name] = true
		if filepath.Ext(name) == walExt {
			logs++
		}
		if !w.adopted[name] && child.Type().IsRegular() {
			if err := adopt(filepath.Join(w.dir.Name(), name)); err != nil {
				return nil, err
			}
			added = append(added, name)
		}
	}
	w.adopted, w.logs = present, logs
	return added, nil
}
