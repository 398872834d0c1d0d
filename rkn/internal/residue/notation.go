package residue

import (
	"bytes"
	"errors"
	"regexp"
	"strings"
)

// This file knows the ways of writing a peptide that pass for plain residues.

const (
	headBytes  = 120
	tailBytes  = 12
	maxPeptide = 50 // residues, for what is only likely in a synthetic peptide
	// maxEndGroupDashes tells a peptide with end groups and a linker from a row of an alignment.
	maxEndGroupDashes = 6
)

var (
	errThreeLetters = errors.New("the sequence is in three-letter codes; write it with one letter for each residue")
	errEndGroup     = errors.New("the peptide has an end group or a modified residue (such as Ac-, -OH, -NH2 or Aib), which a model cannot take; give the bare residues")
	errFlanked      = errors.New("the peptide stands between its flanking residues, set off by dots; give the peptide alone")

	threeLetterCodes = wordSet(`ala arg asn asp cys gln glu gly his ile leu lys met phe pro ser thr trp tyr val
		sec pyl asx glx xaa ter aib orn nle nva hyp dab cit mse`)

	// Each has a digit, a letter that no protein has, or a case that no alignment has.
	leadingGroup  = regexp.MustCompile(`^((?i:H2N|NH2|NH3|Boc|Fmoc|Cbz|Biotin|Biotinyl|Acetyl|Formyl|Palmitoyl|Myristoyl|Dansyl|cyclo|FITC|TAMRA|\d-FAM|Cy\d|pGlu|Suc|Dabcyl|Abz|Bz|Tos|Bio)|Ac|Ace|Pyr|Myr|Pal|Palm|For|Mca) ?-|^(ac|pE)-[A-Z]`)
	trailingGroup = regexp.MustCompile(`(?i)(NH2|[- ](OH|COOH|CHO|OMe|OEt|NHMe|NHEt|OtBu|OBzl|amide|Biotin|FITC))$|(?-i:[A-Z](amide|-(pNA|acid|ol|Am|Dnp|Edans|EDANS)))$`)
	innerResidue  = regexp.MustCompile(`(^|-)(Aib|Orn|Nle|Nva|Hyp|Dab|Dap|Cit|Abu|Ahx|Sar)(-|$)|[A-Z](Aib|Orn)[A-Z]`)
	flanked       = regexp.MustCompile(`^[A-Z-]\.[A-Z]{4,}\.[A-Z-]$`)
	// These could be residues beside a gap as well.
	possibleGroup = regexp.MustCompile(`^(H|AC|ACE|FAM|MYR|PYR|PEG)-[A-Za-z]{2}|[A-Za-z]-(NH|AMC|NME|PNA|ACID)$`)
	// namedGroup is a word among residues in upper case, as Lauryl-GIGK or GIG-Cys-KF. In A3M it could be an insertion.
	namedGroup = regexp.MustCompile(`(^|-)[A-Z][a-z]{2,}-[A-Z]{2}|[A-Z]{2}-[A-Z][a-z]{2,}$`)
)

// edges keeps the start and the end of a record's text.
type edges struct {
	head, tail []byte
	size       int64
}

func (e *edges) reset() { *e = edges{head: e.head[:0], tail: e.tail[:0]} }

func (e *edges) add(line []byte) {
	e.size += int64(len(line))
	e.head = append(e.head, line[:min(len(line), headBytes-len(e.head))]...)
	e.tail = append(e.tail, line[max(0, len(line)-tailBytes):]...)
	e.tail = append(e.tail[:0], e.tail[max(0, len(e.tail)-tailBytes):]...)
}

// notation refuses a record that is not written as plain residues.
func (p *Parser) notation() error {
	head := p.edges.head
	switch {
	case IsPlaceholder(head) && !p.alphabet.Spells(string(head)):
		return ErrPlaceholder
	case !p.alphabet.protein:
		return nil
	case inThreeLetters(head):
		return errThreeLetters
	case p.dots == 2 && flanked.Match(head):
		return errFlanked
	case p.mayHaveGroups() && (leadingGroup.Match(head) || trailingGroup.Match(p.edges.tail) || innerResidue.Match(head)):
		return errEndGroup
	}
	return nil
}

// mayHaveGroups spares plain residues the search, and clears the rows of an alignment.
func (p *Parser) mayHaveGroups() bool {
	plain := p.residues == p.edges.size && (p.residues > headBytes || !isMixedCase(p.edges.head))
	if plain || p.dashes > maxEndGroupDashes || bytes.Contains(p.edges.head, []byte("--")) {
		return false
	}
	// Soft-masked bases may start with Ac- too, and are read as protein for their labels.
	return p.residues < longSequence || !madeOf(string(bytes.ToUpper(p.edges.head)), nucleotides+"-")
}

func (p *Parser) doubtfulNotation() string {
	head := p.edges.head
	switch {
	case IsPlaceholder(head), !p.alphabet.nucleic && len(head) < longSequence && isCapitalised(head):
		return "this was read as residues, but looks like a word or a placeholder"
	case !p.alphabet.protein || p.dashes == 0 || p.edges.size > maxPeptide:
	case p.dashes <= 2 && possibleGroup.Match(head), p.mayHaveGroups() && namedGroup.Match(head):
		return "what may be an end group (such as H- or -AMC) was read as residues beside a gap"
	}
	return ""
}

// inThreeLetters takes codes that are run together, or set off by single marks or blanks.
func inThreeLetters(head []byte) bool {
	const codeBytes = 3
	if !bytes.ContainsFunc(head, func(c rune) bool { return !isLetter(c) }) {
		codes := 0
		for ; len(head) >= codeBytes*(codes+1); codes++ {
			if !threeLetterCodes.has(head[codeBytes*codes:][:codeBytes]) {
				return false
			}
		}
		// In one case, a few codes or a repeat such as ALAALAALAALA may be residues.
		return len(head)%codeBytes == 0 && (codes >= 2 && isCapitalised(head[:codeBytes]) ||
			codes >= 4 && bytes.Count(head, head[:codeBytes]) < codes)
	}
	codes, others := 0, 0
	for word := range bytes.FieldsFuncSeq(head, func(c rune) bool { return !isLetter(c) }) {
		switch {
		case threeLetterCodes.has(word):
			codes++
		case len(word) > codeBytes && inThreeLetters(word): // joined by a line's end or a block
			codes += len(word) / codeBytes
		default:
			others += len(word)
		}
	}
	return codes >= 2 && codeBytes*codes > others && !bytes.Contains(head, []byte("--")) && !bytes.Contains(head, []byte(".."))
}

func isMixedCase(word []byte) bool {
	return bytes.ContainsFunc(word, isLower) && bytes.ContainsFunc(word, isUpper)
}

func isCapitalised(word []byte) bool {
	return len(word) > 2 && isUpper(rune(word[0])) && !bytes.ContainsFunc(word[1:], func(c rune) bool { return !isLower(c) })
}

// words is a set of short words, in any case.
type words map[string]bool

func wordSet(list string) words {
	set := words{}
	for word := range strings.FieldsSeq(list) {
		set[word] = true
	}
	return set
}

func (w words) has(word []byte) bool {
	var lower [24]byte
	if len(word) > len(lower) {
		return false
	}
	for n, c := range word {
		if lower[n] = c; isUpper(rune(c)) {
			lower[n] += 'a' - 'A'
		}
	}
	return w[string(lower[:len(word)])]
}
