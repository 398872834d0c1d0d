// Package wire carries many streams of messages over one connection, and makes
// such connections with TLS 1.3 and pinned keys.
package wire

import (
	"encoding/binary"
	"fmt"
	"io"
)

// Kind says what a frame is for.
type Kind uint8

// The kinds of frame.
const (
	Open  Kind = iota + 1 // starts a stream, and is all of its first message
	Part                  // MaxPayload bytes of a message that goes on
	End                   // the last part of a message
	Fin                   // the sender has finished with the stream
	Abort                 // the sender has failed; the payload is a Failure
	Ping                  // the sender is alive; the depth changes while its work moves
)

const (
	// HeaderBytes is the size of a frame with no payload.
	HeaderBytes = 16
	// MaxPayload keeps any one message from holding up the other streams.
	MaxPayload = 256 << 10
)

// Frame is the unit of the wire format. Its header is, little-endian: the kind (1
// byte), the payload's length (3), the depth (4) and the stream (8).
type Frame struct {
	Kind Kind
	// Depth is the length of the longest chain of messages that led to this one.
	Depth   uint32
	Stream  uint64
	Payload []byte
}

// AppendHeader appends the frame's header to b.
func (f Frame) AppendHeader(b []byte) []byte {
	b = binary.LittleEndian.AppendUint32(b, uint32(f.Kind)|uint32(len(f.Payload))<<8)
	b = binary.LittleEndian.AppendUint32(b, f.Depth)
	return binary.LittleEndian.AppendUint64(b, f.Stream)
}

// ReadFrame reads a frame, into a buffer of the length that it asks allocate for.
func ReadFrame(r io.Reader, allocate func(n int) []byte) (Frame, error) {
	var header [HeaderBytes]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return Frame{}, err
	}
	f := Frame{Kind: Kind(header[0]), Depth: binary.LittleEndian.Uint32(header[4:]), Stream: binary.LittleEndian.Uint64(header[8:])}
	n := int(binary.LittleEndian.Uint32(header[:]) >> 8)
	if f.Kind < Open || f.Kind > Ping {
		return Frame{}, fmt.Errorf("a frame of unknown kind %d", f.Kind)
	}
	if n > MaxPayload {
		return Frame{}, fmt.Errorf("a frame of %d bytes, over the limit of %d", n, MaxPayload)
	}
	if f.Kind == Part && n != MaxPayload {
		return Frame{}, fmt.Errorf("a part of %d bytes, expected %d", n, MaxPayload)
	}
	f.Payload = allocate(n)
	if _, err := io.ReadFull(r, f.Payload); err != nil {
		return Frame{}, fmt.Errorf("a frame is cut short: %w", err)
	}
	return f, nil
}
