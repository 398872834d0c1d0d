// Package table reads delimited text as spreadsheets and people save it: any
// common delimiter, quotes, padding, titles, comments and blank rows.
package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

const (
	// maxLeadingLines is how far down the first row of a table may be.
	maxLeadingLines = 100
	// maxQuotedBytes bounds a row whose quoted cell goes over several lines.
	maxQuotedBytes = 1 << 16
	// maxCells bounds the memory of a row. The last cell takes all the rest.
	maxCells = 1 << 16
)

// Delimiters are tried in this order. A space stands for any run of blanks.
const Delimiters = "\t;,| "

// The names of the columns of ids and of labels, best first.
var (
	IDNames = []string{"id", "sequence_id", "seq_id", "seqid", "identifier", "accession", "name",
		"entry", "uniprot_id", "uniprot", "protein_id", "transcript_id", "gene_id", "entry_name", "seq_name", "sequence_name", "header"}
	LabelNames = []string{"label", "class", "target", "y", "labels", "class_label", "class_name", "category"}
)

// ErrNoStart is returned by Start if no line passes its test.
var ErrNoStart = errors.New("no table found")

// Reader reads rows of cells.
type Reader struct {
	name      string
	lines     *text.Lines
	ahead     []line
	number    int
	delimiter byte
}

type line struct {
	text   string
	number int
}

// NewReader reads from r, which errors call name.
func NewReader(r io.Reader, name string) (*Reader, error) {
	t := &Reader{name: name, lines: text.NewLines(r)}
	var ahead []line
	for size := 0; len(ahead) < maxLeadingLines && size < maxQuotedBytes; {
		next, err := t.Line()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		ahead, size = append(ahead, line{next, t.number}), size+len(next)
	}
	if len(ahead) == 0 {
		return nil, fmt.Errorf("%s: the file is empty", name)
	}
	t.ahead = ahead
	return t, nil
}

// Continue reads rows with a known delimiter from what is left of lines.
func Continue(lines *text.Lines, name string, delimiter byte) *Reader {
	return &Reader{name: name, lines: lines, delimiter: delimiter}
}

// First returns the first line that is not blank, without consuming it. It may
// be called only before any reading.
func (t *Reader) First() string { return t.ahead[0].text }

// Start looks for the first line whose cells, under some delimiter, pass the
// test. That line becomes the next row, and what is above it is skipped. After
// ErrNoStart, Start may be tried again with another test.
func (t *Reader) Start(test func(cells []string) bool) error {
	for n, candidate := range t.ahead {
		for _, delimiter := range []byte(Delimiters) {
			if cells, closed := Split(candidate.text, delimiter); closed && test(cells) {
				t.ahead, t.delimiter = t.ahead[n:], delimiter
				return nil
			}
		}
	}
	return ErrNoStart
}

// Line returns the next line that is not blank, or io.EOF.
func (t *Reader) Line() (string, error) {
	if len(t.ahead) > 0 {
		next := t.ahead[0]
		t.ahead, t.number = t.ahead[1:], next.number
		return next.text, nil
	}
	next, err := t.lines.Next()
	t.number = t.lines.Number()
	if err != nil && !errors.Is(err, io.EOF) {
		return "", t.Errorf("%w", err)
	}
	return string(next), err
}

// Row returns the trimmed cells of the next row that has any text, or io.EOF.
// Empty cells at its end are left off.
func (t *Reader) Row() ([]string, error) {
	var row strings.Builder
	for {
		next, err := t.Line()
		open := row.Len() > 0
		if open && (errors.Is(err, io.EOF) || row.Len() > maxQuotedBytes) {
			return nil, t.Errorf("a quotation mark above this line is never closed")
		}
		if err != nil {
			return nil, err
		}
		if row.WriteString(next); !open || strings.Contains(next, `"`) {
			cells, closed := Split(row.String(), t.delimiter)
			if len(cells) > 0 {
				return cells, nil
			}
			if closed {
				row.Reset()
				continue
			}
		}
		row.WriteByte('\n')
	}
}

// Errorf places an error at the line that was read last.
func (t *Reader) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s: line %d: %w", t.name, t.number, fmt.Errorf(format, args...))
}

// IsComment reports whether a row that could not be read as data is a comment.
// An id may start with #, so that alone does not make one.
func IsComment(cells []string) bool { return strings.HasPrefix(cells[0], "#") }

// Cell returns a cell of a row, or "" past its end.
func Cell(cells []string, column int) string {
	if column >= len(cells) {
		return ""
	}
	return cells[column]
}

// Column finds the column with the first of the names that the header has, or
// returns −1. Names are in lower case with underscores; the header need not be.
func Column(header []string, names ...string) int {
	for _, name := range names {
		matches := func(cell string) bool { return ColumnName(cell) == name }
		if column := slices.IndexFunc(header, matches); column >= 0 {
			return column
		}
	}
	return -1
}

var wordBreaks = strings.NewReplacer(" ", "_", "-", "_")

// ColumnName is a header cell in the spelling that Column takes.
func ColumnName(cell string) string {
	return wordBreaks.Replace(strings.ToLower(strings.TrimLeft(cell, "# ")))
}

// Split cuts a row into cells as Row does. closed is false if it ends within quotes.
func Split(row string, delimiter byte) (cells []string, closed bool) {
	if delimiter == ' ' {
		row = singleSpaced(row)
	}
	for more := true; more; {
		var quoted, plain string
		if rest, ok := strings.CutPrefix(strings.TrimLeft(row, " "), `"`); ok {
			if quoted, row, ok = cutQuoted(rest); !ok {
				return nil, false
			}
		}
		if plain, more = row, false; len(cells) < maxCells {
			plain, row, more = strings.Cut(row, string(delimiter))
		}
		cells = append(cells, trim(quoted+plain))
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells, true
}

func singleSpaced(row string) string {
	var spaced strings.Builder
	for word := range strings.FieldsSeq(row) {
		spaced.WriteString(word)
		spaced.WriteByte(' ')
	}
	return spaced.String()
}

// cutQuoted reads up to a closing quotation mark. Two marks stand for one.
func cutQuoted(s string) (cell, rest string, closed bool) {
	for at := 0; at < len(s); at++ {
		if s[at] != '"' {
			continue
		}
		if !strings.HasPrefix(s[at+1:], `"`) {
			return strings.ReplaceAll(s[:at], `""`, `"`), s[at+1:], true
		}
		at++
	}
	return "", "", false
}

func trim(s string) string { return strings.TrimFunc(s, text.IsBlank) }
