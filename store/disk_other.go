//go:build !linux

package store

import "os"

// allocate extends f to end. It claims no blocks on this system, which leaves
// the check of free space as the only guard.
func allocate(f *os.File, _, end int64) error { return f.Truncate(end) }

func startWriteback(*os.File, int64, int64) {}
