package store

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
)

// volumeReader reads a finished volume. Reads may be concurrent, but not with close.
type volumeReader struct {
	cipher recordCipher
	db     *database
	dir    string
	sealed checksum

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

func (s *Store) openVolume(e entry) (_ *volumeReader, err error) {
	r := &volumeReader{dir: s.volumeDir(e), sealed: e.Checksum, index: map[position]*indexed{}, mappings: map[*byte][]byte{}}
	if err := verifyVolume(r.dir, r.sealed); err != nil {
		return nil, err
	}
	if r.cipher, err = s.keys.cipher(e); err != nil {
		return nil, err
	}
	// The files are sound, so no failure from here on is damage.
	if r.db, err = s.engine.openReadOnly(badgerOptions(r.dir, minVolumeMemTable)); err != nil {
		return nil, err
	}
	if err := guarded(r.readIndex); err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *volumeReader) readIndex() error {
	txn := r.db.NewTransactionAt(math.MaxUint64, false) // lasts as long as its items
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
	if errors.Is(err, errPageFault) { // a file was cut short, or the disk failed to read it
		return cmp.Or(verifyVolume(r.dir, r.sealed), err)
	}
	return damageError(err)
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
	closeDB := func() { _ = r.db.close() }
	if r.stuck.Load() {
		go closeDB() // may never return
		return
	}
	closeDB()
}
