package store

import (
	"bytes"
	"crypto/hmac"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
)

func createCatalog(e *engine, root secret) error {
	if err := writeCatalog(e, filepath.Join(e.disk.dir, catalogDir), nil); err != nil {
		return err
	}
	return writeDurably(filepath.Join(e.disk.dir, commitsFile), encodeCount(root, 0))
}

func openCatalog(e *engine, root secret) (*catalog, []entry, error) {
	c := &catalog{
		engine: e,
		dir:    filepath.Join(e.disk.dir, catalogDir),
		codec:  entryCodec{root},
		stored: map[entryKey][]byte{},
	}
	if err := c.clearSpareFiles(); err != nil {
		return nil, nil, err
	}
	if err := e.disk.require(catalogHeadroom); err != nil {
		return nil, nil, err
	}
	entries, err := c.open()
	if err != nil {
		_ = c.close()
		if err = damageError(err); errors.Is(err, ErrCorrupt) {
			err = fmt.Errorf("the marks cannot be trusted: %w; start a new store and deal again", err)
		}
		return nil, nil, err
	}
	return c, entries, nil
}

func (c *catalog) open() (entries []entry, err error) {
	if c.counter, err = os.OpenFile(filepath.Join(c.disk.dir, commitsFile), os.O_RDWR, 0); err != nil {
		return nil, err
	}
	commits, err := c.readCount()
	if err != nil {
		return nil, err
	}
	if err := c.prepareFiles(); err != nil {
		return nil, err
	}
	if err := c.start(); err != nil {
		return nil, err
	}
	return c.load(commits)
}

// prepareFiles checks what Badger will read, and clears away what could stop it
// from opening. It leaves the files of another version of Badger as they are.
func (c *catalog) prepareFiles() error {
	children, err := os.ReadDir(c.dir)
	if err != nil {
		return err
	}
	var useless []string
	logged := false
	for _, child := range children {
		info, err := child.Info()
		if err != nil {
			return err
		}
		// A crash leaves an empty log if Badger was creating or deleting it.
		name, ext := child.Name(), filepath.Ext(child.Name())
		if name == badger.KeyRegistryFileName || ext == valueLogExt || ext == walExt && info.Size() <= logHeaderSize {
			useless = append(useless, name)
		} else if ext == walExt {
			logged = true
		}
	}
	if logged {
		if err := unlistLostFlush(c.dir); err != nil {
			return err
		}
	}
	if err := verifyTables(c.dir); err != nil {
		return err
	}
	for _, name := range useless {
		if err := os.Remove(filepath.Join(c.dir, name)); err != nil {
			return err
		}
	}
	return nil
}

// load returns all entries, if none is missing or stale.
func (c *catalog) load(minCommits uint64) ([]entry, error) {
	var entries []entry
	var total []byte
	read := func(txn *badger.Txn) error {
		it := txn.NewIterator(badger.IteratorOptions{})
		defer it.Close()
		for it.Rewind(); it.Valid(); it.Next() {
			stored, err := it.Item().ValueCopy(nil)
			if err != nil {
				return err
			}
			e, err := c.codec.open(it.Item().Key(), stored)
			if err != nil {
				return err
			}
			if e.Kind == kindTally {
				total = e.data
				continue
			}
			c.stored[entryKey(it.Item().Key())] = stored
			c.tally.toggle(c.codec.root, stored)
			entries = append(entries, e)
		}
		return nil
	}
	if err := guarded(func() error { return c.db.View(read) }); err != nil {
		return nil, err
	}
	if total != nil || len(entries) > 0 {
		commits, ok := bytes.CutPrefix(total, c.tally.sum[:])
		if !ok || len(commits) != 8 {
			return nil, fmt.Errorf("%w: entries are missing or out of date", ErrCorrupt)
		}
		c.tally.commits = binary.BigEndian.Uint64(commits)
	}
	if c.tally.commits < minCommits {
		return nil, fmt.Errorf("%w: expected %d commits, found %d", ErrCorrupt, minCommits, c.tally.commits)
	}
	return entries, nil
}

func encodeCount(root secret, commits uint64) []byte {
	count := binary.BigEndian.AppendUint64(nil, commits)
	mac := root.derive("commits", count)
	return append(count, mac[:]...)
}

func (c *catalog) readCount() (uint64, error) {
	contents := make([]byte, 8+len(secret{}))
	_, err := c.counter.ReadAt(contents, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	commits := binary.BigEndian.Uint64(contents)
	if err != nil || !hmac.Equal(contents, encodeCount(c.codec.root, commits)) {
		return 0, fmt.Errorf("%w: %s is damaged", ErrCorrupt, commitsFile)
	}
	return commits, nil
}

// writeCount need not sync the count. If a power cut leaves it behind, it only
// checks less.
func (c *catalog) writeCount(commits uint64) error {
	if _, err := c.counter.WriteAt(encodeCount(c.codec.root, commits), 0); err != nil {
		return err
	}
	return completeMsync(c.counter)
}
