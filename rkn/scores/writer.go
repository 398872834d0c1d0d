// Package scores writes tables of scores, reads them back, and measures them
// against labels.
package scores

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

const (
	decimals = 12
	// formulaMarks start a cell that a spreadsheet would run.
	formulaMarks = "=+-@"
)

// Format is a way to write a table.
type Format string

// The formats.
const (
	TSV   Format = "tsv"
	CSV   Format = "csv"
	JSONL Format = "jsonl"
	// BED has six columns and no header: id, start counted from 0, end, class, score and strand.
	// The score is [Form.Height]. It needs [Writer.WriteRow], and [Read] does not take it.
	BED Format = "bed"
)

// Validate reports whether f is one of the formats.
func (f Format) Validate() error {
	if f != TSV && f != CSV && f != JSONL && f != BED {
		return fmt.Errorf("the format is %.40q, expected tsv, csv or jsonl, or bed for intervals", string(f))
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

// Writer writes one row a sequence or window.
type Writer struct {
	out     *bufio.Writer
	format  Format
	form    Form
	columns []string
	started bool
}

// NewWriter starts a table of id, scores, probability and class for a model with the given
// number of logits. Nothing is written before the first row, and the caller must Flush after the last.
func NewWriter(w io.Writer, format Format, classes int) (*Writer, error) {
	return NewWriterWith(w, format, Form{Scores: classes})
}

// NewClassWriter starts a table of id and class, for a model that reveals no more. The one
// number that is passed to Write is the class.
func NewClassWriter(w io.Writer, format Format) (*Writer, error) {
	return NewWriterWith(w, format, Form{Scores: 1, OnlyClass: true})
}

// NewWriterWith is NewWriter for a table of any form.
func NewWriterWith(w io.Writer, format Format, form Form) (*Writer, error) {
	if err := format.Validate(); err != nil {
		return nil, err
	}
	if form.Scores < 1 {
		return nil, fmt.Errorf("a table needs at least one score a row, not %d", form.Scores)
	}
	if names, classes := len(form.ClassNames), max(2, form.Scores); names > 0 && names != classes && form.Meaning != Values {
		return nil, fmt.Errorf("there are %d class names for %d classes", names, classes)
	}
	return &Writer{out: bufio.NewWriter(w), format: format, form: form, columns: form.columns()}, nil
}

// Continue has the table go on after lines that an earlier one wrote, and returns how many of them are rows.
func (w *Writer) Continue(lines int) (rows int) {
	if w.started = lines > 0; w.started && w.hasHeader() {
		return lines - 1
	}
	return lines
}

// WriteHeader writes what comes before the first row, for a table that may get none.
func (w *Writer) WriteHeader() error {
	_, err := w.out.WriteString(w.header())
	return err
}

func (w *Writer) hasHeader() bool { return w.format != JSONL && w.format != BED }

// header is empty the second time, and for a format that has none.
func (w *Writer) header() string {
	started := w.started
	if w.started = true; started || !w.hasHeader() {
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
	return w.WriteRow(Row{ID: id, Scores: scores})
}

// WriteRow is Write for a table that may have windows or strands.
func (w *Writer) WriteRow(row Row) error {
	if err := w.check(row); err != nil {
		return fmt.Errorf("sequence %q has %w", row.ID, err)
	}
	switch w.format {
	case BED:
		return w.writeLine(strings.Join(w.bedCells(row), "\t") + "\n")
	case JSONL:
		cells := w.cells(row)
		for n, column := range w.columns {
			cells[n] = `"` + column + `":` + cells[n]
		}
		return w.writeLine("{" + strings.Join(cells, ",") + "}\n")
	}
	return w.writeLine(w.header() + strings.Join(w.cells(row), w.delimiter()) + "\n")
}

func (w *Writer) check(row Row) error {
	want, names := w.form.Scores, len(w.form.ClassNames)
	if w.form.OnlyClass {
		want = 1
	}
	switch {
	case len(row.Scores) != want:
		return fmt.Errorf("%d scores, expected %d", len(row.Scores), want)
	case slices.ContainsFunc(row.Scores, func(score float64) bool { return math.IsNaN(score) || math.IsInf(score, 0) }):
		return errors.New("a score that is not a finite number")
	case w.form.OnlyClass && names > 0 && (row.Scores[0] < 0 || row.Scores[0] >= float64(names)):
		return errors.New("a class that the model does not name")
	case (w.form.Windows || w.format == BED) && (row.Start < 1 || row.End < row.Start):
		return errors.New("no start and end")
	}
	return nil
}

func (w *Writer) cells(row Row) []string {
	cells := []string{w.encodeText(row.ID)}
	if w.form.Windows {
		cells = append(cells, strconv.FormatInt(row.Start, 10), strconv.FormatInt(row.End, 10))
	}
	if w.form.Strands && w.format == JSONL {
		cells = append(cells, strconv.Quote(row.strand()))
	} else if w.form.Strands {
		cells = append(cells, row.strand())
	}
	class := int(row.Scores[0])
	if !w.form.OnlyClass {
		for _, score := range row.Scores {
			cells = append(cells, decimal(score))
		}
		if w.form.Meaning == Values {
			return cells
		}
		var probability float64
		class, probability = w.form.Meaning.Predict(row.Scores)
		cells = append(cells, decimal(probability))
	}
	if len(w.form.ClassNames) > 0 {
		return append(cells, w.encodeText(w.form.ClassNames[class]))
	}
	return append(cells, strconv.Itoa(class))
}

// bedCells leaves the id as it is, since other tools match it to the name of a chromosome.
func (w *Writer) bedCells(row Row) []string {
	class, _ := w.form.Meaning.Predict(row.Scores)
	name, score, strand := ".", decimal(w.form.Height(row.Scores)), "."
	if w.form.OnlyClass {
		class = int(row.Scores[0])
		score = strconv.Itoa(class)
	}
	switch classified := w.form.OnlyClass || w.form.Meaning != Values; {
	case classified && len(w.form.ClassNames) > 0:
		name = printable.Escape(w.form.ClassNames[class])
	case classified:
		name = strconv.Itoa(class)
	case len(row.Scores) > 1:
		name = "score_" + strconv.Itoa(class)
	}
	if w.form.Strands {
		strand = row.strand()
	}
	return []string{printable.Escape(row.ID), strconv.FormatInt(row.Start-1, 10), strconv.FormatInt(row.End, 10), name, score, strand}
}

func (r Row) strand() string {
	if r.Reverse {
		return "-"
	}
	return "+"
}

func decimal(value float64) string { return strconv.FormatFloat(value, 'f', decimals, 64) }

func (w *Writer) writeLine(row string) error {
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

// encodeText makes a cell of an id or a name.
func (w *Writer) encodeText(id string) string {
	if w.format == JSONL {
		var quoted strings.Builder
		encoder := json.NewEncoder(&quoted)
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(id) // a string always encodes
		return printable.EscapeJSON(strings.TrimSuffix(quoted.String(), "\n"))
	}
	id = printable.Escape(id)
	// A spreadsheet would run such an id as a formula.
	if strings.IndexAny(id, formulaMarks) == 0 {
		id = "'" + id
	}
	// Tools that cut at tabs know no quoting, so TSV quotes only where it must.
	quote := strings.IndexByte(id, '"')
	if quote == 0 || quote > 0 && w.format == CSV || strings.Contains(id, w.delimiter()) {
		return `"` + strings.ReplaceAll(id, `"`, `""`) + `"`
	}
	return id
}
