// Package seqfile reads sequence files: FASTA, FASTQ, a sequence a line, and
// tables. Each form only finds the records; package residue reads their text.
package seqfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

// The forms of a file.
const (
	FASTA = "fasta"
	FASTQ = "fastq"
	Lines = "lines"
	Table = "table"
)

var errNoSequence = errors.New("the file is empty: it holds no sequence")

// form finds the records of one form of file.
type form interface {
	// open starts the next record, or returns io.EOF.
	open() (head, error)
	// next returns a stretch of the open record's sequence, or io.EOF after the
	// last. A fault ends the record too.
	next() (text.Line, error)
}

// head is what is known of a record before its sequence.
type head struct {
	id, label string
	line      int
	fault     error  // makes the record bad
	doubt     string // is a warning if the record is good
}

// fault is an error from a form that spoils only the open record.
type fault struct{ error }

// Piece is a record's residues, as embedding rows, or a part of them.
type Piece struct {
	ID, Label    string
	Record, Line int // the record's number, and where it starts
	Residues     []byte
	More         bool
}

// BadRecord is an error after which Next can go on.
type BadRecord struct {
	Record, Line int
	ID           string
	Message      string
}

func (b *BadRecord) Error() string { return b.Message }

// Reader streams records.
type Reader struct {
	name     string
	format   string
	pieces   bool
	alphabet *residue.Alphabet
	lines    *text.Lines
	parser   *residue.Parser
	form     form
	err      error // returned by every further call

	number   int // of the record being read
	head     head
	inRecord bool // the form has more of this record
	bad      bool

	// joined is set while lines without a header are read as one sequence on a guess.
	joined   bool
	warnings []string
	warned   map[string]bool
	dots     dotWatch
}

// NewReader reads records over the given letters from r, which messages call
// name. An empty format is detected. With pieces, a record may have any length.
func NewReader(r io.Reader, name, letters, format string, pieces bool) *Reader {
	alphabet, err := residue.NewAlphabet(letters)
	return &Reader{
		name: name, format: format, pieces: pieces, alphabet: alphabet, err: err,
		lines: text.NewLines(r), parser: residue.NewParser(alphabet, pieces), warned: map[string]bool{},
	}
}

// Next returns the next piece, or io.EOF. Any error but a BadRecord is final.
func (r *Reader) Next() (Piece, error) {
	if r.err != nil {
		return Piece{}, r.err
	}
	residues, err := r.read()
	if err != nil {
		if _, r.bad = errors.AsType[*BadRecord](err); !r.bad {
			r.err = err
		}
		return Piece{}, err
	}
	return Piece{
		ID: cmp.Or(r.head.id, strconv.Itoa(r.number)), Label: r.head.label,
		Record: r.number, Line: r.head.line, Residues: residues, More: r.inRecord,
	}, nil
}

func (r *Reader) read() ([]byte, error) {
	for r.bad && r.inRecord {
		if _, err := r.nextStretch(); err != nil && !errors.Is(err, io.EOF) && !isFault(err) {
			return nil, r.failure(err)
		}
	}
	if r.bad = false; !r.inRecord {
		if err := r.openRecord(); err != nil {
			return nil, err
		}
	}
	for !r.parser.Full() {
		line, err := r.nextStretch()
		switch {
		case errors.Is(err, io.EOF):
			return r.finish()
		case isFault(err):
			return nil, r.badRecord(r.head.line, err)
		case err != nil:
			return nil, r.failure(err)
		}
		if err := r.add(line); err != nil {
			return nil, r.badRecord(line.Number, err)
		}
	}
	return r.parser.Take(), nil
}

func (r *Reader) openRecord() (err error) {
	r.number, r.head, r.joined = r.number+1, head{}, false
	if r.form == nil {
		if r.form, err = r.detect(); err != nil {
			return err
		}
	}
	r.head, err = r.form.open()
	switch {
	case errors.Is(err, io.EOF) && r.number == 1:
		return r.failure(errNoSequence)
	case errors.Is(err, io.EOF):
		return io.EOF
	case err != nil:
		return r.failure(err)
	}
	r.parser.Reset()
	if r.inRecord = true; r.head.fault != nil {
		return r.badRecord(r.head.line, r.head.fault)
	}
	return nil
}

func (r *Reader) nextStretch() (text.Line, error) {
	line, err := r.form.next()
	r.inRecord = err == nil
	return line, err
}

func (r *Reader) add(line text.Line) error {
	err := r.parser.Add(line.Text)
	switch {
	case errors.Is(err, residue.ErrTooLong) && r.joined:
		return fmt.Errorf("%w; %s", err, adviseLines)
	case err == nil && line.More && !r.pieces:
		return text.ErrLongLine
	}
	return err
}

func (r *Reader) finish() ([]byte, error) {
	residues, err := r.parser.Finish()
	if err != nil {
		return nil, r.badRecord(r.head.line, err)
	}
	if r.head.doubt != "" {
		r.warn(r.head.line, r.head.doubt)
	}
	for _, doubt := range r.parser.Doubts() {
		r.warn(r.head.line, doubt)
	}
	r.dots.addWidth(r.parser.Columns())
	if r.dots.warning == "" && r.parser.LoneDot() {
		r.dots.warning = r.place(r.head.line) + ": a dot (.) inside the sequence was dropped as a gap; if it is a stop, split the sequence there"
	}
	return residues, nil
}

// dotWatch holds back the warning of a dot for as long as the file may be an
// alignment: FASTA with several records, all of one width.
type dotWatch struct {
	warning string
	records int
	columns int64
	ragged  bool
}

func (d *dotWatch) addWidth(columns int64) {
	d.ragged = d.ragged || d.records > 0 && d.columns != columns
	d.records, d.columns = d.records+1, columns
}

// Warnings returns the first warning of each kind so far.
func (r *Reader) Warnings() []string {
	warnings := slices.Clone(r.warnings)
	_, isFASTA := r.form.(*fasta)
	if aligned := isFASTA && r.dots.records > 1 && !r.dots.ragged; r.dots.warning != "" && !aligned {
		warnings = append(warnings, r.dots.warning)
	}
	return warnings
}

func (r *Reader) warn(line int, message string) {
	if !r.warned[message] {
		r.warned[message] = true
		r.warnings = append(r.warnings, r.place(line)+": "+message)
	}
}

func (r *Reader) place(line int) string {
	place := fmt.Sprintf("%s: line %d, record %d", r.name, line, r.number)
	if r.head.id != "" {
		place += fmt.Sprintf(" (%.60s)", printable.Escape(r.head.id))
	}
	return place
}

func (r *Reader) errorAt(line int, cause error) error {
	return fmt.Errorf("%s: %w", r.place(line), cause)
}

// failure places an error that ends the reading at the line that was read last.
func (r *Reader) failure(cause error) error {
	if _, isTable := r.form.(*rows); isTable && !errors.Is(cause, errNoSequence) {
		return cause // package table has placed it
	}
	return r.errorAt(r.lines.Number(), cause)
}

func (r *Reader) badRecord(line int, cause error) error {
	return &BadRecord{Record: r.number, Line: line, ID: r.head.id, Message: r.errorAt(line, cause).Error()}
}

func isFault(err error) bool {
	_, ok := errors.AsType[fault](err)
	return ok
}

// trimmed returns the next line or part without the blanks around it.
func (r *Reader) trimmed() (text.Line, error) {
	line, err := r.lines.Part()
	line.Text = text.Trim(line.Text)
	return line, err
}

// startsWith reports whether a trimmed line starts with mark.
func startsWith(line text.Line, mark byte) bool {
	return !line.Rest && len(line.Text) > 0 && line.Text[0] == mark
}
