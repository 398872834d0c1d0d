package store

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"syscall"
)

// The errors of this package wrap these. Test for them with [errors.Is].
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

// errFault stands for a panic. What the panic said is dropped, because Badger
// puts stored bytes in its messages.
var errFault = fmt.Errorf("%w: a database file is damaged or unreadable", ErrCorrupt)

// guarded runs f and returns errFault if it panics or faults on a mapped file,
// as Badger does on damaged data.
func guarded(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = errFault
		}
	}()
	return f()
}

// causedBy also looks at the text of err, since Badger flattens what it wraps.
func causedBy(err error, causes ...syscall.Errno) bool {
	for _, cause := range causes {
		if errors.Is(err, cause) || strings.Contains(err.Error(), cause.Error()) {
			return true
		}
	}
	return false
}

// diskError makes the system's reports of a full disk wrap ErrDiskFull.
func diskError(err error) error {
	if err != nil && !errors.Is(err, ErrDiskFull) && causedBy(err, syscall.ENOSPC, syscall.EDQUOT) {
		return fmt.Errorf("%w: %w", ErrDiskFull, err)
	}
	return err
}

// damageError blames a failure to open stored files on the files, unless the
// process lacked a resource or a permission and may do better later.
func damageError(err error) error {
	if err == nil || errors.Is(err, ErrCorrupt) ||
		causedBy(err, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM, syscall.EACCES,
			syscall.EPERM, syscall.EROFS, syscall.ENOSPC, syscall.EDQUOT) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrCorrupt, err)
}
