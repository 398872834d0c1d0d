package store

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// allocate extends f to end and, where the file system can, claims the blocks
// from start on, so that writing to them cannot fault whoever fills the disk.
func allocate(f *os.File, start, end int64) error {
	for {
		err := unix.Fallocate(int(f.Fd()), 0, start, end-start)
		switch {
		case err == nil:
			return nil
		case errors.Is(err, errors.ErrUnsupported):
			return f.Truncate(end)
		case !errors.Is(err, unix.EINTR):
			return &os.PathError{Op: "allocate", Path: f.Name(), Err: err}
		}
	}
}

// startWriteback sends a range of f to the disk without waiting for it.
func startWriteback(f *os.File, start, end int64) {
	_ = unix.SyncFileRange(int(f.Fd()), start, end-start, unix.SYNC_FILE_RANGE_WRITE) // only a hint
}
