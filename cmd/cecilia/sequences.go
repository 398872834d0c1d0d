package main

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
)

// sequenceFile is a SEQS argument that has been checked from end to end, so
// that nothing is printed or spent for a file with a bad record.
type sequenceFile struct {
	Count    int
	Residues int64
	Longest  int

	*input
	alphabet string
	// whole is the file that this is a part of, or nil. The part starts at its sequence first.
	whole *sequenceFile
	first int
}

// openSequences checks and counts the sequences at path, or on standard input
// for "-", and prints any warnings. The caller must Close the result.
func openSequences(c *cli.Context, path, alphabet string) (*sequenceFile, error) {
	in, err := openInput(c, path)
	if err != nil {
		return nil, err
	}
	file, err := checkSequences(c, in, alphabet)
	if err != nil {
		in.Close()
	}
	return file, err
}

// checkSequences is openSequences for an input that is open already.
func checkSequences(c *cli.Context, in *input, alphabet string) (*sequenceFile, error) {
	file := &sequenceFile{input: in, alphabet: alphabet}
	err := scanSequences(c, in, alphabet, file.count)
	if err != nil {
		return nil, err
	}
	return file, nil
}

func (f *sequenceFile) count(sequence rkn.Sequence) {
	f.Count++
	f.Residues += int64(len(sequence.Residues))
	f.Longest = max(f.Longest, len(sequence.Residues))
}

// part returns the sequences that holds accepts. It sees all in order, and must accept one run of them.
func (f *sequenceFile) part(holds func(rkn.Sequence) bool) (*sequenceFile, error) {
	part := &sequenceFile{input: f.input, alphabet: f.alphabet, whole: f}
	for sequence, err := range f.All() {
		switch {
		case err != nil:
			return nil, err
		case holds(sequence):
			part.count(sequence)
		case part.Count == 0:
			part.first++
		default:
			return part, nil
		}
	}
	return part, nil
}

// digest tells whether two runs read the same ids and residues.
func (f *sequenceFile) digest() (string, error) {
	hash := sha256.New()
	for sequence, err := range f.All() {
		if err != nil {
			return "", err
		}
		fmt.Fprintf(hash, "%q %d\n%s", sequence.ID, len(sequence.Residues), sequence.Residues)
	}
	return hex.EncodeToString(hash.Sum(nil)), nil
}

// All streams the sequences from the start, as often as it is called. An error
// ends the stream. It never yields more than was counted.
func (f *sequenceFile) All() iter.Seq2[rkn.Sequence, error] {
	if f.whole != nil {
		return f.allOfPart
	}
	return func(yield func(rkn.Sequence, error) bool) {
		reader := rkn.NewSequenceReader(f.Reader(), f.name, f.alphabet)
		count, residues := f.Count, f.Residues
		for {
			sequence, err := reader.Next()
			atEnd := errors.Is(err, io.EOF)
			if atEnd && count == 0 && residues == 0 {
				return
			}
			count, residues = count-1, residues-int64(len(sequence.Residues))
			if atEnd || err == nil && (count < 0 || residues < 0) {
				err = fmt.Errorf("%s: the file changed while it was being read", f.name)
			}
			if err == nil {
				err = f.ctx.Err()
			}
			if !yield(sequence, err) || err != nil {
				return
			}
		}
	}
}

func (f *sequenceFile) allOfPart(yield func(rkn.Sequence, error) bool) {
	at := -f.first
	for sequence, err := range f.whole.All() {
		if at++; at > f.Count || (at > 0 || err != nil) && !yield(sequence, err) {
			return
		}
	}
}
