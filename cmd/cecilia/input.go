package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/urfave/cli/v2"
)

// input is a file, a pipe or standard input that can be read more than once.
type input struct {
	ctx  context.Context
	name string // for messages
	// file is the file itself, or an unlinked copy of what a pipe gave so far.
	file *os.File
	pipe *io.PipeReader // nil for a regular file
}

// openInput opens path, or standard input for "-".
func openInput(c *cli.Context, path string) (*input, error) {
	if path == "-" {
		return spool(c.Context, "standard input", func() (io.ReadCloser, error) { return io.NopCloser(c.App.Reader), nil })
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", path, errors.Unwrap(err))
	case info.IsDir():
		return nil, fmt.Errorf("%s: is a folder, not a file", path)
	case !info.Mode().IsRegular():
		return spool(c.Context, path, func() (io.ReadCloser, error) { return os.Open(path) })
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	return &input{ctx: c.Context, name: path, file: file}, nil
}

// openInputs opens all of paths or none. The caller must closeInputs.
func openInputs(c *cli.Context, paths []string) (inputs []*input, err error) {
	if err := refuseSharedStdin(paths...); err != nil {
		return nil, err
	}
	for _, path := range paths {
		in, err := openInput(c, path)
		if err != nil {
			closeInputs(inputs)
			return nil, err
		}
		inputs = append(inputs, in)
	}
	return inputs, nil
}

func closeInputs(inputs []*input) {
	for _, in := range inputs {
		in.Close()
	}
}

// spool opens and reads a stream in a goroutine, since both can block for ever
// and an interrupt must still end the command.
func spool(ctx context.Context, name string, open func() (io.ReadCloser, error)) (*input, error) {
	file, err := os.CreateTemp("", "cecilia-input-")
	if err != nil {
		return nil, fmt.Errorf("cannot keep a copy of %s: %w", name, err)
	}
	// Without a name, the copy goes when the process does, however that ends.
	// Where an open file cannot be removed, Close tries again.
	_ = os.Remove(file.Name())

	pipe, feed := io.Pipe()
	go func() {
		defer context.AfterFunc(ctx, func() { feed.CloseWithError(ctx.Err()) })()
		source, err := open()
		if err == nil {
			defer source.Close()
			_, err = io.Copy(feed, source)
		}
		feed.CloseWithError(err)
	}()
	return &input{ctx: ctx, name: name, file: file, pipe: pipe}, nil
}

// Reader starts a pass from the beginning. Passes must not overlap until one
// has reached the end.
func (in *input) Reader() io.Reader {
	var r io.Reader = io.NewSectionReader(in.file, 0, math.MaxInt64)
	if in.pipe != nil {
		r = io.MultiReader(r, io.TeeReader(in.pipe, in.file))
	}
	return interruptible{in.ctx, r}
}

// Close releases the file and any copy.
func (in *input) Close() {
	in.file.Close()
	if in.pipe != nil {
		in.pipe.Close()
		_ = os.Remove(in.file.Name())
	}
}

type interruptible struct {
	ctx context.Context
	r   io.Reader
}

func (i interruptible) Read(p []byte) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.r.Read(p)
}

// readInput opens path, hands it to read once, and closes it.
func readInput[T any](c *cli.Context, path string, read func(r io.Reader, name string) (T, error)) (T, error) {
	in, err := openInput(c, path)
	if err != nil {
		var none T
		return none, err
	}
	defer in.Close()
	return read(in.Reader(), in.name)
}

// refuseSharedStdin rejects a command line on which two inputs are "-".
func refuseSharedStdin(paths ...string) error {
	seen := false
	for _, path := range paths {
		if path == "-" && seen {
			return usageErrorf("only one input can be standard input (-)")
		}
		seen = seen || path == "-"
	}
	return nil
}
