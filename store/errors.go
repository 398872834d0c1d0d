package store

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"syscall"
)

// The errors of this package wrap these. Test for them with [errors.Is].
// ErrCorrupt means that the damage is proven: a failure to read is not.
var (
	ErrNotFound = errors.New("not found")
	ErrShort    = errors.New("too little stock")
	ErrSpent    = errors.New("stock already spent")
	ErrDiskFull = errors.New("disk full")
	ErrCorrupt  = errors.New("corrupt data")
	ErrClosed   = errors.New("store is closed")
	ErrLocked   = errors.New("in use by another process")
	ErrWrongKey = errors.New("wrong key")
	ErrVersion  = errors.New("unknown format version")
)

var (
	// errPanic stands for a panic. What the panic said is dropped, because Badger
	// puts stored bytes in its messages.
	errPanic = errors.New("a database file is malformed")

	// errPageFault is how a mapped file reports that the disk failed to read it.
	errPageFault = fmt.Errorf("a mapped file cannot be read: %w", syscall.EIO)
)

// guarded runs f and returns an error if it panics, as Badger does on damaged
// data, or faults on a mapped file.
func guarded(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case avertedExit:
			err = cause.error
		case interface{ Addr() uintptr }:
			err = errPageFault
		default:
			err = errPanic
		}
	}()
	return f()
}

// systemCause returns the system's error behind err, or 0. It also looks at the
// text, since Badger flattens what it wraps.
func systemCause(err error) (cause syscall.Errno) {
	if err == nil || errors.As(err, &cause) {
		return cause
	}
	const lastErrno = 133
	text, longest := err.Error(), 0
	for errno := syscall.Errno(1); errno <= lastErrno; errno++ {
		if name := errno.Error(); len(name) > longest && strings.Contains(text, name) {
			cause, longest = errno, len(name)
		}
	}
	return cause
}

// mayPass reports whether the system refused an operation for a reason that says
// nothing about what is stored.
func mayPass(err error) bool {
	cause := systemCause(err)
	return cause != 0 && cause != syscall.ENOENT && cause != syscall.ENOTDIR && cause != syscall.EISDIR
}

// diskError makes the system's reports of a full disk wrap ErrDiskFull.
func diskError(err error) error {
	if cause := systemCause(err); (cause == syscall.ENOSPC || cause == syscall.EDQUOT) && !errors.Is(err, ErrDiskFull) {
		return fmt.Errorf("%w: %w", ErrDiskFull, err)
	}
	return err
}

// damageError blames a failure to read stored files on the files if they are
// missing, or were read and make no sense.
func damageError(err error) error {
	if err == nil || mayPass(err) || errors.Is(err, ErrCorrupt) || errors.Is(err, ErrVersion) || errors.Is(err, ErrDiskFull) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrCorrupt, err)
}
