package store

import (
	"errors"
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
		WithLogger(nil).
		WithMetricsEnabled(false).
		WithBypassLockGuard(true). // the store has one lock for everything
		WithDetectConflicts(false).
		WithCompression(options.None).
		WithBlockCacheSize(0).
		WithMemTableSize(memTableSize).
		WithBaseTableSize(memTableSize).
		WithNumMemtables(1).
		WithNumCompactors(0).
		WithNumLevelZeroTables(1).
		WithNumLevelZeroTablesStall(never).
		WithValueThreshold(recordOverhead). // every record goes to the value log
		WithValueLogFileSize(1 << 20)
}

// openWritable opens a database for writing, creating it if need be.
func openWritable(opts badger.Options) (db *badger.DB, err error) {
	if err := os.MkdirAll(opts.Dir, dirMode); err != nil {
		return nil, err
	}
	// Badger would make this file 1 MiB long, and exits if it cannot. It serves
	// the collection of value logs, which never runs here.
	if err := os.WriteFile(filepath.Join(opts.Dir, discardFile), make([]byte, 64), fileMode); err != nil {
		return nil, err
	}
	err = guarded(func() (err error) {
		db, err = badger.Open(opts)
		return err
	})
	return db, err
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

// fileWatch remembers which of a database's files have been adopted.
type fileWatch map[string]bool

// adoptNew adopts the files that have appeared in dir, and returns their names.
func (w *fileWatch) adoptNew(dir string) (added []string, err error) {
	children, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	present := make(fileWatch, len(children))
	for _, child := range children {
		name := child.Name()
		present[name] = true
		if !(*w)[name] && child.Type().IsRegular() {
			if err := adopt(filepath.Join(dir, name)); err != nil {
				return nil, err
			}
			added = append(added, name)
		}
	}
	*w = present
	return added, nil
}
