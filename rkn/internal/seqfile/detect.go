package seqfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

const (
	// The form is told from this much of a file.
	sampleLines = 200 // without comments
	sampleBytes = 1 << 20
	// minWrapWidth is the narrowest that a sequence without a header is taken to be wrapped at.
	minWrapWidth = 50
)

// sample is the start of a file, up to its first FASTA header.
type sample struct {
	all     []text.Line
	body    []text.Line // trimmed, and without comments and the header
	header  *text.Line
	isFASTQ bool
}

func (r *Reader) takeSample() (*sample, error) {
	const lineOverhead = 16
	s := &sample{}
	for size := 0; size < sampleBytes && len(s.body) < sampleLines; {
		line, err := r.lines.Peek(len(s.all))
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, r.errorAt(line.Number, err)
		}
		s.all, size = append(s.all, line), size+len(line.Text)+lineOverhead
		line.Text = text.Trim(line.Text)
		// A table's ids may have kept their marks.
		isRow := r.format == Table && bytes.ContainsAny(line.Text, "\t,;")
		switch {
		case startsWith(line, '>') && !isRow:
			s.header = &line
			return s, nil
		case startsWith(line, '@') && !isRow && len(s.body) == 0:
			s.isFASTQ = true
			return s, nil
		case !residue.HasCommentMark(line.Text):
			s.body = append(s.body, line)
		}
	}
	return s, nil
}

// detect settles the form of the file, and refuses one that is not what was asked for.
func (r *Reader) detect() (form, error) {
	s, err := r.takeSample()
	if err != nil {
		return nil, err
	}
	if len(s.all) == 0 {
		return &fasta{Reader: r}, nil
	}
	named, namedErr := r.namedLayout(s)
	// A table's header may start as another format does.
	if other := r.otherFormat(s); other != "" && (named == nil || named.start > 1) && (r.format != Table || other != bed) {
		return nil, r.errorAt(s.all[0].Number, fmt.Errorf("the file looks like %s", other))
	}
	found := ""
	switch {
	case s.isFASTQ:
		found = FASTQ
	case namedErr != nil && (r.format == "" || r.format == Table):
		return nil, namedErr
	case named != nil && (named.width > 1 || r.format == "" || r.format == Table):
		found = Table
	case s.header != nil:
		found = FASTA
	}
	if r.format != "" && found != r.format && (found != "" || r.format == FASTQ) {
		return nil, r.errorAt(s.all[0].Number, fmt.Errorf("the input format is given as %s, but the file %s", r.format, describe[found]))
	}
	switch {
	case found == FASTQ:
		return &fastq{Reader: r}, nil
	case found == Table:
		return newRows(r, s, named), nil
	case found == FASTA, r.format == FASTA, len(s.body) == 0:
		return newFASTA(r, s), nil
	}
	return r.detectHeaderless(s)
}

var describe = map[string]string{
	"":    "does not start with an @ header",
	FASTA: "looks like FASTA",
	FASTQ: "looks like FASTQ",
	Table: "looks like a table",
}

// detectHeaderless chooses among a table, one wrapped sequence and a sequence a line.
func (r *Reader) detectHeaderless(s *sample) (form, error) {
	if r.format == "" && s.hasPositions() {
		return newFASTA(r, s), nil
	}
	unnamed, err := r.unnamedLayout(s)
	switch {
	case r.format == Lines && (unnamed == nil || unnamed.width == 1 || unnamed.delimiter == ' '):
		return &list{Reader: r}, nil
	case r.format == Lines:
		return nil, r.errorAt(s.body[0].Number, fmt.Errorf("the input format is given as %s, but the file %s", Lines, describe[Table]))
	case err != nil:
		return nil, err
	case unnamed != nil:
		return newRows(r, s, unnamed), nil
	case r.format == Table:
		return nil, r.errorAt(s.body[0].Number, errNoColumn)
	}
	if len(s.body) > 1 && nameRank(string(s.body[0].Text)) != unnamedColumn && r.alphabet.Spells(string(s.body[0].Text)) {
		r.warn(s.body[0].Number, doubtHeader)
	}
	wrapped, nearly := wrapping(s.body)
	if wrapped {
		return newFASTA(r, s), nil
	}
	if nearly {
		r.warn(s.body[0].Number, "each line was read as a sequence, though the lines look wrapped; "+
			"give --input-format lines if that is right, --input-format fasta if they are one sequence, or add > headers")
	}
	return &list{Reader: r}, nil
}

// wrapping reports whether lines look like one wrapped sequence, or nearly so:
// wrapped narrowly, or several that are wrapped.
func wrapping(lines []text.Line) (wrapped, nearly bool) {
	const minDoubtfulWidth = 10
	widths := make([]int, len(lines))
	for n, line := range lines {
		for word := range bytes.FieldsSeq(line.Text) {
			widths[n] += len(word)
		}
	}
	last, widest, full := len(widths)-1, slices.Max(widths), 0
	for _, width := range widths[:last] {
		if width == widest {
			full++
		}
	}
	if full == last && last > 0 && !lines[last].More {
		return widest >= minWrapWidth, widest >= minDoubtfulWidth && last > 1 && widths[last] < widest
	}
	return false, widest >= minWrapWidth && full > 1 && 2*full >= len(widths)
}

// hasPositions reports whether the lines are numbered by the residues on them,
// before or after, as when a sequence is copied from a database's page.
func (s *sample) hasPositions() bool {
	lines := s.body
	var offset int // of the numbers from the count
	count, leading := 0, false
	for n, line := range lines {
		before, after, letters := numbersAround(line.Text)
		if n == 0 {
			leading = before > 0
		}
		position := after - count - letters
		if leading {
			position = before - count - 1
		}
		if n == 0 {
			offset = position
		}
		unnumberedEnd := n > 0 && n == len(lines)-1 && before == 0 && after == 0 && !leading
		if letters == 0 || !unnumberedEnd && (position != offset || offset < 0) {
			return false
		}
		count += letters
	}
	return len(lines) > 1 || offset == 0
}

// numbersAround returns the numbers at the ends of a line, or 0, and the count of letters between.
func numbersAround(line []byte) (before, after, letters int) {
	for word := range bytes.FieldsSeq(line) {
		value, err := strconv.Atoi(string(word[:min(len(word), 12)]))
		switch {
		case err == nil && letters == 0:
			before = value
		case err == nil:
			after = value
		case bytes.ContainsAny(word, "0123456789,;|_"):
			return 0, 0, 0
		default:
			letters += len(word)
		}
	}
	return before, after, letters
}
