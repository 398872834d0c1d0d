package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/atomicfile"
)

// inputFlags are the flags of any command that name a file which it reads.
var inputFlags = []string{"model", "config", "labels", "positive", "negative", "for"}

// checkOutputPath is the Action of a flag that names a file to write. Before any
// work is done, it refuses a path that cannot be written, is a key or is also an input.
func checkOutputPath(c *cli.Context, path string) error {
	if isStandardOutput(path) {
		return nil
	}
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return fmt.Errorf("cannot write %s: there is no folder %s", path, filepath.Dir(path))
	}
	old, _ := os.Stat(path) // nil for a new file
	if old != nil && old.IsDir() {
		return fmt.Errorf("cannot write %s: it is a folder", path)
	}
	if old == nil || !old.Mode().IsRegular() {
		return nil // nothing is replaced
	}
	if err := refuseSecretKey(path); err != nil {
		return err
	}
	inputs := c.Args().Slice()
	for _, name := range inputFlags {
		inputs = append(inputs, c.String(name))
	}
	for _, input := range inputs {
		if samePath(path, input) {
			return usageErrorf("%s is also an input, and would be overwritten", path)
		}
	}
	return nil
}

// samePath reports whether two paths, in folders that exist, lead to one file.
func samePath(a, b string) bool {
	same := func(a, b string) bool {
		first, _ := os.Stat(a)
		second, _ := os.Stat(b)
		return os.SameFile(first, second)
	}
	return same(a, b) || filepath.Base(a) == filepath.Base(b) && same(filepath.Dir(a), filepath.Dir(b))
}

// writeFile puts what fill writes at path: in a file whole or not at all, and in
// a FIFO or a device for as long as no interrupt finds it blocked.
func writeFile(c *cli.Context, path string, perm fs.FileMode, fill func(io.Writer) error) error {
	if !isStream(path) {
		return atomicfile.Write(path, perm, func(w io.Writer) error {
			// The work may have been long enough for a key to be put there.
			return cmp.Or(fill(w), refuseSecretKey(path))
		})
	}
	stream, err := unlessBlocked(c.Context, func() (*os.File, error) { return os.OpenFile(path, os.O_WRONLY, 0) })
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, withoutPath(err))
	}
	return errors.Join(fill(newInterruptibleWriter(c.Context, stream)), stream.Close())
}

// writeModel is writeFile for a model and --output.
func writeModel(c *cli.Context, model *rkn.Model) error {
	path := c.String("output")
	if err := refuseSecretKey(path); err != nil {
		return err
	}
	if !isStream(path) {
		return model.WriteFile(path)
	}
	_, err := unlessBlocked(c.Context, func() (struct{}, error) { return struct{}{}, model.WriteFile(path) })
	return err
}

func isStream(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.Mode().IsRegular()
}

// withoutPath is the cause alone, for a message that names the file itself.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
