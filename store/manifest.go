package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
)

// A manifest is Badger's list of tables: a header, then changes that each start
// with their length and a CRC.
const (
	manifestMagic      = "Bdgr"
	manifestHeaderSize = 8
	changeHeaderSize   = 8
)

func manifestPath(dir string) string { return filepath.Join(dir, badger.ManifestFilename) }

// explainBadMagic looks again if Badger finds a manifest's magic bad, which it
// also says when it fails to read it. It drops the cause then, so EIO stands in.
func explainBadMagic(dir string, err error) error {
	if !strings.Contains(err.Error(), "bad magic") {
		return err
	}
	contents, readErr := os.ReadFile(manifestPath(dir))
	if readErr == nil && len(contents) >= manifestHeaderSize && bytes.HasPrefix(contents, []byte(manifestMagic)) {
		readErr = &os.PathError{Op: "read", Path: manifestPath(dir), Err: syscall.EIO}
	}
	if readErr != nil {
		return readErr
	}
	return err
}

// listedTables returns the numbers of a database's tables, ascending.
func listedTables(dir string) ([]uint64, error) {
	f, err := os.Open(manifestPath(dir))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	manifest, _, err := badger.ReplayManifestFile(f, 0, badger.Options{})
	switch {
	case err == nil:
		return slices.Sorted(maps.Keys(manifest.Tables)), nil
	case strings.Contains(err.Error(), "unsupported version"), strings.Contains(err.Error(), "external magic"):
		return nil, fmt.Errorf("%w: %s is from another version of Badger; use the release that wrote it", ErrVersion, f.Name())
	}
	return nil, explainBadMagic(dir, err)
}

// unlistLostFlush undoes the last change of a manifest if the newest table is
// gone. Badger deletes a table when it fails to sync the manifest that lists it,
// and a power cut can lose its name. Either way the table's log is still there.
func unlistLostFlush(dir string) error {
	ids, err := listedTables(dir)
	if err != nil || len(ids) == 0 {
		return err
	}
	info, err := os.Stat(table.NewFilename(ids[len(ids)-1], dir))
	if err == nil && info.Size() > 0 || err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	contents, err := os.ReadFile(manifestPath(dir))
	if err != nil {
		return err
	}
	last := int64(len(contents))
	for at, size := int64(manifestHeaderSize), last; at+changeHeaderSize <= size; {
		end := at + changeHeaderSize + int64(binary.BigEndian.Uint32(contents[at:]))
		if end <= size {
			last = at
		}
		at = end
	}
	if err := os.Truncate(manifestPath(dir), last); err != nil {
		return err
	}
	return syncPath(manifestPath(dir))
}

// verifyTables checks the listed tables here, where a panic can be recovered.
// Badger opens them on goroutines of its own.
func verifyTables(dir string) error {
	ids, err := listedTables(dir)
	if err != nil {
		return err
	}
	for _, id := range ids {
		path := table.NewFilename(id, dir)
		contents, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		err = withoutExit(func() error {
			t, err := table.OpenInMemoryTable(contents, id, &table.Options{ChkMode: options.OnBlockRead})
			if err != nil {
				return err
			}
			return t.VerifyChecksum()
		})
		if err != nil {
			return fmt.Errorf("%w: %s is damaged", ErrCorrupt, path)
		}
	}
	return nil
}
