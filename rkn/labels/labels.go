// Package labels reads the classes of sequences, from label= in FASTA headers
// or from a table.
//
// A label is a class number from 0. For two classes it may also be -1 or +1,
// no or yes, false or true, negative or positive.
package labels

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

// Set maps the ids of sequences to their classes.
type Set struct {
	name string
	// classes has one entry for each time that an id occurs.
	classes map[string][]int
	// minusOne and beyondSigns record labels that cannot be in one file.
	minusOne, beyondSigns bool
}

func newSet(name string) *Set { return &Set{name: name, classes: map[string][]int{}} }

// Read reads labels from a FASTA file or a table, whichever r holds. Errors
// call the input name.
func Read(r io.Reader, name string) (*Set, error) {
	var start bytes.Buffer
	isFASTA := startsLikeFASTA(io.TeeReader(io.LimitReader(r, 1<<20), &start))
	whole := io.MultiReader(&start, r)
	if isFASTA {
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

// ReadHeaders reads the label= of every header in a FASTA file.
func ReadHeaders(r io.Reader, name string) (*Set, error) {
	set := newSet(name)
	reader := rkn.NewSequenceReader(r, name, rkn.ProteinAlphabet) // which admits every letter
	for record := 1; ; record++ {
		sequence, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF):
			return set, nil
		case err != nil:
			return nil, err
		case reader.Label() == "":
			err = errors.New("the header has no label=")
		default:
			err = set.add(sequence.ID, reader.Label())
		}
		if err != nil {
			return nil, fmt.Errorf("%s: line %d, record %d (%.60s): %w", name, reader.Line(), record, printable.Escape(sequence.ID), err)
		}
	}
}

// Len returns the number of labels.
func (s *Set) Len() int {
	count := 0
	for _, classes := range s.classes {
		count += len(classes)
	}
	return count
}

// Classes returns the class of each id. An id that the file repeats with
// different labels must occur as often here, and gets them in order.
func (s *Set) Classes(ids []string) ([]int, error) {
	wanted, taken := map[string]int{}, map[string]int{}
	for _, id := range ids {
		wanted[key(id)]++
	}
	classes := make([]int, len(ids))
	for n, id := range ids {
		known := s.classes[key(id)]
		switch {
		case len(known) == 0:
			return nil, fmt.Errorf("%s: there is no label for %.60q", s.name, id)
		case len(known) == wanted[key(id)]:
			classes[n] = known[taken[key(id)]]
			taken[key(id)]++
		case slices.Min(known) == slices.Max(known):
			classes[n] = known[0]
		default:
			return nil, fmt.Errorf("%s: %.60q has %d labels that differ, for %d sequences; give each an id of its own", s.name, id, len(known), wanted[key(id)])
		}
	}
	return classes, nil
}

// key makes an id the same with and without the apostrophe and the escapes that tables add.
func key(id string) string {
	id = printable.Escape(id)
	if len(id) > 1 && id[0] == '\'' && strings.IndexByte("=+-@", id[1]) >= 0 {
		return id[1:]
	}
	return id
}

func (s *Set) add(id, label string) error {
	class, ok := parse(label)
	if !ok {
		// The text is not quoted: a misplaced column could hold residues.
		return errors.New("the label is not a class number (0, 1, 2, ...), nor a word such as yes or no")
	}
	s.minusOne = s.minusOne || class == -1
	s.beyondSigns = s.beyondSigns || class != -1 && class != 1
	if s.minusOne && s.beyondSigns {
		return errors.New("the label -1 goes only with +1; number the classes from 0")
	}
	s.classes[key(id)] = append(s.classes[key(id)], max(class, 0))
	return nil
}

var (
	// decimal admits what spreadsheets and NumPy make of a whole number.
	decimal = regexp.MustCompile(`^[+-]?\d+(\.\d+)?([eE][+-]?\d+)?$`)
	// grouped could be 1 or 1000, depending on the locale.
	grouped     = regexp.MustCompile(`^[12]\.\d{3}$`)
	localNumber = strings.NewReplacer(",", ".", "\u2212", "-")
)

func parse(label string) (class int, ok bool) {
	switch strings.ToLower(label) {
	case "no", "false", "neg", "negative":
		return 0, true
	case "yes", "true", "pos", "positive":
		return 1, true
	}
	if label = localNumber.Replace(label); !decimal.MatchString(label) || grouped.MatchString(label) {
		return 0, false
	}
	value, err := strconv.ParseFloat(label, 64)
	return int(value), err == nil && value == math.Trunc(value) && value >= -1 && value <= math.MaxInt32
}
