// Package message holds what members say to each other, and the failures that they
// report. Control messages travel as JSON, so their fields are part of the wire format.
package message

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
)

// MaxRequest is the most bytes in a control message from a client.
const MaxRequest = 64 << 10

// Version is that of the protocol. Members of version 1 do not state theirs.
const Version = 2

// Operation names what a stream is for.
type Operation string

// Digest names a value briefly, so that two members can tell whether they hold the same.
func Digest[T any](value T) string {
	data, _ := json.Marshal(value) // every such value was decoded from JSON, or validated
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:8])
}
