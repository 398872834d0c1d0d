package fasta

import (
	"errors"
	"fmt"
	"unicode"
)

// MaxResidues is the limit on the length of a sequence.
const MaxResidues = 100_000

// body gathers the residues of one record from its lines.
type body struct {
	alphabet *Alphabet
	residues []byte
	lines    int
	unlimited bool
	stopped  bool // a * has been seen, so no residue may follow
	// longestRun is the most residues in a row, which tells a sequence from prose.
	longestRun int
	// gluedDigit is set by a digit that touches a letter, as in a header
	// that has lost its >.
	gluedDigit bool
}

func (b *body) add(line []byte) error {
	b.lines++
	run := 0
	for _, c := range string(line) {
		if row, ok := b.alphabet.row(c); ok {
			switch {
			case b.stopped:
				return errors.New("the sequence goes on after a stop (*); split it there or remove the *")
			case len(b.residues) == MaxResidues && !b.unlimited:
				return fmt.Errorf("the sequence is longer than the limit of %d residues", MaxResidues)
			}
			b.residues = append(b.residues, row)
			run++
			b.longestRun = max(b.longestRun, run)
			continue
		}
		switch {
		case c == '*':
			b.stopped = true
		case c >= '0' && c <= '9':
			b.gluedDigit = b.gluedDigit || run > 0
		case c != '-' && c != '.' && !isBlank(c):
			return b.refuse(c)
		}
		run = 0
	}
	return nil
}

func (b *body) refuse(c rune) error {
	switch {
	case c == '>':
		return errors.New("the character '>' is inside a sequence; a header must start a line")
	case b.alphabet.nucleic && c <= unicode.MaxASCII && unicode.IsLetter(c):
		return fmt.Errorf("the character %q is not a nucleotide, and the model is for DNA", c)
	}
	return fmt.Errorf("the character %q is not a residue", c)
}

// isBlank includes the invisible characters that come with pasted text.
func isBlank(c rune) bool {
	return unicode.IsSpace(c) || c == '\u200b' || c == '\ufeff'
}
