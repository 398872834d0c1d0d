// Package text is the one place where users' text files are decoded. Whatever
// the compression, encoding and line ends, it yields lines of UTF-8.
package text

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

const (
	maxLineBytes  = 4 << 20
	byteOrderMark = "\ufeff"
	dosEndOfFile  = "\x1a"
)

// ErrLongLine comes with the first part of a line that is past the limit.
var ErrLongLine = errors.New("the line is longer than the limit of 4 MiB")

// Lines reads a file line by line in bounded memory.
type Lines struct {
	source  io.Reader
	in      *bufio.Reader
	line    []byte
	number  int
	afterCR bool
}

// NewLines reads from r, starting at the first call of Next.
func NewLines(r io.Reader) *Lines { return &Lines{source: r} }

// Number is that of the line that Next last returned or failed on, from 1.
func (l *Lines) Number() int { return max(l.number, 1) }

// Next returns a line without its end, valid until the next call, or io.EOF.
// A line that is not UTF-8 is taken to be Windows-1252.
func (l *Lines) Next() ([]byte, error) {
	if l.in == nil {
		decoded, err := decode(l.source)
		if err != nil {
			return nil, err
		}
		l.in = bufio.NewReaderSize(decoded, 1<<16)
	}
	err := l.readLine()
	if errors.Is(err, io.EOF) {
		if len(l.line) == 0 {
			return nil, io.EOF
		}
		err = nil
	}
	l.number++
	if bytes.IndexByte(l.line, 0) >= 0 {
		return nil, errors.New("the file is binary, not text")
	}
	if err != nil {
		return l.line, err
	}
	// Files joined with cat have a mark at the start of each part.
	line := bytes.TrimPrefix(l.line, []byte(byteOrderMark))
	line = bytes.TrimSuffix(line, []byte(dosEndOfFile))
	if !utf8.Valid(line) {
		return charmap.Windows1252.NewDecoder().Bytes(line)
	}
	return line, nil
}

// readLine fills l.line up to the next LF, CRLF or CR.
func (l *Lines) readLine() error {
	l.line = l.line[:0]
	for len(l.line) <= maxLineBytes {
		if _, err := l.in.Peek(1); err != nil {
			return err
		}
		// Neither Peek nor Discard can fail within what is buffered.
		chunk, _ := l.in.Peek(l.in.Buffered())
		secondHalf := l.afterCR && chunk[0] == '\n'
		l.afterCR = false
		if secondHalf {
			_, _ = l.in.Discard(1)
			continue
		}
		end := bytes.IndexAny(chunk, "\r\n")
		if end >= 0 {
			l.line, l.afterCR = append(l.line, chunk[:end]...), chunk[end] == '\r'
			_, _ = l.in.Discard(end + 1)
			return nil
		}
		l.line = append(l.line, chunk...)
		_, _ = l.in.Discard(len(chunk))
	}
	return ErrLongLine
}
