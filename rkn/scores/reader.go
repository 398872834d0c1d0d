package scores

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/internal/table"
)

// Table holds the ids and scores of a file, row by row. An id is as it was
// written, with any apostrophe or escape.
type Table struct {
	IDs    []string
	Scores [][]float64
}

// Results is a Table with all else that its file says. Scores is nil if that has only classes.
type Results struct {
	Table
	// Classes holds each row's class, a number or a name, or is nil if there is no such column.
	Classes []string
	// Meaning is Probabilities if the probability column repeats the scores, Values if there
	// is neither that nor a class, and otherwise Logits.
	Meaning Meaning
	// Windows says that rows have a start and an end, so that many share an id.
	Windows bool
}

// Read reads a table in any format of [Writer] but BED, also after a spreadsheet has
// saved it again. Errors call the input name. [ReadResults] also gives classes and their names.
func Read(r io.Reader, name string) (*Table, error) {
	results, err := ReadResults(r, name)
	if err != nil {
		return nil, err
	}
	if results.Scores == nil {
		return nil, fmt.Errorf("%s: not a table of scores: it has only classes", name)
	}
	return &results.Table, nil
}

// ReadResults is Read for all that a table says, and takes one with only classes too.
func ReadResults(r io.Reader, name string) (*Results, error) {
	rows, err := table.NewReader(r, name)
	if err != nil {
		return nil, err
	}
	t := &Results{}
	isHeader := func(cells []string) bool { return findColumns(cells) != nil }
	switch {
	case strings.HasPrefix(strings.TrimSpace(rows.First()), "{"):
		err = t.readJSON(rows)
	case rows.Start(isHeader) == nil:
		err = t.readDelimited(rows)
	default:
		return nil, fmt.Errorf("%s: not a table of scores: no header names the columns id and score, or id, score_0, score_1 and so on", name)
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(t.IDs) == 0 {
		return nil, fmt.Errorf("%s: the table has no rows", name)
	}
	return t, nil
}

// ClassNames returns what the class column calls each class, in the order of the scores.
// A class that no row was given has "". A table without both scores and classes has none.
func (t *Results) ClassNames() []string {
	if len(t.Scores) == 0 || len(t.Classes) != len(t.Scores) {
		return nil
	}
	// Rounding may move a row across a border, so a class's surest row names it.
	names := make([]string, max(2, len(t.Scores[0])))
	surest := make([]float64, len(names))
	for n, row := range t.Scores {
		class, probability := t.Meaning.Predict(row)
		if len(row) == 1 && class == 0 {
			probability = 1 - probability
		}
		if probability > surest[class] {
			names[class], surest[class] = t.Classes[n], probability
		}
	}
	return names
}

// columns says where a table has what. An absent column is at −1.
type columns struct {
	id, probability, class int
	scores                 []int
	windows                bool
}

// findColumns returns nil unless there is an id, and scores or else only a class.
func findColumns(header []string) *columns {
	names := make([]string, len(header))
	for n, cell := range header {
		names[n] = table.ColumnName(cell)
	}
	at := map[string]int{}
	for n, name := range slices.Backward(names) {
		at[name] = n + 1
	}
	c := &columns{id: at["id"] - 1, probability: at["probability"] - 1, class: at["class"] - 1, windows: at["start"] > 0 && at["end"] > 0}
	for at["score_"+strconv.Itoa(len(c.scores))] > 0 {
		c.scores = append(c.scores, at["score_"+strconv.Itoa(len(c.scores))]-1)
	}
	switch {
	case c.id < 0:
		return nil
	case at["score"] > 0:
		c.scores = []int{at["score"] - 1}
	case len(c.scores) < 2 && (c.class < 0 || slices.ContainsFunc(names, isBeyondClass)):
		return nil
	}
	return c
}

// isBeyondClass reports whether a table that reveals only the class cannot have this column.
func isBeyondClass(name string) bool {
	return !slices.Contains([]string{"", "id", "start", "end", "strand", "class"}, name)
}

func (t *Results) readDelimited(rows *table.Reader) error {
	header, err := rows.Row()
	if err != nil {
		return err
	}
	columns := findColumns(header)
	for {
		cells, err := rows.Row()
		switch {
		case err != nil:
			return err
		case slices.Equal(cells, header): // tables joined with cat
			continue
		case len(cells) != len(header): // a short row may be cut within a number
			err = fmt.Errorf("the row has %d cells, and the header %d", len(cells), len(header))
		default:
			err = t.add(cells, columns)
		}
		if err != nil && !table.IsComment(cells) {
			return rows.Errorf("%w", err)
		}
	}
}

func (t *Results) readJSON(rows *table.Reader) error {
	for {
		line, err := rows.Line()
		if err != nil {
			return err
		}
		var object map[string]json.RawMessage
		if json.Unmarshal([]byte(line), &object) != nil {
			return rows.Errorf("expected one JSON object on the line")
		}
		keys := slices.Sorted(maps.Keys(object))
		columns := findColumns(keys)
		if columns == nil {
			return rows.Errorf("expected the keys id and score, or id, score_0, score_1 and so on")
		}
		cells := make([]string, len(keys))
		for n, key := range keys {
			if json.Unmarshal(object[key], &cells[n]) != nil { // not a string
				cells[n] = string(object[key])
			}
		}
		if err := t.add(cells, columns); err != nil {
			return rows.Errorf("%w", err)
		}
	}
}

// localNumber undoes a spreadsheet's locale. No table of this package groups
// thousands, so a comma is a decimal comma.
var localNumber = strings.NewReplacer(",", ".", "\u2212", "-")

func number(cells []string, column int) (value float64, ok bool) {
	value, err := strconv.ParseFloat(localNumber.Replace(table.Cell(cells, column)), 64)
	return value, err == nil && !math.IsNaN(value) && !math.IsInf(value, 0)
}

func (t *Results) add(cells []string, at *columns) error {
	id := table.Cell(cells, at.id)
	if id == "" {
		return errors.New("the id is missing")
	}
	scores := make([]float64, len(at.scores))
	for n, column := range at.scores {
		var ok bool
		if scores[n], ok = number(cells, column); !ok {
			return fmt.Errorf("a score of %.60q is missing or not a finite number", id)
		}
	}
	above := 0
	if len(t.Scores) > 0 {
		above = len(t.Scores[0])
	}
	switch {
	case len(t.IDs) > 0 && len(scores) != above:
		return fmt.Errorf("the row has %d scores, and those above %d", len(scores), above)
	case len(scores) == 0 && table.Cell(cells, at.class) == "":
		return fmt.Errorf("the class of %.60q is missing", id)
	case len(scores) > 0:
		t.Scores = append(t.Scores, scores)
	}
	if at.class >= 0 && len(t.Classes) == len(t.IDs) {
		t.Classes = append(t.Classes, className(table.Cell(cells, at.class)))
	} else {
		t.Classes = nil
	}
	if meaning := at.meaning(cells, scores); len(t.IDs) == 0 {
		t.Meaning = meaning
	} else if meaning != t.Meaning {
		t.Meaning = Logits
	}
	t.IDs, t.Windows = append(t.IDs, id), t.Windows || at.windows
	return nil
}

// meaning is what one row suggests.
func (at *columns) meaning(cells []string, scores []float64) Meaning {
	if at.probability < 0 && at.class < 0 {
		return Values
	}
	if at.probability >= 0 && len(scores) > 0 {
		if probability, ok := number(cells, at.probability); ok && probability == slices.Max(scores) {
			return Probabilities
		}
	}
	return Logits
}

// className takes off the apostrophe that keeps a spreadsheet from running a name such as -1.
func className(cell string) string {
	if name, guarded := strings.CutPrefix(cell, "'"); guarded && strings.IndexAny(name, formulaMarks) == 0 {
		return name
	}
	return cell
}
