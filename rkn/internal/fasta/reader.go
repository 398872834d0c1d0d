// Package fasta reads sequence files. It drops what is only layout, and refuses
// whatever might change a sequence's meaning.
package fasta

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

const (
	commentMarks = ";#!"
	// Above the first header, text is a title if it has at most maxTitleLines
	// lines, and no word of more than maxTitleWord letters.
	maxTitleLines = 20
	maxTitleWord  = 24
)

// Record is one sequence, as embedding rows.
type Record struct {
	ID, Label string
	Line      int // where it starts
	Residues  []byte
}

// Reader streams records.
type Reader struct {
	name     string
	alphabet *Alphabet
	lines    *text.Lines
	err      error // returned by every further call

	// Unlimited lifts the limit on a record's residues.
	Unlimited bool

	sawText bool
	number  int    // of the record being read
	id      string // of the record being read, if it has one
	header  []byte // the next record's header line, read ahead

	warnings []string
	warned   map[string]bool
}

// NewReader reads records over the given letters from r, which messages call name.
func NewReader(r io.Reader, name, letters string) *Reader {
	alphabet, err := NewAlphabet(letters)
	return &Reader{name: name, alphabet: alphabet, err: err, lines: text.NewLines(r), warned: map[string]bool{}}
}

// Warnings returns the first warning of each kind so far.
func (r *Reader) Warnings() []string { return slices.Clone(r.warnings) }

// Next returns the next record, or io.EOF.
func (r *Reader) Next() (record Record, err error) {
	if r.err != nil {
		return Record{}, r.err
	}
	r.number++
	r.id = ""
	switch {
	case r.number == 1:
		record, r.err = r.readFirst()
	case r.header != nil:
		record, r.err = r.readHeaded()
	default:
		r.err = io.EOF
	}
	return record, r.err
}

// BadRecord is a fault that spoils one record only.
type BadRecord struct {
	Record, Line int
	ID           string
	Err          error
}

func (b *BadRecord) Error() string { return b.Err.Error() }

// Number is that of the record read last.
func (r *Reader) Number() int { return r.number }

// Skip goes on after a BadRecord.
func (r *Reader) Skip() {
	r.err = nil
	for line := []byte{}; r.header == nil && line != nil && r.err == nil; {
		line, r.err = r.nextBodyLine(&body{alphabet: r.alphabet})
	}
}

func (r *Reader) bad(line int, cause error) error {
	return &BadRecord{r.number, line, r.id, r.errorAt(line, cause)}
}

// Parse reads the residues of one sequence.
func Parse(text, letters string) ([]byte, error) {
	alphabet, err := NewAlphabet(letters)
	if err != nil {
		return nil, err
	}
	b := body{alphabet: alphabet}
	if err := b.add([]byte(text)); err != nil {
		return nil, err
	}
	if len(b.residues) == 0 {
		return nil, errors.New("the sequence is empty")
	}
	return b.residues, nil
}

// readFirst deals with any text above the first header. That is a title if a
// header follows and it does not look like a sequence.
func (r *Reader) readFirst() (Record, error) {
	above := body{alphabet: r.alphabet}
	var notSequence error
	for {
		line, err := r.nextBodyLine(&above)
		if err != nil {
			return Record{}, err
		}
		if line == nil {
			break
		}
		if err := above.add(line); err != nil && notSequence == nil {
			notSequence = r.errorAt(r.lines.Number(), err)
		}
		if notSequence != nil && !mayBeTitle(&above) {
			return Record{}, notSequence
		}
	}

	switch {
	case r.header != nil && mayBeTitle(&above):
		if notSequence == nil && len(above.residues) > 0 {
			r.warn(r.lines.Number(), "the text above this first header was skipped as a title")
		}
		return r.readHeaded()
	case notSequence != nil:
		return Record{}, notSequence
	case above.lines == 0:
		return Record{}, r.errorAt(r.lines.Number(), errors.New("the file is empty: it holds no sequence"))
	case above.lines > 1 || r.header != nil:
		r.warn(1, "there is no > header, so these lines were read as one sequence")
	}
	return r.finish(&above, 1, "")
}

func mayBeTitle(b *body) bool { return b.lines <= maxTitleLines && b.longestRun <= maxTitleWord }

// readHeaded reads the record whose header was read ahead.
func (r *Reader) readHeaded() (Record, error) {
	start := r.lines.Number()
	id, label, err := parseHeader(r.header[1:])
	if err != nil {
		return Record{}, r.errorAt(start, err)
	}
	r.id, r.header = id, nil
	b := body{alphabet: r.alphabet, unlimited: r.Unlimited}
	for {
		line, err := r.nextBodyLine(&b)
		if err != nil {
			return Record{}, err
		}
		if line == nil {
			return r.finish(&b, start, label)
		}
		if err := b.add(line); err != nil {
			return Record{}, r.bad(r.lines.Number(), err)
		}
	}
}

// nextBodyLine skips blank lines and comments. It returns nil at the end of
// the file, and at a header, which it keeps in r.header.
func (r *Reader) nextBodyLine(b *body) ([]byte, error) {
	for {
		line, err := r.lines.Next()
		line = bytes.TrimFunc(line, isBlank)
		switch {
		case errors.Is(err, io.EOF):
			return nil, nil
		case errors.Is(err, text.ErrLongLine) && !bytes.HasPrefix(line, []byte(">")):
			// For a chromosome on one line, the limit on residues says more.
			return nil, r.errorAt(r.lines.Number(), cmp.Or(b.add(line), err))
		case err != nil:
			return nil, r.errorAt(r.lines.Number(), err)
		case len(line) == 0:
			continue
		}
		if !r.sawText {
			r.sawText = true
			if err := refuseOtherFormats(line); err != nil {
				return nil, r.errorAt(r.lines.Number(), err)
			}
		}
		if line[0] == '>' {
			r.header = bytes.Clone(line)
			return nil, nil
		}
		if strings.IndexByte(commentMarks, line[0]) < 0 {
			return line, nil
		}
	}
}

func (r *Reader) finish(b *body, start int, label string) (Record, error) {
	if len(b.residues) == 0 {
		return Record{}, r.bad(start, errors.New("the sequence is empty"))
	}
	if r.alphabet.looksNucleic(b.residues) {
		r.warn(start, "this looks like DNA, and the model is for proteins")
	}
	if b.gluedDigit {
		r.warn(start, "digits joined to letters were dropped as position numbers; check that no header lacks its >")
	}
	return Record{ID: cmp.Or(r.id, strconv.Itoa(r.number)), Label: label, Line: start, Residues: b.residues}, nil
}

func (r *Reader) place(line int) string {
	place := fmt.Sprintf("%s: line %d, record %d", r.name, line, r.number)
	if r.id != "" {
		place += fmt.Sprintf(" (%.60s)", printable.Escape(r.id))
	}
	return place
}

func (r *Reader) errorAt(line int, cause error) error {
	return fmt.Errorf("%s: %w", r.place(line), cause)
}

func (r *Reader) warn(line int, message string) {
	if !r.warned[message] {
		r.warned[message] = true
		r.warnings = append(r.warnings, r.place(line)+": "+message)
	}
}
