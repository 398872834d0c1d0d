// Package labels reads the classes of sequences, from label= in their headers or from a table.
//
// A label is a class number or a name. For two classes it may also be -1 or +1, no or yes,
// false or true, negative or positive. [Read] gives a [Set], and [Set.For] the [List] for some
// ids. [List.Number] turns that into classes for training, and [List.Match] for evaluation.
package labels

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

// Set maps the ids of sequences to their labels.
type Set struct {
	name string
	all  List
	// byID has an index of all.spellings for each time that an id occurs.
	byID map[string][]int
	// unreadable has the faults of bad records, which matter only if their labels are asked for.
	unreadable map[string]error
	// cutShort has the fault of each first word that stands for ids with different labels.
	cutShort map[string]error
}

func newSet(name string) *Set {
	return &Set{name: name, byID: map[string][]int{}, unreadable: map[string]error{}, cutShort: map[string]error{}}
}

// Read reads labels from a sequence file or a table, whichever r holds. Errors
// call the input name.
func Read(r io.Reader, name string) (*Set, error) {
	start, err := io.ReadAll(io.LimitReader(r, 1<<20))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	whole := io.MultiReader(bytes.NewReader(start), r)
	if startsLikeFASTA(bytes.NewReader(start)) || startsWithLabelledSequence(bytes.NewReader(start)) && !namesItsColumns(bytes.NewReader(start)) {
		return ReadHeaders(whole, name)
	}
	return readTable(whole, name)
}

// startsLikeFASTA looks for a header that is followed by something else, since
// a table may have kept the > in front of every id.
func startsLikeFASTA(r io.Reader) bool {
	lines, afterHeader := text.NewLines(r), false
	for {
		line, err := lines.Next()
		if err != nil {
			return false
		}
		if line = bytes.TrimSpace(line); len(line) == 0 || line[0] == '#' {
			continue
		}
		if afterHeader && line[0] != '>' {
			return true
		}
		afterHeader = line[0] == '>'
	}
}

// startsWithLabelledSequence finds FASTQ, and tables whose rows must be counted as scoring counts them.
func startsWithLabelledSequence(r io.Reader) bool {
	reader := rkn.NewSequenceReader(r, "", rkn.ProteinAlphabet)
	_, err := reader.Next()
	return err == nil && reader.Label() != ""
}

// ReadHeaders reads the label of every record in a sequence file: the label= of a
// header, or a table's label column. It passes over bad records.
func ReadHeaders(r io.Reader, name string) (*Set, error) {
	set := newSet(name)
	options := rkn.ReadOptions{Pieces: true, Bad: func(fault *rkn.RecordError) { set.unreadable[idKey(fault.ID)] = fault }}
	reader := rkn.NewSequenceReaderWith(r, name, rkn.ProteinAlphabet, options) // which admits every letter
	for {
		sequence, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF):
			return set.finish()
		case err != nil:
			return nil, err
		case reader.More():
			continue
		}
		if err := set.all.AddRecord(reader, name, sequence.ID); err != nil {
			return nil, err
		}
		set.identify(sequence.ID)
	}
}

// identify gives an id to the label that was added last, and returns all labels of that id.
func (s *Set) identify(id string) []int {
	id = idKey(id)
	s.byID[id] = append(s.byID[id], s.all.items[len(s.all.items)-1])
	return s.byID[id]
}

func (s *Set) finish() (*Set, error) {
	if err := s.all.validate(); err != nil {
		return nil, err
	}
	return s, nil
}

// Len returns the number of labels.
func (s *Set) Len() int { return len(s.all.items) }

// Classes is [Set.For] for labels that are numbers, or words such as yes. It returns them as they are.
func (s *Set) Classes(ids []string) ([]int, error) {
	list, err := s.For(ids)
	if err != nil {
		return nil, err
	}
	if name := slices.IndexFunc(list.used(), isName); name >= 0 {
		return nil, fmt.Errorf("%s: the label is not a class number (0, 1, 2, ...), nor a word such as yes or no", list.used()[name].place)
	}
	return list.numbers(0), nil
}
