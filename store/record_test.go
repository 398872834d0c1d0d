package store

import (
	"bytes"
	"testing"
)

// FuzzRecord changes a record, its binding or its expected length. Only the
// unchanged three may open.
func FuzzRecord(f *testing.F) {
	f.Add([]byte("stock"), []byte{}, []byte("here"), uint16(5), uint8(0))
	f.Add([]byte("stock"), []byte{0, 1}, []byte("here"), uint16(5), uint8(0))
	f.Add([]byte("stock"), []byte{}, []byte("there"), uint16(5), uint8(0))
	f.Add([]byte("stock"), []byte{}, []byte("here"), uint16(4), uint8(1))
	f.Add([]byte{}, []byte{}, []byte("here"), uint16(0), uint8(recordOverhead))
	cipher, err := newRecordCipher(testKey)
	must(f, err)
	f.Fuzz(func(t *testing.T, data, noise, binding []byte, length uint16, cut uint8) {
		sealed := cipher.seal(nil, data, []byte("here"))
		record := bytes.Clone(sealed[:max(0, len(sealed)-int(cut))])
		for i := range min(len(noise), len(record)) {
			record[i] ^= noise[i]
		}
		got := make([]byte, length)
		err := cipher.open(got, record, binding)
		if !bytes.Equal(record, sealed) || string(binding) != "here" || len(got) != len(data) {
			wantError(t, err, ErrCorrupt)
		} else if err != nil || !bytes.Equal(got, data) {
			t.Fatalf("an intact record gave %x, %v", got, err)
		}
	})
}

// FuzzEntry decodes arbitrary bytes, both as stored and as decrypted.
func FuzzEntry(f *testing.F) {
	for _, e := range []entry{markEntry("shelf", 7), tally{commits: 3}.entry()} {
		encoded, err := e.encode()
		must(f, err)
		f.Add(encoded)
		f.Add(encoded[:len(encoded)-1])
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		_, err := entryCodec{testKey}.open(nil, input)
		wantError(t, err, ErrCorrupt)

		e, err := decodeEntry(input)
		if err != nil {
			wantError(t, err, ErrCorrupt)
		} else if again, err := e.encode(); err != nil || !bytes.Equal(again, input) {
			t.Fatalf("encodes again as %x, %v", again, err)
		}
	})
}
