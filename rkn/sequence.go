package rkn

import (
	"errors"
	"fmt"
	"io"

	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/internal/seqfile"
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
	FormatFASTA InputFormat = seqfile.FASTA // lines without a header are one sequence, however wide
	FormatFASTQ InputFormat = seqfile.FASTQ
	FormatLines InputFormat = seqfile.Lines // a sequence a line
	FormatTable InputFormat = seqfile.Table // a sequence a row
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

	message string
}

func (e *RecordError) Error() string { return e.message }

// SequenceReader streams the records of a sequence file in bounded memory. It
// takes FASTA, FASTQ, a sequence a line and tables as people have them:
// compressed, in UTF-16, with comments, gaps or position numbers.
// docs/sequences.md lists the forms.
type SequenceReader struct {
	records *seqfile.Reader
	bad     func(*RecordError)
	last    seqfile.Piece
	err     error // returned by every further call
}

// NewSequenceReader reads sequences over alphabet from r. Errors and warnings
// call the input name.
func NewSequenceReader(r io.Reader, name, alphabet string) *SequenceReader {
	return NewSequenceReaderWith(r, name, alphabet, ReadOptions{})
}

// NewSequenceReaderWith is NewSequenceReader with options.
func NewSequenceReaderWith(r io.Reader, name, alphabet string, options ReadOptions) *SequenceReader {
	return &SequenceReader{
		records: seqfile.NewReader(r, name, alphabet, string(options.Format), options.Pieces),
		bad:     options.Bad,
		err:     options.Format.Validate(),
	}
}

// Next returns the next sequence, which the caller may keep, or io.EOF after
// the last. Any other error gives the file, line and cause, and is returned
// again by later calls. That of a bad record is a *RecordError. A file with no
// record is an error, but one whose records were all skipped is not.
func (r *SequenceReader) Next() (Sequence, error) {
	for r.err == nil {
		if r.last, r.err = r.records.Next(); r.err == nil {
			return Sequence{ID: r.last.ID, Residues: r.last.Residues}, nil
		}
		if bad, ok := errors.AsType[*seqfile.BadRecord](r.err); ok {
			fault := &RecordError{Record: bad.Record, Line: bad.Line, ID: bad.ID, message: bad.Message}
			if r.err = fault; r.bad != nil {
				r.err = nil
				r.bad(fault)
			}
		}
	}
	return Sequence{}, r.err
}

// More reports whether the record of the last Next goes on in the next one.
// The record may yet turn out bad: Bad then hears of it, and Next goes on to
// the next record. No piece is empty.
func (r *SequenceReader) More() bool { return r.last.More }

// Record returns the number of the record that Next returned last, counted
// from 1 over all records, good and bad.
func (r *SequenceReader) Record() int { return r.last.Record }

// Label returns the label of the sequence that Next returned last, or "" if it
// has none. That is what follows "label=" in its header, or the cell in a
// table's label column. A list such as "0,1" is given whole.
func (r *SequenceReader) Label() string { return r.last.Label }

// Line returns the line on which the sequence that Next returned last starts.
func (r *SequenceReader) Line() int { return r.last.Line }

// Warnings describes what was read so far but may not be what the user meant,
// such as DNA given to a protein model. Each kind appears once.
func (r *SequenceReader) Warnings() []string { return r.records.Warnings() }

// ParseResidues reads one sequence with no header, under the rules for a
// record's residues, and returns what Sequence.Residues would hold.
func ParseResidues(text, alphabet string) ([]byte, error) {
	letters, err := residue.NewAlphabet(alphabet)
	if err != nil {
		return nil, err
	}
	return residue.Parse(text, letters)
}
