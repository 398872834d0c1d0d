package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
)

// slot is a place in the keyring.
type slot uint32

const slotSize = int64(len(secret{}))

func (n slot) offset() int64 { return int64(n) * slotSize }

// keyring is a file with one random salt for each lot and value. Badger keeps
// deleted records for as long as it likes; overwriting the salt makes them
// unreadable at once, even with the store's key.
type keyring struct {
	root secret
	file *os.File

	// writing pairs each write with its own sync. The system reports a failure to
	// only one of two syncs that overlap.
	writing sync.Mutex

	mu     sync.Mutex
	vacant []slot
	end    slot
}

// openKeyring opens the keyring and erases every slot that is not in use.
func openKeyring(dir string, root secret, inUse map[slot]bool) (*keyring, error) {
	file, err := os.OpenFile(filepath.Join(dir, keysFile), os.O_RDWR|os.O_CREATE, fileMode)
	if err != nil {
		return nil, err
	}
	k := &keyring{root: root, file: file}
	if err := errors.Join(k.sweep(inUse), syncPath(dir)); err != nil {
		_ = file.Close()
		return nil, err
	}
	return k, nil
}

func (k *keyring) sweep(inUse map[slot]bool) error {
	for n := range inUse {
		k.end = max(k.end, n+1)
	}
	if err := k.file.Truncate(k.end.offset()); err != nil {
		return err
	}
	for n := range k.end {
		if !inUse[n] {
			if _, err := k.file.WriteAt(make([]byte, slotSize), n.offset()); err != nil {
				return err
			}
			k.vacant = append(k.vacant, n)
		}
	}
	return k.file.Sync()
}

// write durably sets a salt. The zero salt erases a key.
func (k *keyring) write(n slot, salt secret) error {
	k.writing.Lock()
	defer k.writing.Unlock()
	if _, err := k.file.WriteAt(salt[:], n.offset()); err != nil {
		return err
	}
	return k.file.Sync()
}

// add makes a new, durable key. Its slot is taken even after an error.
func (k *keyring) add() (slot, error) {
	k.mu.Lock()
	n := k.end
	if last := len(k.vacant) - 1; last >= 0 {
		n, k.vacant = k.vacant[last], k.vacant[:last]
	} else {
		k.end++
	}
	k.mu.Unlock()

	return n, k.write(n, newSecret())
}

// cipher returns the cipher for the records of a lot or value.
func (k *keyring) cipher(e entry) (recordCipher, error) {
	var salt secret
	if _, err := k.file.ReadAt(salt[:], e.Slot.offset()); err != nil && !errors.Is(err, io.EOF) {
		return recordCipher{}, err
	}
	if salt == (secret{}) {
		return recordCipher{}, fmt.Errorf("%w: its key is missing from %s", ErrCorrupt, keysFile)
	}
	return newRecordCipher(k.root.derive("records", append(salt[:], e.identity()...)))
}

// vacate offers a slot for reuse.
func (k *keyring) vacate(n slot) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.vacant = append(k.vacant, n)
}

func (k *keyring) close() error { return k.file.Close() }
