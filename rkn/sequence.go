package rkn

import (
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

// SequenceReader streams the records of a FASTA file in bounded memory. It
// takes files as people have them: gzipped, in UTF-16, with comments, gaps or
// position numbers. docs/files.md lists the forms.
type SequenceReader struct {
	records *fasta.Reader
	last    fasta.Record
}

// NewSequenceReader reads sequences over alphabet from r. Errors and warnings
// call the input name.
func NewSequenceReader(r io.Reader, name, alphabet string) *SequenceReader {
	return &SequenceReader{records: fasta.NewReader(r, name, alphabet)}
}

// Next returns the next sequence, which the caller may keep, or io.EOF after
// the last. Any other error gives the file, line, record and cause, and is
// returned again by later calls. A file with no sequence is an error.
func (r *SequenceReader) Next() (Sequence, error) {
	record, err := r.records.Next()
	r.last = record
	return Sequence{ID: record.ID, Residues: record.Residues}, err
}

// Label returns what follows "label=" in the header of the sequence that Next
// returned last, or "" if there is none.
func (r *SequenceReader) Label() string { return r.last.Label }

// Line returns the line on which the sequence that Next returned last starts.
func (r *SequenceReader) Line() int { return r.last.Line }

// Warnings describes what was read so far but may not be what the user meant,
// such as DNA given to a protein model. Each kind appears once.
func (r *SequenceReader) Warnings() []string { return r.records.Warnings() }
