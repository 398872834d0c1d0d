//go:build !unix

package ring

import "testing"

// guarded has no guard pages on this system.
func guarded(_ testing.TB, size int) []byte { return make([]byte, size) }
