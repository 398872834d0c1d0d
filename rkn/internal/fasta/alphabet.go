package fasta

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	nucleotides     = "ACGTUN"
	nucleotideCodes = "NRYSWKMBDHV" // IUPAC
	latinLetters    = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	aminoAcids      = "ACDEFGHIKLMNPQRSTVWY"
	lineMarks       = ">" + commentMarks
	noRow           = 0xff
)

// Alphabet maps characters to embedding rows.
type Alphabet struct {
	rows    [utf8.RuneSelf]byte
	nucleic bool
	protein bool
}

// NewAlphabet gives row n+1 to letters[n], in either case. Row 0 goes to the
// other IUPAC codes if the letters are nucleotides, and otherwise to every
// other Latin letter.
func NewAlphabet(letters string) (*Alphabet, error) {
	if letters == "" {
		return nil, errors.New("the alphabet is empty")
	}
	a := &Alphabet{}
	for c := range a.rows {
		a.rows[c] = noRow
	}
	for n, letter := range letters {
		switch {
		case letter <= ' ' || letter > '~' || strings.ContainsRune(lineMarks, letter):
			return nil, fmt.Errorf("the alphabet holds %q, which cannot be a letter of a sequence", letter)
		case a.rows[letter] != noRow:
			return nil, fmt.Errorf("the alphabet repeats %q", letter)
		}
		a.define(string(letter), byte(n+1))
	}

	upper := strings.ToUpper(letters)
	a.protein = madeOf(aminoAcids, upper)
	a.nucleic = madeOf(upper, nucleotides) && madeOf("ACG", upper) && strings.ContainsAny(upper, "TU")
	if a.nucleic {
		a.define("U", a.rows['T'])
		a.define("T", a.rows['U'])
		a.define(nucleotideCodes, 0)
	} else {
		a.define(latinLetters, 0)
	}
	return a, nil
}

// define gives row to both cases of those letters that have none yet.
func (a *Alphabet) define(letters string, row byte) {
	for _, letter := range letters {
		if a.rows[letter] == noRow {
			a.rows[unicode.ToUpper(letter)], a.rows[unicode.ToLower(letter)] = row, row
		}
	}
}

func (a *Alphabet) row(c rune) (byte, bool) {
	if c >= utf8.RuneSelf {
		return 0, false
	}
	return a.rows[c], a.rows[c] != noRow
}

// looksNucleic reports whether residues read as protein are more likely DNA.
func (a *Alphabet) looksNucleic(residues []byte) bool {
	const fewestToTell = 8
	if !a.protein || len(residues) < fewestToTell {
		return false
	}
	var counts [noRow]int
	for _, row := range residues {
		counts[row]++
	}
	bases := 0
	for _, letter := range nucleotides {
		bases += counts[a.rows[letter]]
	}
	// X shares row 0 with U, so a masked protein must not count.
	return 100*bases >= 95*len(residues) && 2*counts[0] <= len(residues)
}

func madeOf(s, letters string) bool { return strings.Trim(s, letters) == "" }
