package main

import (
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
	err := scanSequences(c, in, alphabet, func(sequence rkn.Sequence) {
		file.Count++
		file.Residues += int64(len(sequence.Residues))
		file.Longest = max(file.Longest, len(sequence.Residues))
	})
	if err != nil {
		return nil, err
	}
	return file, nil
}

// scanSequences makes one pass over in, and prints its warnings.
func scanSequences(c *cli.Context, in *input, alphabet string, visit func(rkn.Sequence)) error {
	reader := rkn.NewSequenceReader(in.Reader(), in.name, alphabet)
	for {
		sequence, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		visit(sequence)
	}
	for _, warning := range reader.Warnings() {
		warnf(c, "%s", warning)
	}
	return nil
}

// All streams the sequences from the start, as often as it is called. An error
// ends the stream. It never yields more than was counted.
func (f *sequenceFile) All() iter.Seq2[rkn.Sequence, error] {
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
