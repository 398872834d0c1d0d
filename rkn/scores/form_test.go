package scores_test

import (
	"cmp"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func writeRows(t *testing.T, format scores.Format, form scores.Form, rows ...[]float64) string {
	t.Helper()
	var out strings.Builder
	w, err := scores.NewWriterWith(&out, format, form)
	for _, row := range rows {
		if err == nil {
			err = cmp.Or(w.WriteRow(scores.Row{ID: "-s", Start: 11, End: 20, Reverse: true, Scores: row}), w.Flush())
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestForms(t *testing.T) {
	names := []string{"no", "yes, bound"}
	for _, c := range []struct {
		form     scores.Form
		row      []float64
		csv, bed string
	}{
		{scores.Form{Scores: 1, Windows: true, Strands: true}, []float64{0}, "id,start,end,strand,score,probability,class\n'-s,11,20,-,0.00,0.50,0", "0 0.00 -"},
		{scores.Form{Scores: 1, Meaning: scores.Values}, []float64{2}, "id,score\n'-s,2.00", ". 2.00 ."},
		{scores.Form{Scores: 2, Meaning: scores.Values}, []float64{2, 1}, "id,score_0,score_1\n'-s,2.00,1.00", "score_0 2.00 ."},
		{scores.Form{Scores: 1, Meaning: scores.Probabilities}, []float64{0.25}, "id,score,probability,class\n'-s,0.25,0.25,0", "0 0.25 ."},
		{scores.Form{Scores: 2, Meaning: scores.Probabilities, ClassNames: names}, []float64{0.75, 0.25}, "id,score_0,score_1,probability,class\n'-s,0.75,0.25,0.75,no", "no 0.25 ."},
		{scores.Form{Scores: 2}, []float64{3, 3}, "id,score_0,score_1,probability,class\n'-s,3.00,3.00,0.50,0", "0 0.00 ."},
		{scores.Form{Scores: 3, OnlyClass: true, Strands: true}, []float64{2}, "id,strand,class\n'-s,-,2", "2 2 -"},
		{scores.Form{Scores: 1, OnlyClass: true, ClassNames: names}, []float64{1}, "id,class\n'-s,\"yes, bound\"", "yes, bound 1 ."},
	} {
		short := strings.NewReplacer("0000000000,", ",", "0000000000\n", "\n", "0000000000\t", " ", "\t", " ").Replace
		if got := short(writeRows(t, scores.CSV, c.form, c.row)); got != c.csv+"\n" {
			t.Errorf("%+v gives %q, want %q", c.form, got, c.csv)
		}
		if got := short(writeRows(t, scores.BED, c.form, c.row)); got != "-s 10 20 "+c.bed+"\n" {
			t.Errorf("%+v gives %q in BED, want %q", c.form, got, c.bed)
		}
	}
}

func TestEveryFormReadsBack(t *testing.T) {
	for _, format := range []scores.Format{scores.TSV, scores.CSV, scores.JSONL} {
		for _, c := range []struct {
			form           scores.Form
			rows           [][]float64
			classes, names []string
		}{
			{scores.Form{Scores: 1, Meaning: scores.Logits, ClassNames: []string{"-1", `"a", b`}, Strands: true}, [][]float64{{1e-13}, {-1}, {2}}, []string{`"a", b`, "-1", `"a", b`}, []string{"-1", `"a", b`}},
			{scores.Form{Scores: 1, Meaning: scores.Probabilities}, [][]float64{{0.25}, {0.75}}, []string{"0", "1"}, []string{"0", "1"}},
			{scores.Form{Scores: 3, Meaning: scores.Logits, ClassNames: []string{"a", "b", "c"}}, [][]float64{{0, 0, 1}}, []string{"c"}, []string{"", "", "c"}},
			{scores.Form{Scores: 2, Meaning: scores.Values, Windows: true}, [][]float64{{1, 2}}, nil, nil},
			{scores.Form{Scores: 1, Meaning: scores.Logits, OnlyClass: true, Strands: true, ClassNames: []string{"a", "b"}}, [][]float64{{1}, {0}}, []string{"b", "a"}, nil},
		} {
			text := writeRows(t, format, c.form, c.rows...)
			got, err := scores.ReadResults(strings.NewReader(text), "table")
			if err != nil {
				t.Fatalf("%v\n%s", err, text)
			}
			if got.Meaning != c.form.Meaning || got.Windows != c.form.Windows || len(got.IDs) != len(c.rows) || (got.Scores == nil) != c.form.OnlyClass ||
				!slices.Equal(got.Classes, c.classes) || !slices.Equal(got.ClassNames(), c.names) {
				t.Errorf("got %+v with the names %q from\n%s", got, got.ClassNames(), text)
			}
			if table, err := scores.Read(strings.NewReader(text), "table"); (err != nil) != c.form.OnlyClass || err == nil && !reflect.DeepEqual(*table, got.Table) {
				t.Errorf("Read gives %v and error %v for\n%s", table, err, text)
			}
		}
	}
}

func TestWriterRefusesWhatItsFormCannotShow(t *testing.T) {
	if _, err := scores.NewWriterWith(io.Discard, scores.TSV, scores.Form{Scores: 3, ClassNames: []string{"a", "b"}}); err == nil {
		t.Error("two names do for three classes")
	}
	named, _ := scores.NewWriterWith(io.Discard, scores.TSV, scores.Form{Scores: 1, OnlyClass: true, ClassNames: []string{"a", "b"}})
	if named.Write("s", []float64{2}) == nil || named.Write("s", []float64{-1}) == nil {
		t.Error("a class without a name was written")
	}
	bed, _ := scores.NewWriter(io.Discard, scores.BED, 1)
	if bed.Write("s", []float64{0}) == nil {
		t.Error("an interval without ends was written")
	}
}
