package scan_test

import (
	"bytes"
	"fmt"
	"iter"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func Example() {
	// This model counts the As. A real one would call rkn.Scorer.Score or online.Session.Stream.
	model := scan.Model{Alphabet: "ACGT", Form: scores.Form{Scores: 1, Meaning: scores.Values}}
	score := func(sequences iter.Seq2[rkn.Sequence, error], emit func([]float64) error) error {
		for sequence, err := range sequences {
			if err == nil {
				err = emit([]float64{float64(bytes.Count(sequence.Residues, []byte{1}))})
			}
			if err != nil {
				return err
			}
		}
		return nil
	}

	scanner, err := scan.New(model, scan.Options{Strand: scan.Both, Window: 4, Step: 3})
	if err != nil {
		fmt.Println(err)
		return
	}
	sequences := []rkn.Sequence{{ID: "AACGTTTG", Residues: []byte{1, 1, 2, 3, 4, 4, 4, 3}}}
	fmt.Println(scanner.Score(scanner.Windows(sequences), score, func(row scores.Row) error {
		_, err := fmt.Println(row.Start, row.End, row.Reverse, row.Scores)
		return err
	}))
	// Output:
	// 1 4 false [2]
	// 4 7 true [3]
	// 5 8 true [3]
	// <nil>
}
