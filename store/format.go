package store

import (
	"bytes"
	"crypto/hmac"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

const (
	formatMagic   = "cecilia store\n"
	formatVersion = 1

	formatFile    = "FORMAT"
	newFormatFile = "FORMAT.new"
	keysFile      = "KEYS"
	commitsFile   = "COMMITS"
	catalogDir    = "catalog"
	newCatalogDir = "catalog.new"
	oldCatalogDir = "catalog.old"
	probeFile     = "PROBE"
	lotsDir       = "lots"
	valuesDir     = "values"

	lostAndFound = "lost+found" // at the top of a volume, even an empty one

	dirMode  = 0o700
	fileMode = 0o600
)

// encodeFormat returns the contents of the format file, and the secret that all
// of the store's keys derive from. The checksum tells damage from a wrong key.
func encodeFormat(key, salt secret) (contents []byte, root secret) {
	root = key.derive("root", salt[:])
	check := root.derive("key check", nil)
	contents = binary.BigEndian.AppendUint32([]byte(formatMagic), formatVersion)
	contents = slices.Concat(contents, salt[:], check[:])
	return binary.BigEndian.AppendUint32(contents, crc32.ChecksumIEEE(contents)), root
}

// readFormat checks the version and the key, and returns the root secret.
func readFormat(dir string, key secret) (secret, error) {
	contents, err := os.ReadFile(filepath.Join(dir, formatFile))
	if err != nil {
		return secret{}, err
	}
	damaged := fmt.Errorf("%w: %s is damaged", ErrCorrupt, formatFile)
	rest, ok := bytes.CutPrefix(contents, []byte(formatMagic))
	if !ok || len(rest) < 4 {
		return secret{}, damaged
	}
	if version := binary.BigEndian.Uint32(rest); version != formatVersion {
		return secret{}, fmt.Errorf("%w: found version %d, but this program reads version %d", ErrVersion, version, formatVersion)
	}
	end := len(contents) - crc32.Size
	if len(rest) != 4+2*len(secret{})+crc32.Size ||
		crc32.ChecksumIEEE(contents[:end]) != binary.BigEndian.Uint32(contents[end:]) {
		return secret{}, damaged
	}
	expected, root := encodeFormat(key, secret(rest[4:]))
	if !hmac.Equal(contents, expected) {
		return secret{}, fmt.Errorf("%w: the store was created with a different one", ErrWrongKey)
	}
	return root, nil
}

// create makes an empty store and returns its root secret. The format file is
// written first under a temporary name and renamed last, which tells an
// unfinished store from one that has lost the file.
func create(e *engine, key secret) (secret, error) {
	d := e.disk
	if err := clearForCreation(d.dir); err != nil {
		return secret{}, err
	}
	if err := d.require(catalogHeadroom); err != nil {
		return secret{}, err
	}
	contents, root := encodeFormat(key, newSecret())
	pending := filepath.Join(d.dir, newFormatFile)
	if err := writeDurably(pending, contents); err != nil {
		return secret{}, err
	}
	if err := createCatalog(e, root); err != nil {
		return secret{}, err
	}
	// The parent need not be readable, nor on a file system that can be synced.
	if err := syncPath(filepath.Dir(filepath.Clean(d.dir))); err != nil &&
		!errors.Is(err, os.ErrPermission) && !errors.Is(err, syscall.EINVAL) && !errors.Is(err, syscall.EROFS) {
		return secret{}, err
	}
	if err := os.Rename(pending, filepath.Join(d.dir, formatFile)); err != nil {
		return secret{}, err
	}
	return root, syncPath(d.dir)
}

// clearForCreation removes what an interrupted creation left in dir.
func clearForCreation(dir string) error {
	present, err := namesIn(dir)
	if err != nil {
		return err
	}
	if delete(present, lostAndFound); len(present) == 0 {
		// Someone else's directory, such as a mounted volume, keeps its mode.
		if err := os.Chmod(dir, dirMode); !errors.Is(err, os.ErrPermission) {
			return err
		}
	}
	for _, name := range []string{catalogDir, commitsFile, keysFile, lotsDir, valuesDir} {
		if present[name] && !present[newFormatFile] {
			return fmt.Errorf("%w: found %s but no %s", ErrCorrupt, name, formatFile)
		}
		if err := os.RemoveAll(filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return nil
}
