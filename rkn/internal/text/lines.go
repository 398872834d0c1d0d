// Package text is the one place where users' text files are decoded. Whatever
// the compression, encoding and line ends, it yields lines of UTF-8.
package text

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

const (
	maxLineBytes  = 4 << 20
	byteOrderMark = "\ufeff"
	dosEndOfFile  = "\x1a"
)

// ErrLongLine is for a line that is past the limit.
var ErrLongLine = errors.New("the line is longer than the limit of 4 MiB")

// Line is a line without its end, or a part of one that is past the limit.
type Line struct {
	Text   []byte
	Number int  // from 1
	More   bool // another part follows, unless the file ends
	Rest   bool // this is not the first part
}

// Lines reads the lines that are not blank, in bounded memory. A line that is
// not UTF-8 is taken to be Windows-1252.
type Lines struct {
	source io.Reader
	in     *bufio.Reader
	buffer []byte
	ahead  []Line
	err    error // what follows ahead

	scanned int // lines started so far
	number  int
	afterCR bool
	midLine bool
}

// NewLines reads from r, starting when a line is first asked for.
func NewLines(r io.Reader) *Lines { return &Lines{source: r} }

// Number is that of the line that was last returned or failed on, from 1.
func (l *Lines) Number() int { return max(l.number, 1) }

// Next returns a whole line, valid until the next call, or io.EOF.
func (l *Lines) Next() ([]byte, error) {
	line, err := l.Part()
	if line.More {
		err = ErrLongLine
	}
	return line.Text, err
}

// Part is Next for lines of any length.
func (l *Lines) Part() (line Line, err error) {
	if len(l.ahead) > 0 {
		line, l.ahead[0], l.ahead = l.ahead[0], Line{}, l.ahead[1:]
	} else {
		line, err = l.scan()
	}
	l.number = line.Number
	return line, err
}

// Unread puts back what Part has just returned.
func (l *Lines) Unread(line Line) {
	line.Text = bytes.Clone(line.Text)
	l.ahead = slices.Insert(l.ahead, 0, line)
}

// Peek returns what Part will after n other calls, and keeps all up to there in
// memory. The result stays valid, but that of an earlier Part does not.
func (l *Lines) Peek(n int) (Line, error) {
	for len(l.ahead) <= n {
		line, err := l.scan()
		if err != nil {
			return line, err
		}
		line.Text = bytes.Clone(line.Text)
		l.ahead = append(l.ahead, line)
	}
	return l.ahead[n], nil
}

// Skip drops n lines that Peek has seen.
func (l *Lines) Skip(n int) { l.ahead = slices.Delete(l.ahead, 0, n) }

func (l *Lines) scan() (Line, error) {
	if l.in == nil && l.err == nil {
		var decoded io.Reader
		if decoded, l.err = decode(l.source); l.err == nil {
			l.in = bufio.NewReaderSize(decoded, 1<<16)
		}
	}
	for l.err == nil {
		rest := l.midLine
		if l.err = l.fill(); errors.Is(l.err, io.EOF) && len(l.buffer) == 0 {
			break
		}
		if !rest {
			l.scanned++
		}
		text, err := l.clean(l.buffer)
		if err != nil {
			l.err = err
		}
		if (l.err == nil || errors.Is(l.err, io.EOF)) && (rest || l.midLine || len(Trim(text)) > 0) {
			return Line{Text: text, Number: l.scanned, More: l.midLine, Rest: rest}, nil
		}
	}
	return Line{Number: max(l.scanned, 1)}, l.err
}

// fill reads into l.buffer up to the next LF, CRLF or CR, or until it is full.
func (l *Lines) fill() error {
	// A short stretch keeps the search for LF short in a file that has only CR.
	const stretch = 4096
	l.buffer, l.midLine = l.buffer[:0], false
	for {
		if _, err := l.in.Peek(1); err != nil {
			return err
		}
		// Neither Peek nor Discard can fail within what is buffered.
		chunk, _ := l.in.Peek(min(l.in.Buffered(), stretch))
		secondHalf := l.afterCR && chunk[0] == '\n'
		l.afterCR = false
		if secondHalf {
			_, _ = l.in.Discard(1)
			continue
		}
		if over := len(l.buffer) - maxLineBytes; over > 0 {
			// No character is cut in two.
			if l.midLine = utf8.RuneStart(chunk[0]) || over > stretch+utf8.UTFMax; l.midLine {
				return nil
			}
			chunk = chunk[:1]
		}
		text, _, _ := bytes.Cut(chunk, []byte{'\n'})
		text, _, l.afterCR = bytes.Cut(text, []byte{'\r'})
		l.buffer = append(l.buffer, text...)
		if len(text) < len(chunk) {
			_, _ = l.in.Discard(len(text) + 1)
			return nil
		}
		_, _ = l.in.Discard(len(chunk))
	}
}

// clean drops the marks around a line, and makes it UTF-8.
func (l *Lines) clean(line []byte) ([]byte, error) {
	// MMseqs2 and HH-suite end a file with a zero, which starts a line where files were joined.
	if l.scanned > 1 && (bytes.HasPrefix(line, []byte("\x00>")) || bytes.HasPrefix(line, []byte("\x00#"))) {
		line = line[1:]
	}
	if zero := bytes.IndexByte(line, 0); zero >= 0 {
		if zero < len(line)-1 || !l.atEnd() {
			return nil, explainBinary(line)
		}
		line = line[:zero]
	}
	// Files joined with cat have a mark at the start of each part.
	line = bytes.TrimPrefix(line, []byte(byteOrderMark))
	line = bytes.TrimSuffix(line, []byte(dosEndOfFile))
	if !utf8.Valid(line) {
		return charmap.Windows1252.NewDecoder().Bytes(line)
	}
	return line, nil
}

// atEnd reports whether no more than a few line ends are left.
func (l *Lines) atEnd() bool {
	rest, err := l.in.Peek(8)
	return errors.Is(err, io.EOF) && len(Trim(rest)) == 0
}

// IsBlank includes the invisible characters that come with pasted text.
func IsBlank(c rune) bool { return unicode.IsSpace(c) || c == '\u200b' || c == '\ufeff' }

// Trim drops the blanks around a line.
func Trim(line []byte) []byte {
	line = bytes.TrimSpace(line) // much the faster
	if len(line) == 0 || line[0] < utf8.RuneSelf && line[len(line)-1] < utf8.RuneSelf {
		return line
	}
	return bytes.TrimFunc(line, IsBlank)
}
