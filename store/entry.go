package store

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
)

const maxNameLength = 1024

type kind uint8

const (
	kindTally kind = iota + 1 // the catalog's check on all other entries
	kindMark
	kindLot
	kindValue
)

// entry is what the catalog knows of one mark, lot or value.
type entry struct {
	entryHeader
	name string // of the shelf or the value
	data []byte // the record of a small value, or the tally
}

// entryHeader is stored as it is declared, big-endian. Fields that do not apply
// to a kind are zero.
type entryHeader struct {
	Kind     kind
	Mark     uint64
	Lot      LotInfo
	Size     int64    // of a value
	Slot     slot     // of the key of a lot or value
	Checksum checksum // of the volume of a lot or large value
}

func markEntry(shelf string, mark uint64) entry {
	return entry{entryHeader: entryHeader{Kind: kindMark, Mark: mark}, name: shelf}
}

func checkName(name string) error {
	if len(name) > maxNameLength {
		return fmt.Errorf("a name may have %d bytes, not %d", maxNameLength, len(name))
	}
	return nil
}

// identity is equal for two entries if one replaces the other.
func (e entry) identity() []byte {
	return append(binary.BigEndian.AppendUint64([]byte{byte(e.Kind)}, e.Lot.ID), e.name...)
}

func (e entry) encode() ([]byte, error) {
	if err := checkName(e.name); err != nil {
		return nil, err
	}
	b, err := binary.Append(nil, binary.BigEndian, e.entryHeader)
	b = binary.BigEndian.AppendUint16(b, uint16(len(e.name)))
	return append(append(b, e.name...), e.data...), err
}

func decodeEntry(b []byte) (entry, error) {
	var e entry
	n, err := binary.Decode(b, binary.BigEndian, &e.entryHeader)
	if err != nil || len(b) < n+2 {
		return entry{}, fmt.Errorf("%w: an entry is cut short", ErrCorrupt)
	}
	length, rest := int(binary.BigEndian.Uint16(b[n:])), b[n+2:]
	if e.Kind < kindTally || e.Kind > kindValue || e.Size < 0 || length > min(len(rest), maxNameLength) {
		return entry{}, fmt.Errorf("%w: an entry is malformed", ErrCorrupt)
	}
	e.name, e.data = string(rest[:length]), rest[length:]
	return e, nil
}

func sortByStart(lots []entry) {
	slices.SortFunc(lots, func(a, b entry) int { return cmp.Compare(a.Lot.Start, b.Lot.Start) })
}

// entryKey is an entry's key in Badger. It is a keyed hash, so it hides names.
type entryKey [16]byte

// entrySalt gives each write of an entry a cipher key of its own: a busy store
// writes more entries than one key could take with random nonces.
type entrySalt [16]byte

// entryCodec encrypts the entries of one store.
type entryCodec struct{ root secret }

func (c entryCodec) key(e entry) entryKey {
	hash := c.root.derive("entry key", e.identity())
	return entryKey(hash[:])
}

// seal returns a salt followed by the record of e.
func (c entryCodec) seal(key entryKey, e entry) ([]byte, error) {
	plain, err := e.encode()
	if err != nil {
		return nil, err
	}
	random := newSecret()
	salt := entrySalt(random[:])
	cipher, err := newRecordCipher(c.root.derive("entry", salt[:]))
	if err != nil {
		return nil, err
	}
	return cipher.seal(salt[:], plain, key[:]), nil
}

func (c entryCodec) open(key, stored []byte) (entry, error) {
	const saltSize = len(entrySalt{})
	if len(stored) < saltSize+recordOverhead {
		return entry{}, fmt.Errorf("%w: an entry is cut short", ErrCorrupt)
	}
	cipher, err := newRecordCipher(c.root.derive("entry", stored[:saltSize]))
	if err != nil {
		return entry{}, err
	}
	plain := make([]byte, len(stored)-saltSize-recordOverhead)
	if err := cipher.open(plain, stored[saltSize:], key); err != nil {
		return entry{}, err
	}
	return decodeEntry(plain)
}
