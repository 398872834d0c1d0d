package seqfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/internal/table"
	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

// This file finds a table by a header that names its sequence column.

const (
	// maxTitleRows is how far down a header may be.
	maxTitleRows = 100
	// gridRows is how many rows are looked at to judge a column.
	gridRows = 50
	// gridColumns is how many of their cells.
	gridColumns = 1 << 12

	doubtHeader = "the first line was read as residues, but may be a column's name; if it is, give --input-format table"
)

// How surely a column's name promises sequences.
const (
	unnamedColumn = iota
	vagueName     // as likely an id
	likelyName
	exactName
)

var (
	exactNames  = regexp.MustCompile(`^(seq|sequence)s?$`)
	likelyNames = regexp.MustCompile(`(seq|sequence|peptide|epitope)s?($|_?[(\[]|_(aa|nt|dna|rna|protein|str|string)$)|^(cdr3|oligo|residues|amino_acids|aa)$`)
	vagueNames  = regexp.MustCompile(`^(proteins?|dna|rna|cds|utr|text)$`)
	// moreIDNames follow those of table.IDNames.
	moreIDNames = regexp.MustCompile(`(^|_)(id|name|accession|acc|header)$|^(protein|gene|peptide|sample)$`)
)

func nameRank(cell string) int {
	const longestName = 64
	if len(cell) > longestName {
		return unnamedColumn
	}
	switch name := table.ColumnName(cell); {
	case exactNames.MatchString(name):
		return exactName
	case likelyNames.MatchString(name):
		return likelyName
	case vagueNames.MatchString(name):
		return vagueName
	}
	return unnamedColumn
}

// grid is some rows of a table.
type grid [][]string

// splitRows cuts the first lines into cells, and leaves out comments and empty rows.
func splitRows(lines []text.Line, delimiter byte) (g grid) {
	for _, line := range lines[:min(len(lines), gridRows)] {
		if cells := splitCells(line, delimiter); len(cells) > 0 && !table.IsComment(cells) {
			g = append(g, cells)
		}
	}
	return g
}

func splitCells(line text.Line, delimiter byte) []string {
	cells, _ := table.Split(string(line.Text), delimiter)
	return slices.Clone(cells[:min(len(cells), gridColumns)])
}

// mostly reports whether there are rows, and at least half pass the test.
func (g grid) mostly(test func(cells []string) bool) bool {
	passed := 0
	for _, cells := range g {
		if test(cells) {
			passed++
		}
	}
	return passed > 0 && 2*passed >= len(g)
}

// holds reports whether a column's cells are mostly at least so like sequences.
func (r *Reader) holds(g grid, column int, least residue.Likeness) bool {
	return g.mostly(func(cells []string) bool { return r.alphabet.Liken(table.Cell(cells, column)) >= least })
}

// namedLayout returns nil if no line is such a header. Of several above the
// first sequence it takes the last, since a title may speak of sequences too.
func (r *Reader) namedLayout(s *sample) (found *layout, err error) {
	for n, line := range s.all[:min(len(s.all), maxTitleRows)] {
		if s.header != nil && n == len(s.all)-1 || line.More {
			break
		}
		var here *layout
		var hereErr error
		for _, delimiter := range []byte(table.Delimiters) {
			if here, hereErr = r.headerAt(s, n, delimiter); here != nil {
				break
			}
		}
		switch {
		case here != nil && (found == nil || here.width >= found.width && !residue.HasCommentMark(line.Text)):
			found, err = here, hereErr
		case found != nil && r.alphabet.Liken(table.Cell(splitCells(line, found.delimiter), found.sequence)) >= residue.Short:
			return found, err
		case r.hasSequence(line):
			return found, err
		}
	}
	return found, err
}

// hasSequence reports whether a line is data, and so neither a title nor above one.
func (r *Reader) hasSequence(line text.Line) bool {
	for word := range strings.FieldsFuncSeq(string(line.Text), func(c rune) bool { return strings.ContainsRune(table.Delimiters, c) }) {
		if r.alphabet.Liken(word) == residue.Long {
			return !residue.HasCommentMark(line.Text)
		}
	}
	return false
}

// headerAt returns a layout if line n is a header under the delimiter, and an
// error too if that names more than one column of sequences.
func (r *Reader) headerAt(s *sample, n int, delimiter byte) (*layout, error) {
	line := s.all[n]
	header := splitCells(line, delimiter)
	if !slices.ContainsFunc(header, func(cell string) bool { return nameRank(cell) != unnamedColumn }) {
		return nil, nil
	}
	below := splitRows(s.all[n+1:], delimiter)
	l := &layout{delimiter: delimiter, start: n + 1, header: header, width: len(header)}
	if delimiter != ' ' { // columns at the end may have no name
		l.width += len(line.Text) - len(strings.TrimRight(string(line.Text), string(delimiter)))
	}
	if !r.fits(s, l, below) {
		return nil, nil
	}
	columns := r.namedColumns(header, below)
	// R writes no name above its row names.
	if shifted := slices.Insert(slices.Clone(header), 0, ""); len(columns) == 0 || !r.holds(below, columns[0], residue.Short) {
		longer := below.mostly(func(cells []string) bool { return len(cells) == len(shifted) })
		if moved := r.namedColumns(shifted, below); longer && len(moved) > 0 && r.holds(below, moved[0], residue.Short) && len(header) > 1 {
			header, columns, l.width = shifted, moved, len(shifted)
		}
	}
	if len(columns) == 0 || (delimiter == ' ' || s.header != nil) && len(below) > 0 && !r.holds(below, columns[0], residue.Word) {
		return nil, nil
	}
	l.sequence = columns[0]
	if r.format != Table && r.alphabet.Spells(header[l.sequence]) && !hasKnownName(header) {
		return nil, nil // PEPTIDE is one
	}
	l.nameOthers(header, below)
	if l.width == 1 && r.format != Table && len(below) > 1 {
		if wrapped, _ := wrapping(s.all[n+1:]); wrapped && len(below[len(below)-1][0]) < len(below[0][0]) {
			l.doubts = append(l.doubts, "each line below this one was read as a sequence, though they look wrapped; if they are one, start this line with >")
		}
	}
	if r.holds(splitRows(s.all[:n], delimiter), l.sequence, residue.Short) {
		l.doubts = append(l.doubts, "the lines above this header were skipped as a title")
	}
	if len(columns) > 1 && nameRank(header[columns[1]]) == nameRank(header[l.sequence]) {
		return l, r.errorAt(line.Number, severalColumns(columns[0], columns[1]))
	}
	if len(columns) > 1 {
		l.doubts = append(l.doubts, fmt.Sprintf("column %d was read, though column %d seems to hold sequences too", l.sequence+1, columns[1]+1))
	}
	return l, nil
}

// fits tells a header from a title or a comment, by the shape of the rows below.
func (r *Reader) fits(s *sample, l *layout, below grid) bool {
	switch {
	case len(l.header) == 1:
		name := l.header[0]
		undivided := func(cells []string) bool { return len(cells) == 1 && !strings.ContainsAny(cells[0], "\t,;|") }
		return s.header == nil && !table.IsComment(l.header) && !strings.ContainsAny(name, "\t,;|") &&
			(len(below) == 0 || below.mostly(undivided) && !below.mostly(r.isSpacedRow))
	case l.delimiter == ' ':
		return s.header == nil && (len(below) == 0 && hasKnownName(l.header) || below.mostly(func(cells []string) bool {
			return (len(cells) == l.width || len(cells) == l.width+1) && !residue.InBlocks([]byte(strings.Join(cells, " "))) || hasKnownName(l.header)
		}))
	}
	return len(below) == 0 || hasKnownName(l.header) && s.header == nil || slices.ContainsFunc(below, func(cells []string) bool { return len(cells) > 1 })
}

// isSpacedRow reports whether a row of one cell has columns set off by spaces.
func (r *Reader) isSpacedRow(cells []string) bool {
	return hasOddBlanks([]byte(cells[0])) || strings.Contains(cells[0], " ") && r.alphabet.Liken(cells[0]) == residue.Unlike
}

// namedColumns returns the columns that are named for sequences and bear it out, the surest first.
func (r *Reader) namedColumns(header []string, below grid) (columns []int) {
	// A row whose id is "seq" is no header.
	inCapitals := !slices.ContainsFunc(header, func(cell string) bool { return cell != strings.ToUpper(cell) })
	isData := !hasKnownName(header) && slices.ContainsFunc(header, func(cell string) bool {
		return number.MatchString(cell) || !inCapitals && nameRank(cell) == unnamedColumn && r.alphabet.Liken(cell) >= residue.Short
	})
	for column, name := range header {
		switch rank := nameRank(name); {
		case rank == unnamedColumn:
		case rank == exactName && !isData,
			rank >= likelyName && r.holds(below, column, residue.Short),
			rank == likelyName && !isData && r.holds(below, column, residue.Word) && (len(header) == 1 || hasKnownName(header)),
			r.holds(below, column, residue.Long), len(header) == 1:
			columns = append(columns, column)
		}
	}
	slices.SortStableFunc(columns, func(a, b int) int { return nameRank(header[b]) - nameRank(header[a]) })
	return columns
}

// nameOthers finds the columns of ids and labels.
func (l *layout) nameOthers(header []string, below grid) {
	header = slices.Clone(header)
	header[l.sequence] = "-"
	l.label = table.Column(header, table.LabelNames...)
	if l.id = table.Column(header, table.IDNames...); l.id != noColumn {
		return
	}
	l.id = slices.IndexFunc(header, func(cell string) bool { return moreIDNames.MatchString(table.ColumnName(cell)) })
	// A first column without a name holds R's or pandas' row names, or only their count.
	if l.id == noColumn && header[0] == "" && !below.mostly(func(cells []string) bool { return number.MatchString(cells[0]) }) {
		l.id = 0
	}
}

// hasKnownName reports whether a row names a column of ids or labels. A y may as well be an id.
func hasKnownName(cells []string) bool {
	label := table.Column(cells, table.LabelNames...)
	return table.Column(cells, table.IDNames...) != noColumn || label != noColumn && (label > 0 || len(cells[0]) > 1)
}

var errNoColumn = errors.New("the file looks like a table, but no column holds sequences; name that column sequence")

func severalColumns(a, b int) error {
	return fmt.Errorf("columns %d and %d both seem to hold sequences; in a header, name one of them sequence and not the other", min(a, b)+1, max(a, b)+1)
}
