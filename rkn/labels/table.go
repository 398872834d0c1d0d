package labels

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/internal/table"
)

// The names of the two columns, best first.
var (
	idNames    = []string{"id", "sequence_id", "seq_id", "seqid", "identifier", "accession", "name"}
	labelNames = []string{"label", "class", "target", "y"}
)

func readTable(r io.Reader, name string) (*Set, error) {
	rows, err := table.NewReader(r, name)
	if err != nil {
		return nil, err
	}
	var header []string
	idColumn, labelColumn := 0, 1
	isHeader := func(cells []string) bool {
		return table.Column(cells, idNames...) >= 0 && table.Column(cells, labelNames...) >= 0
	}
	if rows.Start(isHeader) == nil {
		if header, err = rows.Row(); err != nil {
			return nil, err
		}
		if table.Column(header, "label") < 0 && table.Column(header, "probability") >= 0 {
			return nil, fmt.Errorf("%s: this is a table of scores, whose classes are predictions and not labels", name)
		}
		idColumn, labelColumn = table.Column(header, idNames...), table.Column(header, labelNames...)
	} else if rows.Start(isPair) != nil {
		return nil, fmt.Errorf("%s: expected FASTA headers with label=, a table with columns named id and label, or just those two columns", name)
	}

	set := newSet(name)
	for {
		cells, err := rows.Row()
		switch {
		case errors.Is(err, io.EOF):
			return set, nil
		case err != nil:
			return nil, err
		case slices.Equal(cells, header): // tables joined with cat
			continue
		case header == nil && len(cells) > 2:
			err = errors.New("the row has more than two cells; add a header that names the id and label columns")
		default:
			err = set.addRow(table.Cell(cells, idColumn), table.Cell(cells, labelColumn))
		}
		if err != nil && !table.IsComment(cells) {
			return nil, rows.Errorf("%w", err)
		}
	}
}

// isPair recognises the first row of a table that has no known header.
func isPair(cells []string) bool {
	if len(cells) != 2 || table.IsComment(cells) || strings.ContainsAny(cells[0], "\t,;") {
		return false
	}
	_, ok := parse(cells[1])
	return ok
}

func (s *Set) addRow(idCell, label string) error {
	// A cell may hold a whole FASTA header, of which the id is the first word.
	words := strings.Fields(strings.TrimPrefix(idCell, ">"))
	switch {
	case len(words) == 0:
		return errors.New("the id is missing")
	case label == "":
		return errors.New("the label is missing")
	}
	if err := s.add(words[0], label); err != nil {
		return err
	}
	// Rows may have been sorted, so their order cannot settle a conflict.
	if known := s.classes[key(words[0])]; known[0] != known[len(known)-1] {
		return fmt.Errorf("%.60q has another label further up", words[0])
	}
	return nil
}
