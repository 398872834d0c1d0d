package prg

import (
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
)

// Stream reads one stream of a key in order. Get one from [Key.Stream]. It is
// not safe for concurrent use, not even through copies.
type Stream struct {
	// fmt calls no methods on a Stream in an unexported field, and for a verb
	// that does not suit a pointer it prints the target. It never follows two.
	secret **source
	offset uint64
}

// source is a stream's key and the bytes that were computed ahead.
type source struct {
	self       *source // what Stream.secret points to, without an allocation of its own
	key        Key
	id         uint64
	start, end uint64 // the offsets that buffer holds
	buffer     [maxBatchSize]byte
}

// buffered returns the bytes from offset on that are already computed.
func (s *source) buffered(offset uint64) []byte {
	if offset < s.start || offset >= s.end {
		return nil
	}
	return s.buffer[offset-s.start : s.end-s.start]
}

// Stream returns stream id of the key, at its start.
func (k Key) Stream(id uint64) *Stream {
	src := &source{key: k, id: id}
	src.self = src
	return &Stream{secret: &src.self}
}

// Fill overwrites dst with the stream's next bytes.
func (s *Stream) Fill(dst []byte) {
	src, size := *s.secret, batchSize()
	for len(dst) > 0 {
		n := copy(dst, src.buffered(s.offset))
		switch {
		case n > 0:
		case len(dst) >= size:
			n = len(dst) &^ (size - 1)
			src.key.Fill(dst[:n], src.id, s.offset)
		default:
			src.key.Fill(src.buffer[:size], src.id, s.offset)
			src.start, src.end = s.offset, s.offset+uint64(size)
		}
		dst = dst[n:]
		s.offset += uint64(n)
	}
}

// Uint64 returns the next eight bytes, which makes a Stream a math/rand/v2 Source.
func (s *Stream) Uint64() uint64 {
	var b [8]byte
	if ready := (*s.secret).buffered(s.offset); len(ready) >= len(b) {
		s.offset += uint64(len(b))
		return binary.LittleEndian.Uint64(ready)
	}
	s.Fill(b[:])
	return binary.LittleEndian.Uint64(b[:])
}

// Key returns the next 32 bytes as a key.
func (s *Stream) Key() Key {
	var k Key
	s.Fill(k[:])
	return k
}

const redactedStream = "prg.Stream(secret)"

// Format keeps the stream out of anything printed.
func (Stream) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redactedStream) }

// LogValue keeps the stream out of structured logs.
func (Stream) LogValue() slog.Value { return slog.StringValue(redactedStream) }
