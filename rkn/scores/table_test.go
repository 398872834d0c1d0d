package scores_test

import (
	"errors"
	"io"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func write(t *testing.T, format scores.Format, table scores.Table) string {
	t.Helper()
	var out strings.Builder
	w, err := scores.NewWriter(&out, format, len(table.Scores[0]))
	if err != nil {
		t.Fatal(err)
	}
	for n, id := range table.IDs {
		err = errors.Join(err, w.Write(id, table.Scores[n]))
	}
	if err = errors.Join(err, w.Flush()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestWrittenText(t *testing.T) {
	one := scores.Table{IDs: []string{`=a,"<b"`}, Scores: [][]float64{{math.Log(3)}}}
	several := scores.Table{IDs: []string{"-x"}, Scores: [][]float64{{-1000, 1000, 1000}}}
	for _, c := range []struct {
		format scores.Format
		table  scores.Table
		want   string
	}{
		{scores.TSV, one, "id\tscore\tprobability\tclass\n'=a,\"<b\"\t1.098612288668\t0.750000000000\t1\n"},
		{scores.CSV, one, "id,score,probability,class\n" + `"'=a,""<b""",1.098612288668,0.750000000000,1` + "\n"},
		{scores.JSONL, one, `{"id":"=a,\"<b\"","score":1.098612288668,"probability":0.750000000000,"class":1}` + "\n"},
		{scores.CSV, several, "id,score_0,score_1,score_2,probability,class\n'-x,-1000.000000000000,1000.000000000000,1000.000000000000,0.500000000000,1\n"},
	} {
		if got := write(t, c.format, c.table); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestWriterRefusesBadRows(t *testing.T) {
	w, err := scores.NewWriter(io.Discard, scores.TSV, 1)
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range [][]float64{nil, {1, 2}, {math.NaN()}, {math.Inf(-1)}} {
		if w.Write("a", row) == nil {
			t.Errorf("the row %v was written", row)
		}
	}
}

func TestEveryFormatReadsBack(t *testing.T) {
	for _, width := range []int{1, 2, 12} {
		want := scores.Table{IDs: []string{"{a", `"b`, `c"d,e;f`, "#g", "id", "é", "7"}}
		for n := range want.IDs {
			row := make([]float64, width)
			for class := range row {
				row[class] = float64(n*class-3) / 8
			}
			want.Scores = append(want.Scores, row)
		}
		for _, format := range []scores.Format{scores.TSV, scores.CSV, scores.JSONL} {
			got, err := scores.Read(strings.NewReader(write(t, format, want)), "scores")
			if err != nil || !reflect.DeepEqual(*got, want) {
				t.Errorf("%s: got %v and error %v, want %v", format, got, err, want)
			}
		}
	}
}

func TestTableSavedByASpreadsheet(t *testing.T) {
	got, err := scores.Read(strings.NewReader("\ufeffRun 3;;\r\n Score ;ID;\r\n\u22121,5;a;\r\n;;\r\n# note\r\n2,5E-01;\"b\";\r\n"), "scores")
	if want := (scores.Table{IDs: []string{"a", "b"}, Scores: [][]float64{{-1.5}, {0.25}}}); err != nil || !reflect.DeepEqual(*got, want) {
		t.Errorf("got %v and error %v, want %v", got, err, want)
	}
}

func TestReadRefusals(t *testing.T) {
	for file, want := range map[string]string{
		"":                                 "scores: the file is empty",
		">a\nMK":                           "not a table of scores",
		"id,score\n":                       "no rows",
		"id,score\na,NaN":                  `line 2: a score of "a"`,
		"id,score\na,x":                    `line 2: a score of "a"`,
		"id,score\na,1,5":                  "3 cells, and the header 2",
		"id,score,probability,class\na,1.": "2 cells, and the header 4",
		`{"id":"a","score":1`:              "one JSON object",
		`{"id":"a"}`:                       "keys id and score",
		`{"id":"a","score":null}`:          `a score of "a"`,
		`{"id":"a","score":1}` + "\n" + `{"id":"b","score_0":1,"score_1":2}`: "line 2: the row has 2 scores",
	} {
		if _, err := scores.Read(strings.NewReader(file), "scores"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got error %v, want one with %q", file, err, want)
		}
	}
}

// writes keeps apart what each call of Write was given.
type writes []string

func (w *writes) Write(p []byte) (int, error) {
	*w = append(*w, string(p))
	return len(p), nil
}

func TestRowsGoOutWhole(t *testing.T) {
	var out writes
	w, err := scores.NewWriter(&out, scores.TSV, 1)
	if err != nil {
		t.Fatal(err)
	}
	for range 1000 {
		err = errors.Join(err, w.Write("abc", []float64{1}))
	}
	if err != nil || len(out) == 0 {
		t.Fatalf("got %d writes and error %v", len(out), err)
	}
	for n, written := range out {
		if !strings.HasSuffix(written, "\n") {
			t.Fatalf("write %d ends within a row", n)
		}
	}
}
