package seqfile

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/internal/table"
	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

// This file finds a table's sequence column by what it holds.

// unnamedLayout returns nil and no error if the file is not a table.
func (r *Reader) unnamedLayout(s *sample) (*layout, error) {
	hasDelimiter := func(line text.Line) bool { return bytes.ContainsAny(line.Text, table.Delimiters+`"`) }
	if r.format != Table && (!slices.ContainsFunc(s.body, hasDelimiter) || mostLines(s.body, residue.InBlocks) && !mostLines(s.body, r.hasID)) {
		return nil, nil
	}
	for _, delimiter := range []byte(table.Delimiters) {
		divided := func(line []byte) bool {
			return bytes.IndexByte(line, delimiter) >= 0 || delimiter == '\t' && line[0] == '"' && bytes.Count(line, []byte(`"`)) == 2
		}
		start := slices.IndexFunc(s.all, func(line text.Line) bool {
			return (divided(line.Text) || r.format == Table && delimiter == ' ') && r.isRow(splitCells(line, delimiter))
		})
		if start < 0 || !mostLines(s.all[start:], divided) && (r.format != Table || delimiter != ' ') {
			continue
		}
		l, err := r.layoutFrom(s, start, delimiter)
		if err != nil && delimiter == ' ' && r.format != Table {
			break // blanks may be only layout
		}
		if l != nil || err != nil {
			return l, err
		}
	}
	if mostLines(s.body, func(line []byte) bool { return bytes.ContainsAny(line, "\t,;|") }) {
		return nil, r.errorAt(s.body[0].Number, errNoColumn)
	}
	return nil, nil
}

// mostLines reports whether more than half of the lines that are not comments pass the test.
func mostLines(lines []text.Line, test func(line []byte) bool) bool {
	balance := 0
	for _, line := range lines {
		switch {
		case len(line.Text) == 0 || line.Text[0] == '#':
		case test(line.Text):
			balance++
		default:
			balance--
		}
	}
	return balance > 0
}

// hasID reports whether a line that seems set in blocks is rather an id and a short sequence.
func (r *Reader) hasID(line []byte) bool {
	first := line[:max(bytes.IndexFunc(line, text.IsBlank), 0)]
	like := r.alphabet.Liken(string(first))
	return bytes.IndexByte(line, '\t') >= 0 || like == residue.Unlike && !number.Match(first) ||
		like == residue.Word && r.alphabet.Liken(string(line[len(first):])) >= residue.Short
}

// isRow reports whether cells are a row with a sequence, and not a header in upper case.
func (r *Reader) isRow(cells []string) bool {
	best := residue.Unlike
	for _, cell := range cells {
		best = max(best, r.alphabet.Liken(cell))
	}
	return best != residue.Unlike && !table.IsComment(cells) && (best == residue.Long || best == residue.Short && !hasKnownName(cells))
}

// layoutFrom lays out a table whose first good row is line start of the sample.
func (r *Reader) layoutFrom(s *sample, start int, delimiter byte) (*layout, error) {
	g := splitRows(s.all[start:], delimiter)
	l := &layout{delimiter: delimiter, start: start, width: len(g[0]), id: noColumn, label: noColumn}
	for g.mostly(func(cells []string) bool { return len(cells) > l.width }) {
		l.width++
	}
	sure, err := r.chooseColumn(l, g)
	if l.sequence == noColumn || err != nil {
		if err != nil {
			err = r.errorAt(s.all[start].Number, err)
		}
		return nil, err
	}
	// What is above is bad rows, a header with unknown names, or a title.
	for titled := false; l.start > 0 && l.header == nil && !titled; {
		cells := splitCells(s.all[l.start-1], delimiter)
		switch {
		case len(cells) == 0 || table.IsComment(cells):
			l.start--
		case isUnknownHeader(cells, l):
			l.header = cells
		case len(cells) == l.width || slices.ContainsFunc(s.all[:l.start], r.hasSequence) || r.alphabet.Liken(cells[0]) == residue.Short:
			l.start--
		default:
			titled, l.doubts = true, append(l.doubts, "the text above the first row was skipped as a title")
		}
	}
	if l.header != nil {
		l.nameOthers(l.header, g)
	} else {
		l.guessOthers(g)
	}
	if !sure || l.header != nil {
		l.doubts = append(l.doubts, fmt.Sprintf("no column is named sequence, so column %d was read", l.sequence+1))
	}
	if first := g[0][min(l.sequence, len(g[0])-1)]; l.header == nil && len(g) > 1 && nameRank(first) != unnamedColumn && r.alphabet.Spells(first) {
		l.doubts = append(l.doubts, doubtHeader)
	}
	return l, nil
}

// chooseColumn takes the one column that is like sequences, or one that is far longer than the next.
func (r *Reader) chooseColumn(l *layout, g grid) (sure bool, err error) {
	var columns []int
	letters := make([]int, l.width)
	for column := range l.width {
		if r.holds(g, column, residue.Short) {
			columns = append(columns, column)
		}
		for _, cells := range g {
			letters[column] += len(table.Cell(cells, column))
		}
	}
	if l.sequence = noColumn; len(columns) == 0 {
		return false, nil
	}
	slices.SortStableFunc(columns, func(a, b int) int { return letters[b] - letters[a] })
	if l.sequence = columns[0]; len(columns) == 1 {
		return true, nil
	}
	if rival := columns[1]; r.holds(g, rival, residue.Long) || 2*letters[rival] > letters[l.sequence] {
		return false, severalColumns(l.sequence, rival)
	}
	return l.delimiter != ' ' && r.holds(g, l.sequence, residue.Long), nil
}

// isUnknownHeader tells a header from a bad row, whose id or label is likely to have a digit.
func isUnknownHeader(cells []string, l *layout) bool {
	if len(cells) != l.width || cells[l.sequence] == "" || residue.IsPlaceholder([]byte(cells[l.sequence])) {
		return false
	}
	return hasKnownName(cells) || !slices.ContainsFunc(cells, func(cell string) bool {
		return strings.ContainsAny(cell, "0123456789") || len(cell) > 1 && cell == strings.ToUpper(cell)
	})
}

// guessOthers finds ids and labels in a table with no header. An id comes
// first, or is a name that no other row has. A label is the one other column,
// if it repeats itself or is 0 or 1.
func (l *layout) guessOthers(g grid) {
	var others []int
	for column := range l.width {
		if column == l.sequence {
			continue
		}
		seen, signs, numeric := map[string]bool{}, true, true
		for _, cells := range g {
			cell := table.Cell(cells, column)
			seen[cell] = true
			signs = signs && slices.Contains([]string{"0", "1", "+1", "-1"}, cell)
			numeric = numeric && number.MatchString(cell)
		}
		repeats := len(seen) < len(g)
		switch {
		case l.id == noColumn && !signs && (column < l.sequence && (!numeric || !repeats) || !numeric && !repeats):
			l.id = column
		case signs || repeats:
			l.label = column
			fallthrough
		default:
			others = append(others, column)
		}
	}
	if len(others) != 1 {
		l.label = noColumn
	}
}
