package rkn

import (
	"errors"
	"fmt"
	"io"

	"github.com/cecilia-mpc/cecilia/rkn/internal/fasta"
)

// The alphabets of the RKN authors' models, in their row order.
const (
	ProteinAlphabet = "ARNDCQEGHILKMFPSTWYV"
	DNAAlphabet     = "ACGT"
)

// Sequence is one protein or stretch of DNA.
type Sequence struct {
	ID string
	// Residues are row numbers of the embedding: 0 for an unknown letter,
	// otherwise 1 plus the letter's index in the alphabet.
	Residues []byte
}

// InputFormat is the form of a sequence file. The zero value detects it.
type InputFormat string

// The forms of a sequence file.
const (
	FormatFASTA InputFormat = "fasta" // lines without a header are one sequence
	FormatFASTQ InputFormat = "fastq"
	FormatLines InputFormat = "lines" // a sequence a line
	FormatTable InputFormat = "table" // a sequence a row
)

// Validate refuses an unknown format.
func (f InputFormat) Validate() error {
	switch f {
	case "", FormatFASTA, FormatFASTQ, FormatLines, FormatTable:
		return nil
	}
	return fmt.Errorf("unknown input format %q; use fasta, fastq, lines or table", string(f))
}

// ReadOptions are the choices of NewSequenceReaderWith.
type ReadOptions struct {
	Format InputFormat
	// Bad, if not nil, is given each bad record, which is then skipped.
	// Otherwise a bad record ends the reading.
	Bad func(*RecordError)
	// Pieces lets records be of any length. Next then gives each in pieces of
	// at most MaxResidues; see SequenceReader.More.
	Pieces bool
}

// RecordError is the fault of one bad record. Its message gives the file, line,
// record and cause.
type RecordError struct {
	Record int    // counted from 1 over all records, good and bad
	Line   int    // where the fault is
	ID     string // empty if the record has none
	err    error
}

func (e *RecordError) Error() string { return e.err.Error() }

// SequenceReader streams the records of a sequence file in bounded memory.
type SequenceReader struct {
	records *fasta.Reader
	options ReadOptions
	last    fasta.Record
	rest    []byte
}

// NewSequenceReader reads sequences over alphabet from r. Errors and warnings
// call the input name.
func NewSequenceReader(r io.Reader, name, alphabet string) *SequenceReader {
	return NewSequenceReaderWith(r, name, alphabet, ReadOptions{})
}

// NewSequenceReaderWith is NewSequenceReader with options.
func NewSequenceReaderWith(r io.Reader, name, alphabet string, options ReadOptions) *SequenceReader {
	records := fasta.NewReader(r, name, alphabet)
	records.Unlimited = options.Pieces
	return &SequenceReader{records: records, options: options}
}

// ParseResidues reads one sequence, under the rules for a record's residues.
func ParseResidues(text, alphabet string) ([]byte, error) { return fasta.Parse(text, alphabet) }

// Next returns the next sequence, which the caller may keep, or io.EOF after
// the last. Any other error gives the file, line, record and cause, and is
// returned again by later calls. A file with no sequence is an error.
func (r *SequenceReader) Next() (Sequence, error) {
	if err := r.options.Format.Validate(); err != nil {
		return Sequence{}, err
	}
	for len(r.rest) == 0 {
		record, err := r.records.Next()
		r.last, r.rest = record, record.Residues
		if bad, ok := errors.AsType[*fasta.BadRecord](err); ok {
			fault := &RecordError{bad.Record, bad.Line, bad.ID, bad.Err}
			if r.options.Bad == nil {
				return Sequence{}, fault
			}
			r.options.Bad(fault)
			r.records.Skip()
		} else if err != nil {
			return Sequence{}, err
		}
	}
	n := min(len(r.rest), MaxResidues)
	piece := r.rest[:n:n]
	r.rest = r.rest[n:]
	return Sequence{ID: r.last.ID, Residues: piece}, nil
}

// More reports whether the record of the last Next goes on in the next one.
// The record may yet turn out bad: Bad then hears of it, and Next goes on to
// the next record.
func (r *SequenceReader) More() bool { return len(r.rest) > 0 }

// Record returns the number of the record that Next returned last, counted
// from 1 over all records, good and bad.
func (r *SequenceReader) Record() int { return r.records.Number() }

// Label returns what follows "label=" in the header of the sequence that Next
// returned last, or "" if there is none.
func (r *SequenceReader) Label() string { return r.last.Label }

// Line returns the line on which the sequence that Next returned last starts.
func (r *SequenceReader) Line() int { return r.last.Line }

// Warnings describes what was read so far but may not be what the user meant,
// such as DNA given to a protein model. Each kind appears once.
func (r *SequenceReader) Warnings() []string { return r.records.Warnings() }
