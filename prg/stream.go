package prg

import (
	"encoding/binary"

	"golang.org/x/crypto/chacha20"
)

const blockSize = 64

// Fill overwrites dst with stream id of the key, from a byte offset on.
//
// This is ChaCha20 as in RFC 8439. The nonce is the high half of a 64-bit
// block counter and then id, so a stream never repeats.
func (k Key) Fill(dst []byte, id, offset uint64) {
	var nonce [chacha20.NonceSize]byte
	binary.LittleEndian.PutUint32(nonce[:], uint32(offset/blockSize>>32))
	binary.LittleEndian.PutUint64(nonce[4:], id)
	c, _ := chacha20.NewUnauthenticatedCipher(k[:], nonce[:])
	c.SetCounter(uint32(offset / blockSize))
	var skip [blockSize]byte
	c.XORKeyStream(skip[:offset%blockSize], skip[:offset%blockSize])
	clear(dst)
	c.XORKeyStream(dst, dst)
}

// Stream reads one stream of a key in order. It is not safe for concurrent use.
type Stream struct {
	key        Key
	id, offset uint64
}

// Stream returns stream id of the key, at its start.
func (k Key) Stream(id uint64) *Stream { return &Stream{key: k, id: id} }

// Fill overwrites dst with the stream's next bytes.
func (s *Stream) Fill(dst []byte) {
	s.key.Fill(dst, s.id, s.offset)
	s.offset += uint64(len(dst))
}

// Uint64 returns the next eight bytes, which makes a Stream a math/rand/v2 Source.
func (s *Stream) Uint64() uint64 {
	var b [8]byte
	s.Fill(b[:])
	return binary.LittleEndian.Uint64(b[:])
}

// Key returns the next 32 bytes as a key.
func (s *Stream) Key() Key {
	var k Key
	s.Fill(k[:])
	return k
}
