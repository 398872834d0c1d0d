package store

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"sync"

	"github.com/dgraph-io/badger/v4"
)

// volumeReader reads a finished volume. Reads may be concurrent, but not with close.
//
// Badger says where the records are, and they are then read from its value logs with system
// calls. Its own reads go through mapped pages, whose faults take longer than decrypting them.
type volumeReader struct {
	cipher recordCipher
	dir    string
	sealed checksum

	// index is looked up once, just after its files were checked. Reads then
	// search nothing, and later damage to those files cannot reach them.
	index map[position]place
	logs  map[uint32]*os.File
}

// place is Badger's pointer to an entry of a value log: a header, the key, the record and a CRC.
type place struct{ Log, Length, Offset uint32 }

// placeOf reads a field that Badger does not export, but whose bytes are those of its tables on disk.
func placeOf(item *badger.Item) (p place, err error) {
	_, err = binary.Decode(reflect.ValueOf(item).Elem().FieldByName("vptr").Bytes(), binary.NativeEndian, &p)
	return p, err
}

func (s *Store) openVolume(e entry) (_ *volumeReader, err error) {
	r := &volumeReader{dir: s.volumeDir(e), sealed: e.Checksum, index: map[position]place{}, logs: map[uint32]*os.File{}}
	if err := verifyVolume(r.dir, r.sealed); err != nil {
		return nil, err
	}
	if r.cipher, err = s.keys.cipher(e); err != nil {
		return nil, err
	}
	// The files are sound, so no failure from here on is damage.
	db, err := s.engine.openReadOnly(badgerOptions(r.dir, minVolumeMemTable))
	if err != nil {
		return nil, err
	}
	err = guarded(func() error { return r.readIndex(db) })
	_ = db.close() // nothing was written
	if err == nil {
		err = r.openLogs()
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *volumeReader) readIndex(db *database) (err error) {
	txn := db.NewTransactionAt(math.MaxUint64, false)
	defer txn.Discard()
	it := txn.NewIterator(badger.IteratorOptions{})
	defer it.Close()
	for it.Rewind(); err == nil && it.Valid(); it.Next() {
		r.index[position(it.Item().Key())], err = placeOf(it.Item())
	}
	return err
}

func (r *volumeReader) openLogs() error {
	for _, p := range r.index {
		if r.logs[p.Log] == nil {
			log, err := os.Open(filepath.Join(r.dir, fmt.Sprintf("%06d%s", p.Log, valueLogExt)))
			if err != nil {
				return err
			}
			r.logs[p.Log] = log
		}
	}
	return nil
}

// read fills dst, or clears it and fails.
func (r *volumeReader) read(pool uint32, index uint64, dst []byte) error {
	for piece := range pieceCount(dst) {
		buffer := readBuffers.Get().(*readBuffer)
		buffer.binding.set(pool, index, piece, len(dst))
		err := r.readPiece(buffer, pieceOf(dst, piece))
		readBuffers.Put(buffer)
		if err != nil {
			clear(dst)
			return err
		}
	}
	return nil
}

// readBuffer holds nothing but what is encrypted or public, so all stores can share it.
type readBuffer struct {
	binding binding
	record  [pieceSize + recordOverhead]byte
}

var readBuffers = sync.Pool{New: func() any { return new(readBuffer) }}

func (r *volumeReader) readPiece(b *readBuffer, dst []byte) error {
	p, record := r.index[b.binding.position()], b.record[:len(dst)+recordOverhead]
	before := int64(p.Length) - crc32.Size - int64(len(record))
	if before < 0 {
		return fmt.Errorf("%w: the record is missing or too short", ErrCorrupt)
	}
	switch _, err := r.logs[p.Log].ReadAt(record, int64(p.Offset)+before); {
	case errors.Is(err, io.EOF):
		return cmp.Or(verifyVolume(r.dir, r.sealed), damageError(err))
	case err != nil:
		return err
	}
	return r.cipher.open(dst, record, b.binding[:])
}

// close has no error to report, since nothing was written.
func (r *volumeReader) close() {
	for _, log := range r.logs {
		_ = log.Close()
	}
}
