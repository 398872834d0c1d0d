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

// Read reads a table in any format of [Writer], also after a spreadsheet has
// saved it again. Errors call the input name.
func Read(r io.Reader, name string) (*Table, error) {
	rows, err := table.NewReader(r, name)
	if err != nil {
		return nil, err
	}
	t := &Table{}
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

// findColumns returns the column of the id and then of each score, or nil.
func findColumns(header []string) []int {
	at := map[string]int{}
	for column, cell := range slices.Backward(header) {
		at[table.ColumnName(cell)] = column
	}
	id, ok := at["id"]
	if !ok {
		return nil
	}
	if score, ok := at["score"]; ok {
		return []int{id, score}
	}
	columns := []int{id}
	for {
		score, ok := at["score_"+strconv.Itoa(len(columns)-1)]
		if !ok {
			break
		}
		columns = append(columns, score)
	}
	if len(columns) < 3 {
		return nil
	}
	return columns
}

func (t *Table) readDelimited(rows *table.Reader) error {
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

func (t *Table) readJSON(rows *table.Reader) error {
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

func (t *Table) add(cells []string, columns []int) error {
	id := table.Cell(cells, columns[0])
	if id == "" {
		return errors.New("the id is missing")
	}
	var scores []float64
	for _, column := range columns[1:] {
		score, err := strconv.ParseFloat(localNumber.Replace(table.Cell(cells, column)), 64)
		if err != nil || math.IsNaN(score) || math.IsInf(score, 0) {
			return fmt.Errorf("a score of %.60q is missing or not a finite number", id)
		}
		scores = append(scores, score)
	}
	if len(t.Scores) > 0 && len(scores) != len(t.Scores[0]) {
		return fmt.Errorf("the row has %d scores, and those above %d", len(scores), len(t.Scores[0]))
	}
	t.IDs, t.Scores = append(t.IDs, id), append(t.Scores, scores)
	return nil
}
