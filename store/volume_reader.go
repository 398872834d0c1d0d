package store

import (
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
)

// volumeReader reads a finished volume. Reads may be concurrent, but not with close.
type volumeReader struct {
	cipher recordCipher
	db     *badger.DB

	// index is looked up once, just after its files were checked. Reads then
	// search nothing, and later damage to those files cannot reach them.
	index map[position]*indexed

	// stuck is set when Badger fails on a record, which may leave a lock held.
	stuck atomic.Bool

	mu       sync.Mutex
	mappings map[*byte][]byte // the touched part of each value log, by its last byte
	resident int
}

type indexed struct {
	mu      sync.Mutex // an item is not safe for concurrent use
	item    *badger.Item
	binding binding // scratch space that spares each read an allocation
}

func (s *Store) openVolume(e entry) (*volumeReader, error) {
	dir := s.volumeDir(e)
	sum, err := volumeChecksum(dir)
	if err != nil {
		return nil, damageError(err)
	}
	if sum != e.Checksum {
		return nil, fmt.Errorf("%w: files in %s are damaged or missing", ErrCorrupt, dir)
	}
	r := &volumeReader{index: map[position]*indexed{}, mappings: map[*byte][]byte{}}
	if r.cipher, err = s.keys.cipher(e); err != nil {
		return nil, err
	}
	if err := guarded(func() error { return r.open(dir) }); err != nil {
		r.close()
		return nil, damageError(err)
	}
	return r, nil
}

func (r *volumeReader) open(dir string) error {
	db, err := badger.OpenManaged(badgerOptions(dir, minVolumeMemTable).WithReadOnly(true))
	if err != nil {
		return err
	}
	r.db = db
	txn := db.NewTransactionAt(math.MaxUint64, false) // lasts as long as its items
	it := txn.NewIterator(badger.IteratorOptions{})
	defer it.Close()
	for it.Rewind(); it.Valid(); it.Next() {
		item, err := txn.Get(it.Item().KeyCopy(nil)) // the iterator reuses its own
		if err != nil {
			return err
		}
		r.index[position(item.Key())] = &indexed{item: item}
	}
	return nil
}

// read fills dst, or clears it and fails.
func (r *volumeReader) read(pool uint32, index uint64, dst []byte) error {
	for piece := range pieceCount(dst) {
		var b binding
		b.set(pool, index, piece, len(dst))
		if err := r.readPiece(b, pieceOf(dst, piece)); err != nil {
			clear(dst)
			return err
		}
	}
	return nil
}

func (r *volumeReader) readPiece(b binding, dst []byte) error {
	found := r.index[b.position()]
	if found == nil {
		return fmt.Errorf("%w: the record is missing or too short", ErrCorrupt)
	}
	found.mu.Lock()
	defer found.mu.Unlock()
	found.binding = b

	delivered := false
	err := guarded(func() error {
		return found.item.Value(func(record []byte) error {
			// Badger reports a failed read as an empty value.
			if delivered = len(record) > 0; delivered {
				defer r.touched(record)
			}
			return r.cipher.open(dst, record, found.binding[:])
		})
	})
	if !delivered {
		r.stuck.Store(true)
	}
	return err
}

// touched keeps the volume's resident pages under residentLimit.
func (r *volumeReader) touched(record []byte) {
	mapping := mappingFrom(record)
	last := &mapping[len(mapping)-1]

	r.mu.Lock()
	defer r.mu.Unlock()
	if len(mapping) > len(r.mappings[last]) {
		r.mappings[last] = mapping
	}
	if r.resident += len(record); r.resident >= residentLimit {
		r.resident = 0
		for _, mapping := range r.mappings {
			evict(mapping)
		}
	}
}

// close has no error to report, since nothing was written.
func (r *volumeReader) close() {
	db := r.db
	if db == nil {
		return
	}
	closeDB := func() { _ = guarded(db.Close) }
	if r.stuck.Load() {
		go closeDB() // may never return
		return
	}
	closeDB()
}
