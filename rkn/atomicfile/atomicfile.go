// Package atomicfile writes a file whole or not at all.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write puts what fill writes at path. If fill or the disk fails, any earlier
// file at path stays as it was and nothing new is left behind.
//
// The file gets perm, less the umask and less any permission that the file it
// replaces lacked. A symbolic link is followed. A device or a pipe cannot be
// replaced, so it is written to directly.
func Write(path string, perm fs.FileMode, fill func(io.Writer) error) error {
	target := path
	if old, err := os.Stat(path); err == nil {
		if !old.Mode().IsRegular() {
			return writeInPlace(path, fill)
		}
		perm &= old.Mode().Perm()
		if target, err = filepath.EvalSymlinks(path); err != nil {
			return cannotWrite(path, err)
		}
	}
	draftPath := filepath.Join(filepath.Dir(target), ".cecilia-"+rand.Text()+".tmp")
	draft, err := os.OpenFile(draftPath, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return cannotWrite(path, err)
	}
	defer os.Remove(draftPath)
	defer draft.Close()

	if err := fill(namedWriter{draft, path}); err != nil {
		return err
	}
	if err := errors.Join(draft.Sync(), draft.Close()); err != nil {
		return cannotWrite(path, err)
	}
	if err := os.Rename(draftPath, target); err != nil {
		return cannotWrite(path, err)
	}
	return nil
}

func writeInPlace(path string, fill func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return cannotWrite(path, err)
	}
	return errors.Join(fill(file), file.Close())
}

// namedWriter reports errors under the path that the user gave, not the draft's.
type namedWriter struct {
	file *os.File
	path string
}

func (w namedWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	if err != nil {
		err = cannotWrite(w.path, err)
	}
	return n, err
}

func cannotWrite(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
