package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// inodeMargin is what lots and values leave free, for the catalog's sake.
const inodeMargin = 2 * writerInodes

// requireInodes checks that so many files can be created, where the file system
// counts them.
func (d *disk) requireInodes(count uint64) error {
	var stat unix.Statfs_t
	if err := unix.Statfs(d.dir, &stat); err != nil {
		return &os.PathError{Op: "statfs", Path: d.dir, Err: err}
	}
	if stat.Files > 0 && stat.Ffree < count {
		return fmt.Errorf("%w: %d inodes needed, %d free", ErrDiskFull, count, stat.Ffree)
	}
	return nil
}

// requireDescriptors checks that every file in dir can be open at once, and
// extra more.
func requireDescriptors(dir string, extra int) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer f.Close()
	names, err := f.Readdirnames(-1)
	if err != nil {
		return err
	}
	needed := len(names) + extra
	for free := 1; free < needed; free++ {
		fd, err := unix.FcntlInt(f.Fd(), unix.F_DUPFD_CLOEXEC, 0)
		if err != nil {
			return fmt.Errorf("%d file descriptors needed, %d free: %w", needed, free, err)
		}
		defer unix.Close(fd)
	}
	return nil
}

// probe does to a scratch file what Badger does to its own. It finds out whether
// a fault has ended, at no cost if it has not.
func (d *disk) probe() error {
	if err := requireDescriptors(d.dir, writerDescriptors); err != nil {
		return err
	}
	f, err := os.OpenFile(filepath.Join(d.dir, probeFile), os.O_RDWR|os.O_CREATE, fileMode)
	if err != nil {
		return err
	}
	return errors.Join(exercise(f), f.Close(), os.Remove(f.Name()))
}

func exercise(f *os.File) error {
	page := make([]byte, os.Getpagesize())
	if _, err := f.Write(page); err != nil {
		return err
	}
	mapping, err := unix.Mmap(int(f.Fd()), 0, len(page), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err == nil {
		err = errors.Join(unix.Msync(mapping, unix.MS_SYNC), unix.Munmap(mapping))
	}
	if err != nil {
		return &os.PathError{Op: "map and sync", Path: f.Name(), Err: err}
	}
	if _, err := f.ReadAt(page, 0); err != nil {
		return err
	}
	if err := f.Truncate(0); err != nil {
		return err
	}
	return f.Sync()
}
