package scores_test

import (
	"math"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func FuzzReadResults(f *testing.F) {
	f.Add("id\tscore\tprobability\tclass\na\t1.5\t0.817574476194\tbound\nb\t-1\t0.268941421370\tfree\n")
	f.Add("id,start,end,strand,score_0,score_1\na,1,9,+,0.25,0.75\n")
	f.Add("id;class\na;1\n")
	f.Add(`{"id":"a","score":0.75,"probability":0.75,"class":1}` + "\n")
	f.Fuzz(func(t *testing.T, file string) {
		table, err := scores.ReadResults(strings.NewReader(file), "scores")
		if err != nil || table.Scores == nil {
			return
		}
		logits := table.Logits()
		if len(logits) != len(table.IDs) {
			t.Fatalf("%d rows have %d ids", len(logits), len(table.IDs))
		}
		for _, row := range logits {
			if len(row) == 0 || len(row) != len(logits[0]) || math.IsNaN(row[0]) {
				t.Fatalf("got the row %v after %v", row, logits[0])
			}
		}
		if names := table.ClassNames(); names != nil && len(names) != max(2, len(logits[0])) {
			t.Fatalf("%d scores have the classes %q", len(logits[0]), names)
		}
	})
}
