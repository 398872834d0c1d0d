package store

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
)

const (
	// What Badger takes to open a database, beyond a descriptor for each file in it.
	readerDescriptors = 2
	writerDescriptors = 10
	writerInodes      = 8

	// maxFailedOpens bounds what is lost to databases that Badger left half built.
	// They cannot be closed, and each keeps a few descriptors and goroutines.
	maxFailedOpens = 32
)

// engine opens the Badger databases of a store. It first checks for what Badger
// will need, so that a lasting shortage does not reach Badger.
type engine struct {
	disk        *disk
	health      *health
	failedOpens atomic.Int32
}

// database is an open Badger database. After an error it may only be closed.
type database struct {
	*badger.DB
	log *badgerLog
}

// openWritable opens a database for writing, creating it if need be.
func (e *engine) openWritable(opts badger.Options) (*database, error) {
	if err := e.disk.requireInodes(writerInodes); err != nil {
		return nil, err
	}
	if err := os.Mkdir(opts.Dir, dirMode); err != nil && !os.IsExist(err) {
		return nil, err
	}
	// Badger would make this file 1 MiB long. It serves the collection of value
	// logs, which never runs here.
	if err := os.WriteFile(filepath.Join(opts.Dir, discardFile), make([]byte, 64), fileMode); err != nil {
		return nil, err
	}
	return e.open(badger.Open, opts, writerDescriptors)
}

// openReadOnly opens a database whose transactions choose their own version.
func (e *engine) openReadOnly(opts badger.Options) (*database, error) {
	return e.open(badger.OpenManaged, opts.WithReadOnly(true), readerDescriptors)
}

func (e *engine) open(open func(badger.Options) (*badger.DB, error), opts badger.Options, descriptors int) (*database, error) {
	if err := requireDescriptors(opts.Dir, descriptors); err != nil {
		return nil, err
	}
	db := &database{log: &badgerLog{health: e.health, dir: opts.Dir, writable: !opts.ReadOnly}}
	err := withoutExit(func() (err error) {
		db.DB, err = open(opts.WithLogger(db.log))
		return err
	})
	if err == nil {
		return db, nil
	}
	err = explainBadMagic(opts.Dir, err)
	if e.failedOpens.Add(1) == maxFailedOpens {
		e.health.fail(fmt.Errorf("%d databases failed to open, and only a restart frees what they hold; the last: %w", maxFailedOpens, err))
	}
	return nil, err
}

// update commits a transaction, unless Badger has failed in the background.
func (db *database) update(f func(*badger.Txn) error) error {
	if err := db.log.failure(); err != nil {
		return err
	}
	err := db.Update(f)
	return cmp.Or(err, db.log.failure())
}

// close returns nil only if all that was written is in the database's tables.
func (db *database) close() error {
	err := guarded(db.Close)
	return cmp.Or(db.log.failure(), err)
}

// flushedVersion returns the last version that is in a listed table.
func (db *database) flushedVersion() (version uint64) {
	for _, t := range db.Tables() {
		version = max(version, t.MaxVersion)
	}
	return version
}

// logHold keeps Badger from removing the logs that it has at present.
type logHold struct {
	txn *badger.Txn
	it  *badger.Iterator
}

func (db *database) holdLogs() logHold {
	txn := db.NewTransaction(false)
	return logHold{txn, txn.NewIterator(badger.IteratorOptions{})}
}

func releaseLogs(holds []logHold) {
	for _, h := range holds {
		h.it.Close()
		h.txn.Discard()
	}
}
