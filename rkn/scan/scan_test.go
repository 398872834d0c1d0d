package scan_test

import (
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

func newScanner(t testing.TB, form scores.Form, options scan.Options) *scan.Scanner {
	t.Helper()
	scanner, err := scan.New(scan.Model{Alphabet: rkn.DNAAlphabet, Form: form}, options)
	if err != nil {
		t.Fatal(err)
	}
	return scanner
}

func encode(text, alphabet string) (residues []byte) {
	for _, letter := range text {
		residues = append(residues, byte(1+strings.IndexRune(alphabet, letter)))
	}
	return residues
}

func TestWindowsDoNotDependOnThePieces(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		window, step := 1+random.IntN(12), 1+random.IntN(15)
		scanner := newScanner(t, scores.Form{}, scan.Options{Window: window, Step: step})
		cutter := scanner.Cutter()
		for range 3 {
			whole := make([]byte, 1+random.IntN(50))
			for n := range whole {
				whole[n] = byte(n)
			}
			var got, want []scan.Window
			last := max(0, len(whole)-window)
			for start := range last + 1 {
				if start%step == 0 || start == last {
					want = append(want, scan.Window{Sequence: rkn.Sequence{ID: "s", Residues: whole[start:min(start+window, len(whole))]}, Offset: int64(start)})
				}
			}
			for rest, more := whole, true; more; {
				n := random.IntN(len(rest) + 1)
				more = n < len(rest) || random.IntN(2) == 0
				got, rest = slices.AppendSeq(got, cutter.Cut(rkn.Sequence{ID: "s", Residues: rest[:n]}, more)), rest[n:]
			}
			count, each := scanner.Count(int64(len(whole)))
			if !reflect.DeepEqual(got, want) || int(count) != len(want) || int(each) != len(want[0].Residues) {
				t.Fatalf("%d residues in windows of %d by %d give %v, counted as %d of %d; want %v", len(whole), window, step, got, count, each, want)
			}
		}
	}
}

func TestComplement(t *testing.T) {
	for _, c := range []struct{ alphabet, forward, reverse string }{
		{"ACGT", "AAC?GT", "AC?GTT"},
		{"TGAC", "AAC?GT", "AC?GTT"},
		{"ACGU", "AACGU", "ACGUU"},
		{"nagct", "aacng", "cngtt"},
		{"ACGTRYSN", "ARSN", "NSYT"},
		{"ACGTU", "AUTC", "GAAT"},
		{"ACGT-", "A-C", "G-T"},
	} {
		complement, err := residue.NewComplement(c.alphabet)
		if err != nil {
			t.Fatal(err)
		}
		if got, want := complement.Reverse(encode(c.forward, c.alphabet)), encode(c.reverse, c.alphabet); !slices.Equal(got, want) {
			t.Errorf("%s in %s gives %v, want %v", c.forward, c.alphabet, got, want)
		}
	}
	for _, alphabet := range []string{"", "AT", "ACG", "ACGTR", "ACGTé", rkn.ProteinAlphabet} {
		if _, err := residue.NewComplement(alphabet); err == nil {
			t.Errorf("%q has a complement", alphabet)
		}
	}
}

// answering is a model that reads all sequences before it gives these scores.
func answering(rows ...[]float64) scan.Scorer {
	return func(sequences iter.Seq2[rkn.Sequence, error], emit func([]float64) error) error {
		count := 0
		for _, err := range sequences {
			if count++; err != nil {
				return err
			}
		}
		if count != len(rows) {
			return fmt.Errorf("got %d sequences for %d rows", count, len(rows))
		}
		for _, row := range rows {
			if err := emit(row); err != nil {
				return err
			}
		}
		return nil
	}
}

func TestTheHigherStrandGetsTheRow(t *testing.T) {
	for name, c := range map[string]struct {
		form             scores.Form
		text             string
		forward, reverse []float64
		want             bool
	}{
		"one score":          {scores.Form{Scores: 1}, "AAC", []float64{-2}, []float64{-1}, true},
		"a tie":              {scores.Form{Scores: 1}, "AAC", []float64{1}, []float64{1}, false},
		"a palindrome":       {scores.Form{Scores: 1}, "ACGT", []float64{1}, []float64{1 + 1e-4}, false},
		"rounding":           {scores.Form{Scores: 1}, "AAC", []float64{1}, []float64{1 + 5e-7}, false},
		"a small lead":       {scores.Form{Scores: 1}, "AAC", []float64{1}, []float64{1 + 2e-6}, true},
		"tiny probabilities": {scores.Form{Scores: 1, Meaning: scores.Probabilities}, "AAC", []float64{1e-9}, []float64{1e-7}, true},
		"two logits":         {scores.Form{Scores: 2}, "AAC", []float64{9, 8}, []float64{0, 1}, true},
		"two probabilities":  {scores.Form{Scores: 2, Meaning: scores.Probabilities}, "AAC", []float64{0.9, 0.1}, []float64{0.4, 0.6}, true},
		"two values":         {scores.Form{Scores: 2, Meaning: scores.Values}, "AAC", []float64{9, 0}, []float64{0, 1}, false},
		"three logits":       {scores.Form{Scores: 3}, "AAC", []float64{2, 2, 2}, []float64{0, 3, 0}, true},
		"only the class":     {scores.Form{Scores: 2, OnlyClass: true}, "AAC", []float64{0}, []float64{1}, true},
	} {
		scanner := newScanner(t, c.form, scan.Options{Strand: scan.Both})
		sequence := rkn.Sequence{ID: "s", Residues: encode(c.text, rkn.DNAAlphabet)}
		var got []scores.Row
		err := scanner.Score(scanner.Windows([]rkn.Sequence{sequence, sequence}), answering(c.forward, c.reverse, c.forward, c.reverse), func(row scores.Row) error {
			got = append(got, row)
			return nil
		})
		want := scores.Row{ID: "s", Start: 1, End: int64(len(c.text)), Reverse: c.want, Scores: map[bool][]float64{false: c.forward, true: c.reverse}[c.want]}
		if err != nil || !reflect.DeepEqual(got, []scores.Row{want, want}) {
			t.Errorf("%s: got %v and error %v, want twice %v", name, got, err, want)
		}
	}
}

func TestAnErrorEndsTheScan(t *testing.T) {
	scanner, failure := newScanner(t, scores.Form{Scores: 1}, scan.Options{}), errors.New("failure")
	failing := func(yield func(scan.Window, error) bool) { yield(scan.Window{}, failure) }
	if err := scanner.Score(failing, answering(), nil); !errors.Is(err, failure) {
		t.Errorf("an error of the windows gives %v", err)
	}
	windows := scanner.Windows([]rkn.Sequence{{Residues: []byte{1}}})
	if err := scanner.Score(windows, answering([]float64{1}), func(scores.Row) error { return failure }); !errors.Is(err, failure) {
		t.Errorf("an error of emit gives %v", err)
	}
}

func TestOptionsThatDoNotSuit(t *testing.T) {
	network := scan.Model{Alphabet: "ACGT", Length: 100, Form: scores.Form{Scores: 3, OnlyClass: true}}
	for words, options := range map[string]scan.Options{
		"expected forward or both":  {Strand: "reverse"},
		"expected 1 to 100000":      {Window: -1},
		"the step is -1":            {Window: 5, Step: -1},
		"a step needs a window":     {Step: 5},
		"takes at most 100":         {Window: 101},
		"does not say which strand": {Strand: scan.Both},
	} {
		if _, err := scan.New(network, options); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%+v gives %v, want %q", options, err, words)
		}
	}
}
