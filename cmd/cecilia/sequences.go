package main

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
)

// sequenceFile is the SEQS of a command, checked from end to end, so that nothing is printed
// or spent for input with a bad record. It is a run of windows, each of which gets a row.
// Without --window, a window is a whole sequence.
type sequenceFile struct {
	Count    int64
	Residues int64 // of one strand, without padding
	Spent    int64 // of stock and quota
	Longest  int

	*source
	// whole is the file that this is a part of, or nil. The part starts at its window first.
	whole *sequenceFile
	first int64
}

// source is what the parts of a sequenceFile share.
type source struct {
	inputs []*input
	// dropped holds each input's bad records of which the reader gives some or all.
	dropped []recordSet
	counted []extent // of each input
	format  rkn.InputFormat
	model   online.Signature
	scanner *scan.Scanner
	padTo   int
}

type extent struct{ windows, residues int64 }

// Close releases the inputs.
func (s *source) Close() { closeInputs(s.inputs) }

// reader starts a pass over the n-th input.
func (s *source) reader(n int, bad func(*rkn.RecordError)) *rkn.SequenceReader {
	in := s.inputs[n]
	return rkn.NewSequenceReaderWith(in.Reader(), in.name, s.model.Alphabet, rkn.ReadOptions{Format: s.format, Bad: bad, Pieces: true})
}

// noun is what the rows are of.
func (s *source) noun() string {
	if s.scanner.Form().Windows {
		return "windows"
	}
	return "sequences"
}

func (f *sequenceFile) count(windows int64, each int) {
	f.Count += windows
	f.Residues += windows * int64(each)
	f.Spent += windows * int64(f.scanner.Strands()*f.model.Residues(each, f.padTo))
	f.Longest = max(f.Longest, each)
}

// part returns the windows that holds accepts. It sees all in order, and must accept one run of them.
func (f *sequenceFile) part(holds func(scan.Window) bool) (*sequenceFile, error) {
	part := &sequenceFile{source: f.source, whole: f}
	for window, err := range f.All() {
		switch {
		case err != nil:
			return nil, err
		case holds(window):
			part.count(1, len(window.Residues))
		case part.Count == 0:
			part.first++
		default:
			return part, nil
		}
	}
	return part, nil
}

// digest tells whether two runs read the same ids and residues, at the same places.
func (f *sequenceFile) digest() (string, error) {
	hash := sha256.New()
	for window, err := range f.All() {
		if err != nil {
			return "", err
		}
		if window.Offset > 0 {
			fmt.Fprintf(hash, "%d ", window.Offset)
		}
		fmt.Fprintf(hash, "%q %d\n%s", window.ID, len(window.Residues), window.Residues)
	}
	return hex.EncodeToString(hash.Sum(nil)), nil
}

// All streams the windows from the start, as often as it is called. An error
// ends the stream. It never yields more than was counted.
func (f *sequenceFile) All() iter.Seq2[scan.Window, error] {
	if f.whole != nil {
		return f.allOfPart
	}
	return func(yield func(scan.Window, error) bool) {
		for n := range f.inputs {
			for window, err := range f.windows(n) {
				if !yield(window, err) || err != nil {
					return
				}
			}
		}
	}
}

// windows streams those of the n-th input.
func (s *source) windows(n int) iter.Seq2[scan.Window, error] {
	return func(yield func(scan.Window, error) bool) {
		changed := fmt.Errorf("%s: the file changed while it was being read", s.inputs[n].name)
		left, cutter := s.counted[n], s.scanner.Cutter()
		var within, broken bool // a record that has been cut in part, and has gone bad
		reader := s.reader(n, func(*rkn.RecordError) { broken = broken || within })
		for {
			piece, err := reader.Next()
			atEnd := errors.Is(err, io.EOF)
			if atEnd && left == (extent{}) {
				return
			}
			if atEnd || broken {
				err = changed
			}
			if err != nil {
				yield(scan.Window{}, err)
				return
			}
			if s.dropped[n].has(reader.Record()) {
				continue
			}
			within = reader.More()
			for window := range cutter.Cut(piece, within) {
				left.windows, left.residues = left.windows-1, left.residues-int64(len(window.Residues))
				if err = s.inputs[n].ctx.Err(); left.windows < 0 || left.residues < 0 {
					err = changed
				}
				if !yield(window, err) || err != nil {
					return
				}
			}
		}
	}
}

func (f *sequenceFile) allOfPart(yield func(scan.Window, error) bool) {
	at := -f.first
	for window, err := range f.whole.All() {
		if at++; at > f.Count || (at > 0 || err != nil) && !yield(window, err) {
			return
		}
	}
}
