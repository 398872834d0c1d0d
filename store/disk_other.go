//go:build !linux

package store

import "os"

// allocate claims nothing here, which leaves the check of free space as the guard.
func allocate(*os.File, int64) error { return nil }

func startWriteback(*os.File, int64, int64) {}

// completeMsync empties the drive's cache, which msync does not do on macOS.
// There [os.File.Sync] is F_FULLFSYNC, which covers every file on the drive.
func completeMsync(f *os.File) error { return f.Sync() }

// syncsOwnLog is false, since only msync is sure to reach mapped pages here.
const syncsOwnLog = false

func syncLog(*os.File) error { return nil }
