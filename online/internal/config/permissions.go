package config

import (
	"fmt"
	"io/fs"
	"os"
	"slices"
	"syscall"
)

// checkPrivate refuses a secret file that others can read. Its group may have access only where
// its owner cannot help that: on a mounted secret, which is root's or read-only, and on a store's
// key, which a volume's settings open to a group of the server's own.
func checkPrivate(path string, isStoreKey bool) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	mode, allowed := info.Mode().Perm(), fs.FileMode(0o700)
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		groups, _ := os.Getgroups() // without them, only the main group counts
		switch {
		case isStoreKey && slices.Contains(append(groups, os.Getegid()), int(stat.Gid)):
			allowed = 0o760
		case mode&0o222 == 0, stat.Uid == 0 && os.Geteuid() != 0:
			allowed = 0o740
		}
	}
	if mode&^allowed != 0 {
		return fmt.Errorf("others can read the secret key %s; run chmod 600 on it, or mount it with mode 0440", path)
	}
	return nil
}
