package residue

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

// MaxResidues is the limit on the length of a sequence, or of a piece of one.
const MaxResidues = 100_000

var (
	// ErrTooLong is for a sequence of more than MaxResidues.
	ErrTooLong = fmt.Errorf("the sequence is longer than the limit of %d residues", MaxResidues)
	errEmpty   = errors.New("the sequence is empty")
	errStop    = errors.New("the sequence goes on after a stop (*); split it there or remove the *")
)

// Parser gathers the residues of one record after another.
type Parser struct {
	alphabet  *Alphabet
	unlimited bool
	buffer    []byte // residues, of which those before taken have been given out
	taken     int
	edges     edges
	tally
}

// tally is what is known of the record so far.
type tally struct {
	residues, dashes, dots int64
	stopped                bool // a * has been seen, so no residue may follow
	afterDot               bool // a dot has followed a residue
	innerDot               bool // and a residue has followed that
	// gluedDigit is set by a digit that touches a letter, as in a header that has lost its >.
	gluedDigit bool
	takenOnce  bool
	nucleic    bool
}

// NewParser holds a sequence to MaxResidues, unless it is unlimited.
func NewParser(alphabet *Alphabet, unlimited bool) *Parser {
	return &Parser{alphabet: alphabet, unlimited: unlimited}
}

// Reset starts a record.
func (p *Parser) Reset() {
	p.buffer, p.taken, p.tally = p.buffer[:0], 0, tally{}
	p.edges.reset()
}

// Add reads a line, or a part of one. After an error the record is bad.
func (p *Parser) Add(line []byte) error {
	p.edges.add(line)
	p.buffer, p.taken = slices.Grow(slices.Delete(p.buffer, 0, p.taken), len(line)), 0
	before := p.residues
	err := p.addCharacters(line)
	switch {
	case p.residues-before == int64(len(line)):
		return err
	case isProse(line):
		return ErrPlaceholder
	case err != nil:
		if cause := p.notation(); cause != nil {
			return cause
		}
	}
	return err
}

func (p *Parser) addCharacters(line []byte) error {
	for len(line) > 0 {
		run := p.addRun(line)
		if run > 0 {
			switch p.innerDot = p.afterDot; {
			case p.stopped:
				return errStop
			case p.residues > MaxResidues && !p.unlimited:
				return ErrTooLong
			case run == len(line):
				return nil
			}
		}
		c, size := utf8.DecodeRune(line[run:])
		line = line[run+size:]
		switch {
		case c == '*':
			p.stopped = true
		case c == '-':
			p.dashes++
		case c == '.':
			p.dots++
			p.afterDot = p.residues > 0
		case isDigit(c):
			p.gluedDigit = p.gluedDigit || run > 0
		case !text.IsBlank(c):
			return p.refuse(c)
		}
	}
	return nil
}

// addRun adds the residues that line starts with, for which there must be room.
func (p *Parser) addRun(line []byte) (run int) {
	rows, room := &p.alphabet.rows, p.buffer[len(p.buffer):][:len(line)]
	for ; run < len(line) && rows[line[run]] != noRow; run++ {
		room[run] = rows[line[run]]
	}
	p.buffer = p.buffer[:len(p.buffer)+run]
	p.residues += int64(run)
	return run
}

func (p *Parser) refuse(c rune) error {
	hint := ""
	switch {
	case c == '>':
		return errors.New("the character '>' is inside a sequence; a header must start a line")
	case p.alphabet.nucleic && isLetter(c):
		return fmt.Errorf("the character %q is not a nucleotide, and the model is for DNA", c)
	case strings.ContainsRune(frameshiftMarks+`/\`, c):
		hint = "; it may mark a frameshift"
	case strings.ContainsRune("([{+", c):
		hint = "; it may mark a modification, which a model cannot take"
	}
	return fmt.Errorf("the character %q is not a residue%s", c, hint)
}

// Full reports whether there is more than one piece to Take.
func (p *Parser) Full() bool { return len(p.buffer)-p.taken > MaxResidues }

// Take returns the next residues, at most MaxResidues, which the caller may keep.
func (p *Parser) Take() []byte {
	piece := bytes.Clone(p.buffer[p.taken:min(p.taken+MaxResidues, len(p.buffer))])
	p.taken += len(piece)
	if !p.takenOnce {
		p.takenOnce, p.nucleic = true, p.alphabet.looksNucleic(piece)
	}
	return piece
}

// Finish judges the record as a whole, and returns its last piece.
func (p *Parser) Finish() ([]byte, error) {
	if p.residues == 0 {
		return nil, errEmpty
	}
	if err := p.notation(); err != nil {
		return nil, err
	}
	return p.Take(), nil
}

// Doubts describes what may be wrong with a record that Finish accepted.
func (p *Parser) Doubts() (doubts []string) {
	if p.nucleic {
		doubts = append(doubts, "this looks like DNA, and the model is for proteins")
	}
	if p.gluedDigit {
		doubts = append(doubts, "digits joined to letters were dropped as position numbers; check that no header lacks its >")
	}
	if doubt := p.doubtfulNotation(); doubt != "" {
		doubts = append(doubts, doubt)
	}
	return doubts
}

// LoneDot reports whether a dot stood between residues, in a record with no other kind of gap.
func (p *Parser) LoneDot() bool { return p.innerDot && p.dashes == 0 }

// Columns is the width that the record would have in an alignment.
func (p *Parser) Columns() int64 { return p.residues + p.dashes + p.dots }

// Parse reads one sequence, which may be on several lines.
func Parse(sequence string, alphabet *Alphabet) ([]byte, error) {
	p := NewParser(alphabet, false)
	for line := range strings.FieldsFuncSeq(sequence, func(c rune) bool { return c == '\n' || c == '\r' }) {
		if line := text.Trim([]byte(line)); len(line) > 0 && !alphabet.IsComment(line) {
			if err := p.Add(line); err != nil {
				return nil, err
			}
		}
	}
	return p.Finish()
}

// LongestRun is the most residues in a row, up to the first character that a
// sequence cannot have. clean is false if there is one.
func (a *Alphabet) LongestRun(line []byte) (longest int, clean bool) {
	run := 0
	for _, c := range string(line) {
		switch {
		case c <= unicode.MaxASCII && a.rows[c] != noRow:
			run++
			longest = max(longest, run)
		case isLayout(c) || isDigit(c):
			run = 0
		default:
			return longest, false
		}
	}
	return longest, true
}

func isLayout(c rune) bool { return c == '-' || c == '.' || c == '*' || text.IsBlank(c) }
func isDigit(c rune) bool  { return c >= '0' && c <= '9' }
func isLower(c rune) bool  { return c >= 'a' && c <= 'z' }
func isUpper(c rune) bool  { return c >= 'A' && c <= 'Z' }
func isLetter(c rune) bool { return isLower(c) || isUpper(c) }
