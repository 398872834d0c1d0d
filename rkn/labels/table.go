package labels

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/internal/table"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

func readTable(r io.Reader, name string) (*Set, error) {
	rows, err := table.NewReader(r, name)
	if err != nil {
		return nil, err
	}
	var header []string
	idColumn, labelColumn := 0, 1
	if rows.Start(isHeader) == nil {
		if header, err = rows.Row(); err != nil {
			return nil, err
		}
		if table.Column(header, "label") < 0 && table.Column(header, "probability") >= 0 {
			return nil, fmt.Errorf("%s: this is a table of scores, whose classes are predictions and not labels", name)
		}
		idColumn, labelColumn = table.Column(header, table.IDNames...), table.Column(header, table.LabelNames...)
	} else if rows.Start(isPair) != nil && rows.Start(isNamePair) != nil {
		return nil, fmt.Errorf("%s: expected FASTA headers with label=, a table with columns named id and label, or just those two columns", name)
	}

	set := newSet(name)
	for {
		cells, err := rows.Row()
		switch {
		case errors.Is(err, io.EOF):
			if items := set.all.items; header == nil && len(items) > 1 && isName(set.all.spellings[0]) && !slices.Contains(items[1:], 0) {
				set.all.items = items[1:] // a name that only the first row has is most likely a header's
			}
			return set.finish()
		case err != nil:
			return nil, err
		case slices.Equal(cells, header): // tables joined with cat
			continue
		case header == nil && len(cells) > 2:
			err = rows.Errorf("the row has more than two cells; add a header that names the id and label columns")
		case table.IsComment(cells) && !isNumbered(table.Cell(cells, labelColumn)):
			continue // any text would pass for a name
		default:
			err = set.addRow(rows, table.Cell(cells, idColumn), table.Cell(cells, labelColumn), header != nil && spillsOver(cells, len(header), labelColumn))
		}
		if err != nil && !table.IsComment(cells) {
			return nil, err
		}
	}
}

func isHeader(cells []string) bool {
	return table.Column(cells, table.IDNames...) >= 0 && table.Column(cells, table.LabelNames...) >= 0
}

func namesItsColumns(r io.Reader) bool {
	rows, err := table.NewReader(r, "")
	return err == nil && rows.Start(isHeader) == nil
}

// isPair recognises the first row of a table that has no known header.
func isPair(cells []string) bool { return isNamePair(cells) && isNumbered(cells[1]) }

// isNamePair is isPair for class names. The row may be a header, whose id no sequence then has.
func isNamePair(cells []string) bool {
	return len(cells) == 2 && !table.IsComment(cells) && !strings.ContainsAny(cells[0], "\t,;")
}

func isNumbered(text string) bool {
	l, err := parse(text)
	return err == nil && !isName(l)
}

// spillsOver reports whether a row is longer than its header in a way that suggests a
// label cut in two, such as 0,1. A note after a number is harmless.
func spillsOver(cells []string, width, labelColumn int) bool {
	if len(cells) <= width {
		return false
	}
	return !isNumbered(cells[labelColumn]) || isNumbered(cells[labelColumn+1])
}

func (s *Set) addRow(rows *table.Reader, idCell, label string, spills bool) error {
	// A cell may hold a whole FASTA header, of which the id is the first word.
	// It is filed whole too, since the ids of a table of sequences keep their spaces.
	words := strings.Fields(strings.TrimPrefix(idCell, ">"))
	switch {
	case len(words) == 0:
		return rows.Errorf("the id is missing")
	case spills:
		return rows.Errorf("the row of %.60q has more cells than the header, as if its label were a list or had a decimal comma", words[0])
	}
	if err := s.all.add(fmt.Sprintf("%s (%.60s)", strings.TrimSuffix(rows.Errorf("").Error(), ": "), printable.Escape(words[0])), label); err != nil {
		return err
	}
	// Rows may have been sorted, so their order cannot settle a conflict.
	conflicts := func(id string) bool {
		known := s.identify(id)
		return !s.agree([]int{known[0], known[len(known)-1]})
	}
	if conflicts(strings.Join(words, " ")) {
		return rows.Errorf("%.60q has another label further up", words[0])
	}
	if len(words) > 1 && conflicts(words[0]) && s.cutShort[idKey(words[0])] == nil {
		s.cutShort[idKey(words[0])] = rows.Errorf(
			"%.60q has another label further up: in FASTA an id ends at the first space, so join its words with _ in both files", words[0])
	}
	return nil
}
