// Package residue turns the text of one sequence into embedding rows. It drops
// what is only layout, and refuses whatever might change the sequence's meaning.
package residue

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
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
	rows    [256]byte
	nucleic bool
	protein bool
	// usual has the letters that real sequences are made of, in upper case.
	usual string
}

// NewAlphabet gives row n+1 to letters[n], in either case. Row 0 goes to the
// other IUPAC codes if the letters are nucleotides, and otherwise to every
// other Latin letter. Among nucleotides, X is a masked base, and reads as N.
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
	switch {
	case a.nucleic:
		a.usual = nucleotides
	case a.protein:
		a.usual = aminoAcids + "X"
	default:
		a.usual = upper
	}
	if a.nucleic {
		a.define("U", a.rows['T'])
		a.define("T", a.rows['U'])
		a.define(nucleotideCodes, 0)
		a.define("X", a.rows['N'])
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

// Spells reports whether word is made of the usual letters, in upper case.
func (a *Alphabet) Spells(word string) bool { return word != "" && madeOf(word, a.usual) }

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
