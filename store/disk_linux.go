package store

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// allocate claims the blocks of a sparse file, where the file system can, so
// that writing to them does not fault even if others fill the disk.
func allocate(f *os.File, length int64) error {
	for {
		err := unix.Fallocate(int(f.Fd()), 0, 0, length)
		switch {
		case err == nil, errors.Is(err, errors.ErrUnsupported):
			return nil
		case !errors.Is(err, unix.EINTR):
			return &os.PathError{Op: "allocate", Path: f.Name(), Err: err}
		}
	}
}

// startWriteback waits for the writes to f before start, then sends the range up
// to end to the disk. It only sets the pace: Badger's own sync reports failures.
func startWriteback(f *os.File, start, end int64) {
	if start > 0 {
		_ = unix.SyncFileRange(int(f.Fd()), 0, start, unix.SYNC_FILE_RANGE_WAIT_BEFORE)
	}
	_ = unix.SyncFileRange(int(f.Fd()), start, end-start, unix.SYNC_FILE_RANGE_WRITE)
}

// completeMsync has nothing to add, since msync reaches the medium here.
func completeMsync(*os.File) error { return nil }

// syncsOwnLog halves the wait for a commit: Badger would first flush the disk for its empty value log.
const syncsOwnLog = true

// syncLog makes durable what was written to f, through a mapping too.
func syncLog(f *os.File) error {
	for {
		err := unix.Fdatasync(int(f.Fd()))
		switch {
		case err == nil:
			return nil
		case !errors.Is(err, unix.EINTR):
			return &os.PathError{Op: "sync", Path: f.Name(), Err: err}
		}
	}
}
