package store

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"unsafe"

	"github.com/dgraph-io/badger/v4"
	"golang.org/x/sys/unix"
)

// A volume is a Badger database that is written once, then only read, then
// removed whole. It holds a lot or a large value.

const (
	// pieceSize is the most data in one record. Longer data is split, so that
	// memory use does not depend on its length.
	pieceSize = 256 << 10

	// residentLimit is how much of a volume is touched before its pages are
	// taken out of the process again.
	residentLimit = 4 << 20

	minVolumeMemTable = 64 << 10
)

// position is a record's key in a volume: pool, index and piece, big-endian.
type position [16]byte

// binding ties a record to its position and to the length of the whole data.
type binding [len(position{}) + 8]byte

func (b *binding) set(pool uint32, index uint64, piece, length int) {
	binary.BigEndian.PutUint32(b[0:], pool)
	binary.BigEndian.PutUint64(b[4:], index)
	binary.BigEndian.PutUint32(b[12:], uint32(piece))
	binary.BigEndian.PutUint64(b[16:], uint64(length))
}

func (b *binding) position() position { return position(b[:]) }

// pieceCount is at least 1, so that even empty data has a record.
func pieceCount(data []byte) int { return max(1, (len(data)+pieceSize-1)/pieceSize) }

func pieceOf(data []byte, piece int) []byte {
	return data[piece*pieceSize : min((piece+1)*pieceSize, len(data))]
}

// checksum covers everything that Badger parses when it opens a volume, since
// Badger may end the process over damage there. It leaves out the records,
// which are authenticated as they are read.
type checksum [sha256.Size]byte

func volumeChecksum(dir string) (checksum, error) {
	children, err := os.ReadDir(dir)
	if err != nil {
		return checksum{}, err
	}
	hash := sha256.New()
	for _, child := range children {
		name, ext := child.Name(), filepath.Ext(child.Name())
		if name == badger.ManifestFilename || ext == tableExt || ext == valueLogExt || ext == walExt {
			if err := hashFile(hash, filepath.Join(dir, name)); err != nil {
				return checksum{}, err
			}
		}
	}
	return checksum(hash.Sum(nil)), nil
}

// verifyVolume returns an error that wraps ErrCorrupt if the files of a volume
// are not those that were sealed.
func verifyVolume(dir string, sealed checksum) error {
	sum, err := volumeChecksum(dir)
	if err == nil && sum != sealed {
		err = fmt.Errorf("files in %s are damaged or missing", dir)
	}
	return damageError(err)
}

func hashFile(hash io.Writer, path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	length := info.Size()
	fmt.Fprintf(hash, "%s %d\n", info.Name(), length)
	if filepath.Ext(path) == valueLogExt {
		length = logHeaderSize
	}
	_, err = io.CopyN(hash, f, length)
	return err
}

// mappingFrom returns the mapped value log from a record to its end. Badger
// hands out records as plain slices of that mapping.
func mappingFrom(record []byte) []byte { return record[:cap(record)] }

// evict takes the pages of a mapped file out of the process's resident memory.
// Their contents, written or not, stay in the page cache.
func evict(mapping []byte) {
	toNextPage := int(-uintptr(unsafe.Pointer(unsafe.SliceData(mapping))) % uintptr(os.Getpagesize()))
	if toNextPage < len(mapping) {
		_ = unix.Madvise(mapping[toNextPage:], unix.MADV_DONTNEED) // only a hint
	}
}
