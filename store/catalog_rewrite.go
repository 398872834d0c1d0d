package store

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/dgraph-io/badger/v4"
)

// The catalog is repaired and compacted in one way: it is written anew from
// memory, beside the old one, and takes its place. Badger's own compaction is of
// no use, because it deletes the old tables even if it fails to write the new.

const (
	// flushesPerCompaction bounds the dead entries on disk. Compacting holds up
	// commits, so it waits for a lull until maxFlushes have gathered or the disk is short.
	flushesPerCompaction = 4
	maxFlushes           = 32
)

// writeCatalog makes a closed, durable database in dir.
func writeCatalog(e *engine, dir string, edits []edit) error {
	db, err := e.openWritable(catalogOptions(dir).WithSyncWrites(false))
	if err != nil {
		return err
	}
	for len(edits) > 0 && err == nil {
		err = db.update(func(txn *badger.Txn) error {
			for ; len(edits) > 0; edits = edits[1:] {
				if err := edits[0].applyTo(txn); errors.Is(err, badger.ErrTxnTooBig) {
					break
				} else if err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err := cmp.Or(err, db.close()); err != nil {
		return err
	}
	files, err := watchFiles(dir)
	if err != nil {
		return err
	}
	_, err = files.adoptNew()
	return errors.Join(err, files.dir.Close(), syncPath(filepath.Dir(dir)))
}

// liveBytes bounds what the entries take in a memtable, a log or a table.
func (c *catalog) liveBytes() (bytes int64) {
	const entryOverhead = 160
	for _, stored := range c.stored {
		bytes += int64(len(stored)) + entryOverhead
	}
	return bytes
}

// prepareRewrite checks, before Badger is troubled, that a rewrite can succeed.
func (c *catalog) prepareRewrite() error {
	if err := c.clearSpareFiles(); err != nil {
		return err
	}
	if err := c.disk.requireInodes(inodeMargin); err != nil {
		return err
	}
	return c.disk.probe()
}

// rewrite replaces the files and leaves the database stopped. If it fails before
// it has stopped the database, it has changed nothing. The caller holds mu.
func (c *catalog) rewrite() error {
	// The new log and table, and the flush of the old log. The next log takes its place.
	if err := c.disk.require(2*c.liveBytes() + 2*catalogMemTable); err != nil {
		return err
	}
	total, err := c.editFor(c.tally.entry())
	if err != nil {
		return err
	}
	edits := append(make([]edit, 0, 1+len(c.stored)), total)
	for key, stored := range c.stored {
		edits = append(edits, edit{key, stored})
	}
	c.spareFiles = true
	fresh := filepath.Join(c.disk.dir, newCatalogDir)
	if err := writeCatalog(c.engine, fresh, edits); err != nil {
		return err
	}
	_ = c.stop() // nothing depends on the old files any more
	if err := os.Rename(c.dir, filepath.Join(c.disk.dir, oldCatalogDir)); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	if err := os.Rename(fresh, c.dir); err != nil {
		return err
	}
	if err := syncPath(c.disk.dir); err != nil {
		return err
	}
	return c.writeCount(c.tally.commits)
}

// clearSpareFiles finishes a rewrite that stopped between its two renames, and
// removes what else it or a probe has left.
func (c *catalog) clearSpareFiles() error {
	present, err := namesIn(c.disk.dir)
	if err != nil {
		return err
	}
	if !present[catalogDir] && present[oldCatalogDir] && present[newCatalogDir] {
		if err := os.Rename(filepath.Join(c.disk.dir, newCatalogDir), c.dir); err != nil {
			return err
		}
	}
	if present[oldCatalogDir] {
		if err := syncPath(c.disk.dir); err != nil {
			return err
		}
	}
	for _, name := range []string{oldCatalogDir, newCatalogDir, probeFile} {
		if path := filepath.Join(c.disk.dir, name); present[name] {
			emptyLogs(path) // Badger leaves a log mapped if it fails to flush it
			if err := os.RemoveAll(path); err != nil {
				return err
			}
		}
	}
	c.spareFiles = false
	return nil
}

// repair brings a broken catalog back, without the commit that was in doubt.
func (c *catalog) repair() error {
	c.lock()
	defer c.unlock()
	err := c.prepareRewrite()
	if err == nil {
		err = c.rewriteAndStart()
	}
	c.broken = diskError(err)
	return c.broken
}

func (c *catalog) rewriteAndStart() error {
	old := c.db
	err := c.rewrite()
	if err == nil {
		err = c.start()
	}
	if err != nil && c.db != old {
		return c.fail(err)
	}
	return err
}

// deadFlushes estimates the tables that a rewrite would save. The caller holds mu.
func (c *catalog) deadFlushes() int {
	tables := len(c.db.Tables())
	if tables+1 < flushesPerCompaction {
		return tables // too few to be worth a look at every entry
	}
	return tables - int(2*c.liveBytes()/catalogMemTable)
}

// tidy retires logs and drops dead entries, and reports whether nothing is left to do.
func (c *catalog) tidy() (done bool) {
	retired, compacted := c.retireLogs(), c.compact()
	return (!c.spareFiles || c.clearSpareFiles() == nil) && retired && compacted
}

func (c *catalog) compact() (done bool) {
	c.mu.Lock()
	flushes := 0
	if c.fault() == nil {
		flushes = c.deadFlushes()
	}
	busy := time.Since(c.lastCommit) < lull
	c.mu.Unlock()
	if flushes < flushesPerCompaction {
		return true
	}
	canWait := flushes < maxFlushes && c.disk.require(diskMargin) == nil
	if busy && canWait || c.prepareRewrite() != nil {
		return false
	}
	c.lock()
	defer c.unlock()
	return c.fault() == nil && c.rewriteAndStart() == nil
}

// settle is the last call before close. It repairs the files, or compacts them
// for the sake of a store that is only ever open briefly.
func (c *catalog) settle() error {
	c.lock()
	defer c.unlock()
	// Closing flushes once more.
	if c.fault() == nil && c.deadFlushes()+1 < flushesPerCompaction {
		return nil
	}
	err := c.prepareRewrite()
	if err == nil {
		err = c.rewrite()
	}
	switch {
	case err == nil:
		c.broken = nil
	case c.broken != nil || c.db == nil:
		c.broken = diskError(err)
		return c.broken
	}
	return c.clearSpareFiles()
}
