package text

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Sequences compress about fourfold, and near-identical ones some fiftyfold;
// gzip's own ceiling is a thousand. Small files may expand as they like.
const (
	maxExpansion  = 200
	freeExpansion = 16 << 20
)

const gzipMagic = "\x1f\x8b"

var binaryFormats = []struct{ magic, advice string }{
	{gzipMagic, "compressed twice; decompress it first"},
	{"PK\x03\x04", "a zip archive or an Office document; extract it, or save it as plain text"},
	{"\xd0\xcf\x11\xe0", "an Office document; save it as plain text"},
	{`{\rtf`, "rich text (RTF); save it as plain text"},
	{"%PDF-", "a PDF document, not plain text"},
	{"\xfd7zXZ", "compressed with xz; decompress it, or use gzip"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd; decompress it, or use gzip"},
	{"BZh9", "compressed with bzip2; decompress it, or use gzip"},
}

// decode undoes gzip and the wide encodings of Unicode.
func decode(r io.Reader) (io.Reader, error) {
	in := bufio.NewReader(r)
	start, err := peek(in)
	if err == nil && bytes.HasPrefix(start, []byte(gzipMagic)) {
		in = bufio.NewReader(&gunzipper{compressed: counter{r: in}})
		start, err = peek(in)
	}
	if err != nil {
		return nil, err
	}
	for _, format := range binaryFormats {
		if bytes.HasPrefix(start, []byte(format.magic)) {
			return nil, fmt.Errorf("the file is %s", format.advice)
		}
	}
	if wide := wideEncoding(start); wide != nil {
		return wide.NewDecoder().Reader(in), nil
	}
	return in, nil
}

func peek(in *bufio.Reader) ([]byte, error) {
	start, err := in.Peek(8)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return start, err
}

// wideEncoding goes by the byte-order mark or, without one, by the zero bytes
// that two ASCII characters have in UTF-16.
func wideEncoding(start []byte) encoding.Encoding {
	has := func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) }
	zeroAt := func(n int) bool {
		return len(start) >= 4 && start[n] == 0 && start[n+2] == 0 && start[1-n] != 0 && start[3-n] != 0
	}
	switch {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case has("\xff\xfe"), zeroAt(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case has("\xfe\xff"), zeroAt(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// gunzipper decompresses, and stops a stream that expands past the limit.
type gunzipper struct {
	compressed counter
	stream     *gzip.Reader
	expanded   int64
}

func (g *gunzipper) Read(p []byte) (n int, err error) {
	if g.stream == nil {
		g.stream, err = gzip.NewReader(&g.compressed)
	}
	if err == nil {
		n, err = g.stream.Read(p)
	}
	g.expanded += int64(n)
	switch {
	case g.expanded > max(freeExpansion, maxExpansion*g.compressed.total):
		return 0, fmt.Errorf("the gzip data expands past the limit of %d times its size; if it is genuine, decompress it first", maxExpansion)
	case err != nil && !errors.Is(err, io.EOF):
		return n, fmt.Errorf("the gzip data is truncated or damaged: %w", err)
	}
	return n, err
}

type counter struct {
	r     io.Reader
	total int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.total += int64(n)
	return n, err
}
