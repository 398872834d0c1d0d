package store

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/dgraph-io/badger/v4"
)

const (
	// A batch is written once it has this many bytes or records. The second
	// keeps it within the transaction limit of the smallest memtable.
	batchBytes   = 512 << 10
	batchRecords = 64

	// logEntryOverhead bounds Badger's header, key and checksum around a record.
	logEntryOverhead = 64

	// The value log grows by writes of logStep zeros. That claims the blocks, and
	// lets Linux cache them in large pieces, which makes page faults several
	// times cheaper for Badger's writes and for later reads.
	logStep = 256 << 10

	// maxMemTables bounds how far writing gets ahead of Badger's flushes.
	maxMemTables = 3
)

var zeros [logStep]byte

// volumeWriter fills a new volume. It is not safe for concurrent use.
type volumeWriter struct {
	disk     *disk
	dir      string
	cipher   recordCipher
	db       *database
	files    *fileWatch
	promised int64

	binding binding
	buffer  []byte // the keys and records of the batch
	batch   []*badger.Entry

	log        *os.File // the value log that Badger is writing to
	logEnd     int64    // at or past the end of its contents
	logLength  int64
	evictedEnd int64
	logFirst   position // of its first record
}

func volumeMemTable(bytes int64) int64 { return min(max(bytes/256, minVolumeMemTable), 1<<20) }

// volumeFootprint estimates the disk that writing a volume of bytes takes.
func volumeFootprint(bytes int64) int64 { return bytes + bytes/128 + 4*volumeMemTable(bytes) }

// createVolume gives e a key and starts its volume, for about the given bytes.
func (s *Store) createVolume(e *entry, bytes int64) (_ *volumeWriter, err error) {
	w := &volumeWriter{disk: s.disk, promised: volumeFootprint(bytes)}
	if err := s.disk.requireInodes(writerInodes + inodeMargin); err != nil {
		return nil, err
	}
	if err := s.disk.promise(w.promised); err != nil {
		return nil, err
	}
	if e.Slot, err = s.keys.add(); err != nil {
		w.abandon()
		s.erase(*e)
		return nil, diskError(err)
	}
	w.dir = s.volumeDir(*e)
	if w.cipher, err = s.keys.cipher(*e); err == nil {
		err = w.open(s.engine, bytes)
	}
	if err != nil {
		w.abandon()
		s.erase(*e)
		return nil, diskError(err)
	}
	return w, nil
}

func (w *volumeWriter) open(e *engine, bytes int64) (err error) {
	opts := badgerOptions(w.dir, volumeMemTable(bytes))
	opts.ValueLogFileSize = min(max(volumeFootprint(bytes), opts.ValueLogFileSize), 256<<20)
	if w.db, err = e.openWritable(opts); err != nil {
		return err
	}
	if w.files, err = watchFiles(w.dir); err != nil {
		return err
	}
	return w.adoptFiles()
}

// adoptFiles takes over Badger's new files, and follows it to a new value log.
func (w *volumeWriter) adoptFiles() error {
	added, err := w.files.adoptNew()
	if err != nil {
		return err
	}
	for _, name := range added {
		if filepath.Ext(name) == valueLogExt {
			w.closeLog()
			if w.log, err = os.OpenFile(filepath.Join(w.dir, name), os.O_RDWR, 0); err != nil {
				return err
			}
			w.logEnd, w.logLength, w.evictedEnd = logHeaderSize, logHeaderSize, 0
		}
	}
	return nil
}

func (w *volumeWriter) closeLog() {
	if w.log != nil {
		_ = w.log.Close() // a log that is kept has been synced
		w.log = nil
	}
}

func (w *volumeWriter) put(pool uint32, index uint64, data []byte) error {
	for piece := range pieceCount(data) {
		w.binding.set(pool, index, piece, len(data))
		key := w.binding.position()
		start := len(w.buffer)
		w.buffer = w.cipher.seal(append(w.buffer, key[:]...), pieceOf(data, piece), w.binding[:])
		stored := w.buffer[start:]
		w.batch = append(w.batch, badger.NewEntry(stored[:len(key)], stored[len(key):]))
		if len(w.buffer) >= batchBytes || len(w.batch) == batchRecords {
			if err := w.flush(); err != nil {
				return diskError(err)
			}
		}
	}
	return nil
}

func (w *volumeWriter) flush() error {
	if len(w.batch) == 0 {
		return nil
	}
	if w.logEnd == logHeaderSize {
		w.logFirst = position(w.batch[0].Key)
	}
	if err := w.extendLog(int64(len(w.buffer) + len(w.batch)*logEntryOverhead)); err != nil {
		return err
	}
	err := w.db.update(func(txn *badger.Txn) error {
		for _, e := range w.batch {
			if err := txn.SetEntry(e); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	w.buffer, w.batch = w.buffer[:0], w.batch[:0]
	if w.logEnd-w.evictedEnd >= residentLimit {
		w.evictLog()
	}
	return w.awaitFlushes()
}

// awaitFlushes adopts new files until Badger has few enough memtables to flush.
func (w *volumeWriter) awaitFlushes() error {
	for {
		if err := cmp.Or(w.db.log.failure(), w.adoptFiles()); err != nil || w.files.logs <= maxMemTables {
			return err
		}
		time.Sleep(100 * time.Microsecond)
	}
}

// extendLog makes room for a batch. Others may have taken the space that was
// promised, so it looks again.
func (w *volumeWriter) extendLog(bytes int64) error {
	if err := w.disk.require(bytes + diskMargin); err != nil {
		return err
	}
	for w.logEnd += bytes; w.logLength < w.logEnd; {
		n, err := w.log.WriteAt(zeros[w.logLength%logStep:], w.logLength)
		if err != nil {
			return err
		}
		w.logLength += int64(n)
	}
	w.settle(min(bytes, w.promised))
	return nil
}

func (w *volumeWriter) settle(bytes int64) {
	w.disk.settle(bytes)
	w.promised -= bytes
}

// evictLog moves what has been written out of the process and towards the disk,
// a little at a time, so that a mark's commit never queues behind a whole lot.
func (w *volumeWriter) evictLog() {
	evictFirst := func(txn *badger.Txn) error {
		item, err := txn.Get(w.logFirst[:])
		if err != nil {
			return err
		}
		return item.Value(func(record []byte) error {
			evict(mappingFrom(record))
			return nil
		})
	}
	_ = guarded(func() error { return w.db.View(evictFirst) }) // only a hint
	finished := (w.logEnd - logStep) / logStep * logStep
	startWriteback(w.log, w.evictedEnd, finished)
	w.evictedEnd = finished
}

// finish makes the volume durable. After an error, abandon it.
func (w *volumeWriter) finish() (checksum, error) {
	if err := w.close(); err != nil {
		return checksum{}, diskError(err)
	}
	return volumeChecksum(w.dir)
}

func (w *volumeWriter) close() error {
	if err := w.flush(); err != nil {
		return err
	}
	if err := w.disk.require(w.db.Opts().MemTableSize + catalogHeadroom); err != nil {
		return err
	}
	err := w.db.close()
	w.db = nil
	if err != nil {
		return err
	}
	// Badger trims the log after it has synced it, and the checksum covers the length.
	if err := w.log.Sync(); err != nil {
		return err
	}
	if err := w.adoptFiles(); err != nil {
		return err
	}
	w.release()
	return errors.Join(
		os.Remove(filepath.Join(w.dir, discardFile)), // readers need neither
		os.Remove(filepath.Join(w.dir, badger.KeyRegistryFileName)),
		syncPath(filepath.Dir(w.dir)))
}

// abandon lets go of an unfinished volume, so that it can be erased.
func (w *volumeWriter) abandon() {
	if w.db != nil {
		// Badger cannot close without writing a table. Emptying the logs makes
		// room for it on a full disk, and saves syncing them.
		emptyLogs(w.dir)
		_ = w.db.close()
		w.db = nil
	}
	w.release()
}

// release gives back the writer's descriptors and its promise of disk.
func (w *volumeWriter) release() {
	w.closeLog()
	if w.files != nil {
		_ = w.files.dir.Close() // only read
		w.files = nil
	}
	w.settle(w.promised)
}

// emptyLogs frees the disk of a doomed volume even while Badger has it open.
func emptyLogs(dir string) {
	children, _ := os.ReadDir(dir)
	for _, child := range children {
		if ext := filepath.Ext(child.Name()); ext == valueLogExt || ext == walExt {
			_ = os.Truncate(filepath.Join(dir, child.Name()), 0)
		}
	}
}
