// Package prg expands keys into ChaCha20 streams.
//
// Start from [NewKey], derive one key for each party pair, purpose and lot
// with [Key.Derive], and read it with [Key.Stream] or [Key.Fill].
//
// # Choosing a path
//
// On amd64 the library uses AVX-512 or AVX2 where the processor has them, for
// these streams and for the arithmetic of the protocols. Every path gives the
// same bytes, so parties need not agree on one. To force a slower path, set
//
//	GODEBUG=cpu.avx512f=off   at most AVX2
//	GODEBUG=cpu.avx2=off      portable code
//
// in the environment. The build tag purego leaves the assembly out altogether.
package prg

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
)

// Key is the secret that a family of streams is expanded from.
//
// It prints as a placeholder, except as an unexported field of a struct, where
// fmt calls no methods. Give such a struct a Format method of its own.
type Key [32]byte

// NewKey returns a key from the operating system's random source.
func NewKey() Key {
	var k Key
	_, _ = rand.Read(k[:]) // documented never to fail
	return k
}

// TestKey returns the key for a seed. Whoever knows or guesses the seed knows
// the key, so it is for tests only.
func TestKey(seed string) Key {
	return Key{}.Derive("cecilia test seed: " + seed)
}

// Derive returns an independent key for each label and list of indices.
func (k Key) Derive(label string, indices ...uint64) Key {
	input := binary.LittleEndian.AppendUint64(nil, uint64(len(label)))
	input = append(input, label...)
	for _, i := range indices {
		input = binary.LittleEndian.AppendUint64(input, i)
	}
	mac := hmac.New(sha256.New, k[:])
	mac.Write(input)
	return Key(mac.Sum(nil))
}

const redacted = "prg.Key(secret)"

// Format keeps the key out of anything printed.
func (Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// LogValue keeps the key out of structured logs.
func (Key) LogValue() slog.Value { return slog.StringValue(redacted) }
