// Package scores writes tables of scores, reads them back, and measures them
// against labels.
package scores

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

const decimals = 12

// Format is a way to write a table.
type Format string

// The formats.
const (
	TSV   Format = "tsv"
	CSV   Format = "csv"
	JSONL Format = "jsonl"
)

// Validate reports whether f is one of the three formats.
func (f Format) Validate() error {
	if f != TSV && f != CSV && f != JSONL {
		return fmt.Errorf("the format is %.40q, expected tsv, csv or jsonl", string(f))
	}
	return nil
}

// Predict turns the scores of one sequence, at least one, into a class. For one
// score, probability is that of class 1, by the logistic function. For several
// it is that of the chosen class, by softmax.
func Predict(scores []float64) (class int, probability float64) {
	if len(scores) > 1 {
		class = floats.MaxIdx(scores)
		return class, math.Exp(scores[class] - floats.LogSumExp(scores))
	}
	if scores[0] > 0 {
		class = 1
	}
	return class, 1 / (1 + math.Exp(-scores[0]))
}

// Writer writes one row a sequence: id, scores, probability and class.
type Writer struct {
	out       *bufio.Writer
	format    Format
	columns   []string
	started   bool
	onlyClass bool
}

// NewWriter starts a table for a model with the given number of scores. Nothing
// is written before the first row, and the caller must Flush after the last.
func NewWriter(w io.Writer, format Format, classes int) (*Writer, error) {
	if err := format.Validate(); err != nil {
		return nil, err
	}
	if classes < 1 {
		return nil, fmt.Errorf("a table needs at least one score a row, not %d", classes)
	}
	columns := slices.Concat([]string{"id"}, scoreColumns(classes), []string{"probability", "class"})
	return &Writer{out: bufio.NewWriter(w), format: format, columns: columns}, nil
}

// NewClassWriter starts a table of id and class, for a model that reveals no more. The one
// number that is passed to Write is the class.
func NewClassWriter(w io.Writer, format Format) (*Writer, error) {
	table, err := NewWriter(w, format, 1)
	if err == nil {
		table.columns, table.onlyClass = []string{"id", "class"}, true
	}
	return table, err
}

// Continue has the table go on after lines that an earlier one wrote, and returns how many of them are rows.
func (w *Writer) Continue(lines int) (rows int) {
	if w.started = lines > 0; w.started && w.format != JSONL {
		return lines - 1
	}
	return lines
}

// WriteHeader writes what comes before the first row, for a table that may get none.
func (w *Writer) WriteHeader() error {
	_, err := w.out.WriteString(w.header())
	return err
}

// header is empty the second time, and for a format that has none.
func (w *Writer) header() string {
	started := w.started
	if w.started = true; started || w.format == JSONL {
		return ""
	}
	return strings.Join(w.columns, w.delimiter()) + "\n"
}

func scoreColumns(classes int) []string {
	if classes == 1 {
		return []string{"score"}
	}
	names := make([]string, classes)
	for class := range names {
		names[class] = "score_" + strconv.Itoa(class)
	}
	return names
}

// Write adds a row. Control characters and bidirectional overrides in the id are escaped.
func (w *Writer) Write(id string, scores []float64) error {
	if want := max(1, len(w.columns)-3); len(scores) != want {
		return fmt.Errorf("sequence %q has %d scores, expected %d", id, len(scores), want)
	}
	cells := []string{w.encodeID(id)}
	for _, score := range scores {
		if math.IsNaN(score) || math.IsInf(score, 0) {
			return fmt.Errorf("sequence %q has a score that is not a finite number", id)
		}
		cells = append(cells, strconv.FormatFloat(score, 'f', decimals, 64))
	}
	if class, probability := Predict(scores); w.onlyClass {
		cells[1] = strconv.Itoa(int(scores[0]))
	} else {
		cells = append(cells, strconv.FormatFloat(probability, 'f', decimals, 64), strconv.Itoa(class))
	}

	var row string
	if w.format == JSONL {
		for n, column := range w.columns {
			cells[n] = `"` + column + `":` + cells[n]
		}
		row = "{" + strings.Join(cells, ",") + "}\n"
	} else {
		row = w.header() + strings.Join(cells, w.delimiter()) + "\n"
	}
	// Only whole rows go out, so a stream that is cut off does not end within a number.
	if len(row) > w.out.Available() {
		if err := w.out.Flush(); err != nil {
			return err
		}
	}
	_, err := w.out.WriteString(row)
	return err
}

// Flush passes on the rows written so far.
func (w *Writer) Flush() error { return w.out.Flush() }

func (w *Writer) delimiter() string {
	if w.format == CSV {
		return ","
	}
	return "\t"
}

func (w *Writer) encodeID(id string) string {
	if w.format == JSONL {
		var quoted strings.Builder
		encoder := json.NewEncoder(&quoted)
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(id) // a string always encodes
		return printable.EscapeJSON(strings.TrimSuffix(quoted.String(), "\n"))
	}
	id = printable.Escape(id)
	// A spreadsheet would run such an id as a formula.
	if strings.IndexAny(id, "=+-@") == 0 {
		id = "'" + id
	}
	// Tools that cut at tabs know no quoting, so TSV quotes only where it must.
	quote := strings.IndexByte(id, '"')
	if quote == 0 || quote > 0 && w.format == CSV || strings.Contains(id, w.delimiter()) {
		return `"` + strings.ReplaceAll(id, `"`, `""`) + `"`
	}
	return id
}
