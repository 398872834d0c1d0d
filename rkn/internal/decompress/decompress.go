// Package decompress undoes gzip, bzip2, xz and zstd, under one limit on
// expansion and one on memory.
package decompress

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"
)

const (
	// Sequences compress about fourfold, and near-identical ones some
	// fiftyfold. Small files may expand as they like.
	maxExpansion  = 200
	freeExpansion = 16 << 20
	// readAhead is how much input counts towards the limit before it is
	// decoded. A chromosome may start with 20 million N.
	readAhead = 256 << 10
	// maxWindow bounds the output that a decoder keeps. It admits every preset
	// of xz and zstd.
	maxWindow = 128 << 20

	// MagicBytes is how much of a file's start Detect needs.
	MagicBytes = 8
)

var errWindow = fmt.Errorf("needs a window larger than the limit of %d MiB; decompress it first", maxWindow>>20)

// Format is a kind of compression.
type Format struct {
	name string
	open func(*bufio.Reader) (io.Reader, error)
}

// Detect returns the format of a file with the given start, or nil.
func Detect(start []byte) *Format {
	has := func(at int, magic string) bool {
		return len(start) > at && bytes.HasPrefix(start[at:], []byte(magic))
	}
	switch {
	case has(0, "\x1f\x8b"):
		return &Format{"gzip", func(in *bufio.Reader) (io.Reader, error) { return gzip.NewReader(in) }}
	case has(0, "BZh") && (has(4, "1AY&") || has(4, "\x17rE8")): // a block, or the end
		return &Format{"bzip2", func(in *bufio.Reader) (io.Reader, error) { return bzip2.NewReader(in), nil }}
	case has(0, xzMagic):
		return &Format{"xz", func(in *bufio.Reader) (io.Reader, error) { return &xzReader{in: in}, nil }}
	case has(0, "\x28\xb5\x2f\xfd"), has(1, "\x2a\x4d\x18") && start[0]>>4 == 5: // a frame, or one to skip
		return &Format{"zstd", openZstd}
	}
	return nil
}

// openZstd asks for a decoder with no goroutines, which needs no closing.
func openZstd(in *bufio.Reader) (io.Reader, error) {
	return zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
		zstd.WithDecoderMaxWindow(maxWindow), zstd.WithDecoderMaxMemory(maxWindow))
}

// NewReader decompresses r. It gives io.EOF only at the end of whole data.
func (f *Format) NewReader(r io.Reader) io.Reader {
	source := &counter{r: r}
	return &reader{format: f, source: source, in: bufio.NewReaderSize(source, readAhead)}
}

type reader struct {
	format   *Format
	source   *counter
	in       *bufio.Reader
	stream   io.Reader
	expanded int64
	err      error
}

func (r *reader) Read(p []byte) (n int, err error) {
	if r.err != nil {
		return 0, r.err
	}
	if r.stream == nil {
		r.stream, err = r.format.open(r.in)
	}
	if err == nil {
		n, err = r.stream.Read(p)
	}
	if r.expanded += int64(n); r.pastLimit() {
		_, _ = r.in.Peek(readAhead) // the counter keeps any error
	}
	r.err = r.explain(err)
	return n, r.err
}

func (r *reader) pastLimit() bool {
	return r.expanded > max(freeExpansion, maxExpansion*r.source.total)
}

func (r *reader) explain(err error) error {
	name := r.format.name
	switch {
	case r.source.failure != nil:
		return r.source.failure
	case r.pastLimit():
		return fmt.Errorf("the %s data expands past the limit of %d times its size; if it is genuine, decompress it first", name, maxExpansion)
	case err == nil, errors.Is(err, io.EOF):
		return err
	case errors.Is(err, errWindow), errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return fmt.Errorf("the %s data is damaged, or %w", name, errWindow)
	case errors.Is(err, errors.ErrUnsupported), errors.Is(err, zstd.ErrUnknownDictionary):
		return fmt.Errorf("the %s data needs a filter, checksum or dictionary that is not supported; decompress it first", name)
	}
	return fmt.Errorf("the %s data is truncated or damaged: %w", name, err)
}

// counter counts what was read, and keeps a failure so that it is not blamed on the data.
type counter struct {
	r       io.Reader
	total   int64
	failure error
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.total += int64(n)
	if err != nil && !errors.Is(err, io.EOF) {
		c.failure = err
	}
	return n, err
}
