package store

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

const (
	catalogMemTable = 512 << 10

	// catalogHeadroom lets a commit start a new log, which is twice as large as
	// the memtable, and flush the old one.
	catalogHeadroom = 4 * catalogMemTable
)

func catalogOptions(dir string) badger.Options {
	return badgerOptions(dir, catalogMemTable).
		WithSyncWrites(!syncsOwnLog).
		WithChecksumVerificationMode(options.OnBlockRead).
		WithValueThreshold(2 * maxSmallValue) // nothing goes to the value log
}

// start opens the database. After an error, stop it.
func (c *catalog) start() (err error) {
	if c.db, err = c.openWritable(catalogOptions(c.dir)); err != nil {
		return err
	}
	if c.files, err = watchFiles(c.dir); err != nil {
		return err
	}
	return c.adoptFiles()
}

// adoptFiles takes over any file that Badger has added. Badger does not sync
// the directory for a new log, so a commit in it is not durable before this.
func (c *catalog) adoptFiles() error {
	added, err := c.files.adoptNew()
	if err != nil {
		return err
	}
	if c.files.logs == 0 {
		return fmt.Errorf("the log in %s: %w", c.dir, os.ErrNotExist)
	}
	if !slices.ContainsFunc(added, func(name string) bool { return filepath.Ext(name) == walExt }) {
		return nil
	}
	if err := c.followLog(added); err != nil {
		return err
	}
	if c.holds = append(c.holds, c.db.holdLogs()); len(c.holds) > 1 {
		notify(c.health.wake)
	}
	return c.files.dir.Sync()
}

// followLog opens the newest of Badger's new logs, which takes the commits from now on. It also syncs
// the header of a new value log, which is all that this ever holds.
func (c *catalog) followLog(added []string) error {
	newest := ""
	for _, name := range added {
		switch filepath.Ext(name) {
		case walExt:
			if cmp.Or(len(name)-len(newest), strings.Compare(name, newest)) > 0 {
				newest = name
			}
		case valueLogExt:
			if err := syncPath(filepath.Join(c.dir, name)); err != nil {
				return err
			}
		}
	}
	log, err := os.OpenFile(filepath.Join(c.dir, newest), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	c.closeLog()
	c.log = log
	return nil
}

func (c *catalog) closeLog() {
	if c.log != nil {
		_ = c.log.Close() // every commit in it has been synced, or has failed
		c.log = nil
	}
}

// retireLogs lets Badger remove the logs that it has flushed, and reports whether
// it had flushed all. Badger alone would not sync the directory first, so a power
// cut could keep the removal of a log and lose the name of its table.
func (c *catalog) retireLogs() (done bool) {
	c.mu.Lock()
	if c.fault() != nil || len(c.holds) == 1 {
		c.mu.Unlock()
		return true
	}
	// The last hold was taken just after the first commit to the present log.
	old, dir := c.holds, c.files.dir
	if c.db.flushedVersion()+1 < old[len(old)-1].txn.ReadTs() {
		c.mu.Unlock()
		return false
	}
	c.holds = []logHold{c.db.holdLogs()}
	c.mu.Unlock()

	err := dir.Sync()
	if err == nil {
		releaseLogs(old)
	}

	c.lock()
	defer c.unlock()
	if err == nil && c.fault() == nil {
		err = c.adoptFiles()
	}
	if err != nil {
		_ = c.fail(err)
	}
	return true
}

// stop closes the database, if it is open. Whatever fails, the files stay as
// good as after a crash.
func (c *catalog) stop() (err error) {
	// Closing flushes the log into a table, which would fault on a full disk.
	// The database is then abandoned: it is idle, and its log has every commit.
	// So it is in a failed store, whose paths may lead to files of another.
	if c.db != nil && c.health.failure() == nil && !errors.Is(c.disk.require(catalogMemTable), ErrDiskFull) {
		if err = c.db.close(); err == nil { // which has synced the directory
			releaseLogs(c.holds)
			err = c.db.log.failure()
		}
	}
	if c.files != nil {
		_, adoptErr := c.files.adoptNew()
		err = errors.Join(err, adoptErr, c.files.dir.Close())
	}
	c.closeLog()
	c.db, c.files, c.holds = nil, nil, nil
	return err
}

func (c *catalog) close() error {
	err := c.stop()
	if c.counter != nil {
		err = errors.Join(err, c.counter.Sync(), c.counter.Close())
	}
	return err
}
