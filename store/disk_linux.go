package store

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// allocate claims the blocks of a sparse file, where the file system can, so
// that writing to them does not fault even if others fill the disk.
func allocate(f *os.File, length int64) error {
	err := onFile(f, "allocate", func(fd int) error { return unix.Fallocate(fd, 0, 0, length) })
	if errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return err
}

// onFile makes a system call until no signal interrupts it.
func onFile(f *os.File, op string, call func(fd int) error) error {
	for {
		err := call(int(f.Fd()))
		switch {
		case err == nil:
			return nil
		case !errors.Is(err, unix.EINTR):
			return &os.PathError{Op: op, Path: f.Name(), Err: err}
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
func syncLog(f *os.File) error { return onFile(f, "sync", unix.Fdatasync) }
