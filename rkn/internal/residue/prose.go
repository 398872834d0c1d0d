package residue

import (
	"bytes"
	"errors"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

// This file tells residues from words, since a protein model admits every letter.

const (
	frameshiftMarks = "#!"
	commentMarks    = ";" + frameshiftMarks
	// longSequence is more letters than a word is likely to have.
	longSequence = 20
	blockWidth   = 10
	maxProse     = 400 // bytes in a line
)

// ErrPlaceholder is for words in the place of a sequence.
var ErrPlaceholder = errors.New("this is a placeholder or other text, not a sequence")

var (
	placeholders = wordSet(`na n/a n.a. <na> #n/a nan null none nil tbd true false unknown missing empty undefined
		unavailable notavailable notfound nosequence nodata error failed deleted removed obsolete withdrawn redacted pending sequence
		sequenceunavailable sequencenotavailable sequencenotfound nosequenceavailable todo`)  // Biopython drops the spaces
	proseWords = wordSet(`no not for of found available unavailable sequence sequences protein peptide peptides unknown
		missing error failed invalid deleted obsolete entry record records request to provided withheld supplement supplementary`)
	commentWords = wordSet(`end start test tests train training valid draft header final new check checked fixme data
		negative negatives peptides targets samples variants`)
)

// IsPlaceholder reports whether the whole text of a record stands for a missing one.
func IsPlaceholder(record []byte) bool {
	return placeholders.has(bytes.TrimSuffix(record, []byte("."))) || placeholders.has(record) ||
		len(record) <= maxProse && bytes.IndexByte(record, '_') > 0 && isProse(bytes.ReplaceAll(record, []byte("_"), []byte(" ")))
}

// isProse reports whether a line is made of words, and not of residues with blanks among them.
func isProse(line []byte) bool {
	if len(line) > maxProse || !bytes.ContainsFunc(line, text.IsBlank) {
		return false
	}
	count, known, sentence := 0, false, false
	for word := range bytes.FieldsFuncSeq(line, func(c rune) bool { return !isLetter(c) }) {
		if len(word) >= longSequence || count == 0 && len(word) == blockWidth && InBlocks(line) {
			return false
		}
		known = known || proseWords.has(word)
		sentence = (sentence || count == 0 && isCapitalised(word)) && !threeLetterCodes.has(word)
		count++
	}
	return known && (count > 1 || isCapitalised(bytes.FieldsFunc(line, text.IsBlank)[0])) || sentence && count > 1 && !InBlocks(line)
}

// InBlocks reports whether a line's words are set in threes, fives or tens, the
// last of which may be short. Numbers among them do not count.
func InBlocks(line []byte) bool {
	count, width, last := 0, 0, 0
	for word := range bytes.FieldsFuncSeq(line, text.IsBlank) {
		if len(bytes.TrimFunc(word, isDigit)) == 0 {
			continue
		}
		if count == 0 {
			width = len(word)
		} else if last != width || len(word) > width {
			return false
		}
		count, last = count+1, len(word)
	}
	return count > 1 && (width == 3 || width == 5 || width == blockWidth)
}

// HasCommentMark reports whether a trimmed line starts as a comment does.
func HasCommentMark(line []byte) bool {
	return len(line) > 0 && strings.IndexByte(commentMarks, line[0]) >= 0
}

// IsComment reports whether a trimmed line is a comment. A line of residues
// that starts with a frameshift mark is none, and nor is #N/A.
func (a *Alphabet) IsComment(line []byte) bool {
	if !HasCommentMark(line) || IsPlaceholder(line) {
		return false
	}
	letters := a.MarkedResidues(line)
	if line[0] == ';' || letters == nil || commentWords.has(letters) {
		return true
	}
	return len(letters) < longSequence && !a.nucleic && bytes.ContainsFunc(letters, isLower)
}

// MarkedResidues returns the letters of a line with a comment mark if they
// could be residues, and otherwise nil.
func (a *Alphabet) MarkedResidues(line []byte) (letters []byte) {
	if bytes.ContainsFunc(line, text.IsBlank) && (bytes.IndexFunc(line, text.IsBlank) != blockWidth || !InBlocks(line)) {
		return nil
	}
	unusual := 0
	for _, c := range string(line) {
		switch {
		case isLetter(c):
			if letters = append(letters, byte(c)); strings.IndexByte(a.usual, byte(c)&^('a'-'A')) < 0 {
				unusual++
			}
		case !isLayout(c) && !strings.ContainsRune(commentMarks, c):
			return nil
		}
	}
	if unusual > 0 && (longSequence*unusual > len(letters) || bytes.ContainsFunc(letters, isLower)) {
		return nil
	}
	return letters
}

// Likeness is how much a table's cell looks like a sequence.
type Likeness int

// The degrees of Likeness.
const (
	Unlike Likeness = iota
	Word            // letters that are more likely a word
	Short           // a few letters in upper case, or bases
	Long
)

// Liken judges a cell. It admits any letter, so that a protein given to a DNA
// model is found, and then refused for what it is.
func (a *Alphabet) Liken(cell string) Likeness {
	letters, lower, other, longest, run := 0, 0, 0, 0, 0
	for _, c := range cell {
		switch {
		case isLetter(c) || c < 0x80 && a.rows[c] != noRow:
			letters, run = letters+1, run+1
			if longest = max(longest, run); isLower(c) {
				lower++
			}
			continue
		case !isLayout(c):
			other++
		}
		run = 0
	}
	switch {
	case letters == 0 || other*longSequence > letters || IsPlaceholder([]byte(cell)):
		return Unlike
	case longest >= longSequence || letters >= longSequence && (lower == 0 || InBlocks([]byte(cell))) && !isProse([]byte(cell)):
		return Long
	case lower == 0 && !isProse([]byte(cell)) || letters > 3 && madeOf(strings.ToUpper(cell), nucleotides):
		return Short
	}
	return Word
}
