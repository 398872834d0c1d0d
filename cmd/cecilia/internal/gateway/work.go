package gateway

import (
	"fmt"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

// maxScores bounds the scores in one answer, which is held in memory here or in a browser.
const maxScores = 1_000_000

// work is a job's sequences as one version of a model takes them, kept within the limits.
type work struct {
	signature online.Signature
	version   string
	scanner   *scan.Scanner
	limits    Options

	sequences []rkn.Sequence
	warnings  []string
	skipped   []string // the fault of each bad record
	held      int64    // the bytes of all these, which a compressed file does not show
	rows      int64
	residues  int64 // of stock, with padding and for each strand
	short     int64 // rows of under k residues
	scored    int64 // rows

	at, atEnd int64 // the sequences that origin has reached, and the rows of those
}

func modelOf(s online.Signature) scan.Model {
	form := scores.Form{Scores: s.Scores, Meaning: s.Meaning, OnlyClass: s.OnlyClass, ClassNames: s.ClassNames}
	return scan.Model{Alphabet: s.Alphabet, Length: s.Length, Form: form}
}

func newWork(signature online.Signature, version string, options scan.Options, limits Options) (*work, error) {
	scanner, err := scan.New(modelOf(signature), options)
	return &work{signature: signature, version: version, scanner: scanner, limits: limits}, err
}

// longest returns the most residues that a sequence may have, or 0 if there are windows.
func (w *work) longest() int {
	switch {
	case w.scanner.Form().Windows:
		return 0
	case w.signature.Length > 0:
		return w.signature.Length
	}
	return rkn.MaxResidues
}

// checkLength refuses a sequence that is too long for the model.
func (w *work) checkLength(residues int) error {
	if longest := w.longest(); longest > 0 && residues > longest {
		return fmt.Errorf("it has %d residues, and the model takes at most %d; set a window to scan it", residues, longest)
	}
	return nil
}

// hold counts bytes that are kept in memory.
func (w *work) hold(bytes int) error {
	if w.held += int64(bytes); w.held > w.limits.MaxResidues+w.limits.MaxBytes {
		return tooLargef("unpacked, the input is over the gateway's limit of %d bytes (--max-residues plus --max-bytes); send it in parts",
			w.limits.MaxResidues+w.limits.MaxBytes)
	}
	return nil
}

// add takes in a sequence that has passed checkLength.
func (w *work) add(sequence rkn.Sequence) error {
	windows, each := w.scanner.Count(int64(len(sequence.Residues)))
	w.sequences, w.rows, w.residues = append(w.sequences, sequence), w.rows+windows, w.residues+windows*w.cost(each)
	if each < int64(w.signature.Kmer) {
		w.short += windows
	}
	if w.residues > w.limits.MaxResidues {
		return tooLargef("the request would spend over the gateway's limit of %d residues (--max-residues); send it in parts", w.limits.MaxResidues)
	}
	if w.rows*int64(w.signature.Scores) > maxScores {
		return tooLargef("the answer would have over the gateway's limit of %d scores; send the request in parts, or use cecilia predict", maxScores)
	}
	return nil
}

// finish follows the last add.
func (w *work) finish() {
	if w.short > 0 {
		w.warnings = append(w.warnings, fmt.Sprintf("%d of %d rows have under k = %d residues, and score the model's bias alone", w.short, w.rows, w.signature.Kmer))
	}
	if options := w.scanner.Options(); options.Step > options.Window {
		w.warnings = append(w.warnings, "the step is longer than the window, so the residues between windows are not scored")
	}
}

// cost returns the residues of stock that a row spends.
func (w *work) cost(length int64) int64 {
	return int64(w.scanner.Strands() * w.signature.Residues(int(length), w.limits.PadTo))
}

// origin returns the index of the sequence that the row being emitted belongs to.
func (w *work) origin() int64 {
	for ; w.scored >= w.atEnd; w.at++ {
		windows, _ := w.scanner.Count(int64(len(w.sequences[w.at].Residues)))
		w.atEnd += windows
	}
	return w.at - 1
}

// class returns the class of a row, and its probability unless the model reveals only the class.
func (w *work) class(row scores.Row) (class int, probability float64) {
	if w.signature.OnlyClass {
		return int(row.Scores[0]), 0
	}
	return w.signature.Meaning.Predict(row.Scores)
}
