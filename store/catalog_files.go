package store

import (
	"crypto/hmac"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
)

const (
	catalogMemTable = 512 << 10

	// catalogHeadroom lets a commit start a new log, which is twice as large as
	// the memtable, and flush the old one.
	catalogHeadroom = 4 * catalogMemTable

	// flushesPerCompaction bounds the dead entries on disk.
	flushesPerCompaction = 4
)

func catalogOptions(dir string) badger.Options {
	return badgerOptions(dir, catalogMemTable).
		WithSyncWrites(true).
		WithChecksumVerificationMode(options.OnBlockRead).
		WithValueThreshold(2 * maxSmallValue) // nothing goes to the value log
}

func createCatalog(d *disk, root secret) error {
	db, err := openWritable(catalogOptions(filepath.Join(d.dir, catalogDir)))
	if err != nil {
		return err
	}
	if err := db.Close(); err != nil {
		return err
	}
	return writeDurably(filepath.Join(d.dir, commitsFile), encodeCount(root, 0))
}

func openCatalog(d *disk, root secret) (*catalog, []entry, error) {
	if err := d.require(catalogHeadroom); err != nil {
		return nil, nil, err
	}
	c := &catalog{
		disk:    d,
		dir:     filepath.Join(d.dir, catalogDir),
		codec:   entryCodec{root},
		crowded: make(chan struct{}, 1),
		salts:   map[entryKey]entrySalt{},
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
	commits, err := readCount(c.counter, c.codec.root)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(c.verifyListedTables(), c.removeLeftovers()); err != nil {
		return nil, err
	}
	if c.db, err = openWritable(catalogOptions(c.dir)); err != nil {
		return nil, err
	}
	if entries, err = c.load(commits); err != nil {
		return nil, err
	}
	return entries, c.adoptFiles()
}

func encodeCount(root secret, commits uint64) []byte {
	count := binary.BigEndian.AppendUint64(nil, commits)
	mac := root.derive("commits", count)
	return append(count, mac[:]...)
}

func readCount(f *os.File, root secret) (uint64, error) {
	contents := make([]byte, 8+len(secret{}))
	_, err := f.ReadAt(contents, 0)
	commits := binary.BigEndian.Uint64(contents)
	if err != nil || !hmac.Equal(contents, encodeCount(root, commits)) {
		return 0, fmt.Errorf("%w: %s is damaged", ErrCorrupt, commitsFile)
	}
	return commits, nil
}

// removeLeftovers removes the files that hold nothing but could stop Badger
// from opening. A crash leaves an empty log if Badger was creating or deleting it.
func (c *catalog) removeLeftovers() error {
	children, err := os.ReadDir(c.dir)
	if err != nil {
		return err
	}
	for _, child := range children {
		info, err := child.Info()
		if err != nil {
			return err
		}
		name, ext := child.Name(), filepath.Ext(child.Name())
		if name == badger.KeyRegistryFileName || ext == valueLogExt || ext == walExt && info.Size() <= logHeaderSize {
			if err := os.Remove(filepath.Join(c.dir, name)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *catalog) verifyListedTables() error {
	f, err := os.Open(filepath.Join(c.dir, badger.ManifestFilename))
	if err != nil {
		return err
	}
	defer f.Close()
	manifest, _, err := badger.ReplayManifestFile(f, 0, catalogOptions(c.dir))
	if err != nil {
		return err
	}
	for id := range manifest.Tables {
		if err := c.verifyTable(id); err != nil {
			return err
		}
	}
	return nil
}

// verifyTable checks a table here, where a panic can be recovered. Badger opens
// and compacts tables on goroutines of its own.
func (c *catalog) verifyTable(id uint64) error {
	path := table.NewFilename(id, c.dir)
	contents, err := os.ReadFile(path)
	if err != nil {
		return damageError(err)
	}
	err = guarded(func() error {
		t, err := table.OpenInMemoryTable(contents, id, &table.Options{ChkMode: options.OnBlockRead})
		if err != nil {
			return err
		}
		return t.VerifyChecksum()
	})
	if err != nil {
		return fmt.Errorf("%w: %s is damaged", ErrCorrupt, path)
	}
	return nil
}

// adoptFiles takes over any file that Badger has added. Badger does not sync
// the directory for a new log, so a commit in it is not durable before this.
func (c *catalog) adoptFiles() error {
	added, err := c.files.adoptNew(c.dir)
	if err != nil || len(added) == 0 {
		return err
	}
	notify(c.crowded)
	if slices.ContainsFunc(added, func(name string) bool { return filepath.Ext(name) == walExt }) {
		return syncPath(c.dir)
	}
	return nil
}

// compact drops dead entries once enough have gathered and there is room to do
// it, counting the flushes that are about to come. Commits go on meanwhile.
func (c *catalog) compact(coming int) {
	flushes := coming
	var size int64
	tables := c.db.Tables()
	for _, t := range tables {
		size += int64(t.OnDiskSize)
		if t.Level == 0 {
			flushes++
		}
	}
	if flushes < flushesPerCompaction || c.disk.require(size+catalogHeadroom) != nil {
		return
	}
	var err error
	for _, t := range tables {
		err = errors.Join(err, c.verifyTable(t.ID))
	}
	if err == nil {
		err = c.db.Flatten(1)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if errors.Is(err, ErrCorrupt) {
		_ = c.fail(err)
	} else if err == nil {
		_ = c.adoptFiles() // the next commit tries again
	}
}

func (c *catalog) close() error {
	var errs []error
	// Closing flushes the log into a table, which would fault on a full disk.
	// The database is then abandoned: it is idle, and its log has every commit.
	if c.db != nil && c.disk.require(catalogMemTable) == nil {
		errs = append(errs, c.db.Close(), c.adoptFiles())
	}
	if c.counter != nil {
		errs = append(errs, c.counter.Sync(), c.counter.Close())
	}
	return errors.Join(errs...)
}
