package seqfile

import (
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/internal/table"
	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

const noColumn = -1

// layout says where a table's parts are.
type layout struct {
	delimiter byte
	start     int      // the first row, as an index into the sample
	header    []string // or nil
	width     int
	// The columns, of which the last two may be noColumn.
	sequence, id, label int
	doubts              []string
}

// rows reads a sequence a row.
type rows struct {
	*layout
	alphabet *residue.Alphabet
	lines    *text.Lines
	table    *table.Reader
	cell     text.Line
	pending  bool // cell has yet to be given out
}

func newRows(r *Reader, s *sample, l *layout) *rows {
	for _, doubt := range l.doubts {
		r.warn(s.all[max(l.start-1, 0)].Number, doubt)
	}
	r.lines.Skip(l.start)
	return &rows{layout: l, alphabet: r.alphabet, lines: r.lines, table: table.Continue(r.lines, r.name, l.delimiter)}
}

func (t *rows) open() (head, error) {
	for {
		cells, err := t.table.Row()
		if err != nil {
			return head{}, err
		}
		if !t.isComment(cells) && !slices.Equal(cells, t.header) { // tables joined with cat repeat it
			return t.read(cells), nil
		}
	}
}

// isComment allows for an id that starts with #.
func (t *rows) isComment(cells []string) bool {
	if t.sequence > 0 {
		return table.IsComment(cells) && (cells[0] == "#" || strings.HasPrefix(cells[0], "# ") ||
			t.alphabet.Liken(table.Cell(cells, t.sequence)) < residue.Short)
	}
	return t.alphabet.IsComment([]byte(cells[0]))
}

func (t *rows) read(cells []string) head {
	h := head{line: t.lines.Number()}
	t.cell, t.pending = text.Line{Text: []byte(table.Cell(cells, t.sequence)), Number: h.line}, true
	if t.id != noColumn {
		// A cell may hold a FASTA header, and line ends.
		id := strings.TrimPrefix(table.Cell(cells, t.id), ">")
		if len(id) > maxIDBytes {
			return head{line: h.line, fault: errLongID}
		}
		h.id = strings.Join(strings.FieldsFunc(id, endsID), " ")
	}
	if t.label != noColumn {
		h.label = strings.Clone(table.Cell(cells, t.label))
	}
	switch {
	case residue.IsPlaceholder(t.cell.Text): // even NA, which elsewhere may be residues
		h.fault = residue.ErrPlaceholder
	case len(cells) <= t.width:
	case t.overflowsLabel(cells):
		h.label = strings.Join(cells[t.label:], string(t.delimiter))
	default:
		h.fault = errors.New("the row has more cells than the table has columns; put quotes around a cell that holds the separator")
	}
	return h
}

// overflowsLabel reports whether the cells too many are all of the label, as with 0,1 unquoted.
func (t *rows) overflowsLabel(cells []string) bool {
	isSequence := func(cell string) bool { return t.alphabet.Liken(cell) >= residue.Short }
	return t.label == t.width-1 && isSequence(cells[t.sequence]) && !slices.ContainsFunc(cells[t.label:], isSequence)
}

func (t *rows) next() (text.Line, error) {
	if !t.pending {
		return text.Line{}, io.EOF
	}
	t.pending = false
	return t.cell, nil
}
