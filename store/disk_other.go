//go:build !linux

package store

import "os"

// allocate claims nothing here, which leaves the check of free space as the guard.
func allocate(*os.File, int64) error { return nil }

func startWriteback(*os.File, int64, int64) {}
