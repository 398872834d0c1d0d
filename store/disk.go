package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

// diskMargin is what lots and values leave free. It exceeds catalogHeadroom, so
// a store that has filled its disk can still spend and delete.
const diskMargin = 4 << 20

// disk accounts for free space. Badger writes through mappings of sparse files,
// where a full disk is a SIGBUS, so every write asks here first.
type disk struct {
	dir  string
	free func(dir string) (int64, error)

	mu       sync.Mutex
	promised int64 // to writes that have not happened yet
}

// require checks that bytes are free now, whatever has been promised.
func (d *disk) require(bytes int64) error {
	free, err := d.free(d.dir)
	if err != nil {
		return err
	}
	return checkRoom(bytes, free)
}

// promise sets bytes aside until they are given back with settle.
func (d *disk) promise(bytes int64) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	free, err := d.free(d.dir)
	if err != nil {
		return err
	}
	if err := checkRoom(bytes+diskMargin, max(free-d.promised, 0)); err != nil {
		return err
	}
	d.promised += bytes
	return nil
}

func (d *disk) settle(bytes int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.promised -= bytes
}

func (d *disk) unpromised() (int64, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	free, err := d.free(d.dir)
	return max(free-d.promised, 0), err
}

func checkRoom(needed, free int64) error {
	if needed > free {
		const mib = 1 << 20
		return fmt.Errorf("%w: %.1f MiB needed, %.1f MiB free", ErrDiskFull, float64(needed)/mib, float64(free)/mib)
	}
	return nil
}

func freeBytes(dir string) (int64, error) {
	var stat unix.Statfs_t
	if err := unix.Statfs(dir, &stat); err != nil {
		return 0, &os.PathError{Op: "statfs", Path: dir, Err: err}
	}
	return int64(stat.Bavail * uint64(stat.Bsize)), nil
}

// lockDir creates dir if need be and takes a lock that ends with the process.
func lockDir(dir string) (*os.File, error) {
	if err := makeDir(dir); err != nil {
		return nil, err
	}
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		_ = f.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, ErrLocked
		}
		return nil, &os.PathError{Op: "lock", Path: dir, Err: err}
	}
	return f, nil
}

// unlockDir unlocks before it closes, because a child process that is just
// being started holds a copy of the descriptor.
func unlockDir(f *os.File) error {
	return errors.Join(unix.Flock(int(f.Fd()), unix.LOCK_UN), f.Close())
}

// makeDir creates dir if need be. If it is there but cannot be looked at, its
// first use gives the cause, which MkdirAll hides.
func makeDir(dir string) error {
	if err := os.MkdirAll(dir, dirMode); !errors.Is(err, os.ErrExist) {
		return err
	}
	return nil
}

func namesIn(dir string) (map[string]bool, error) {
	children, err := os.ReadDir(dir)
	names := make(map[string]bool, len(children))
	for _, child := range children {
		names[child.Name()] = true
	}
	return names, err
}

func syncPath(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

func writeDurably(path string, contents []byte) error {
	if err := os.WriteFile(path, contents, fileMode); err != nil {
		return err
	}
	return errors.Join(syncPath(path), syncPath(filepath.Dir(path)))
}
