package seqfile

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode"

	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

const (
	// Above the first header, text is a title if it has at most maxTitleLines
	// lines, and no word of more than maxTitleWord letters.
	maxTitleLines = 20
	maxTitleWord  = 24

	adviseLines = "if each line is a sequence, give --input-format lines"
)

var (
	// HH-suite puts tracks of secondary structure among the sequences of an alignment.
	knownTrack   = regexp.MustCompile(`^(ss_(pred|conf|dssp)|sa_dssp)$`)
	trackSymbols = regexp.MustCompile(`^([HECGITSBL~.-]{10,}|[0-9.-]+)$`)
)

// fasta reads FASTA. Lines above the first header are a record without an id.
type fasta struct {
	*Reader
	// guessed is set if lines without a header are joined on a guess.
	guessed   bool
	lowerCase bool // the last line ended in it
	// disabled is set after a header that is commented out, until the comments end.
	disabled bool
}

// newFASTA passes over any title.
func newFASTA(r *Reader, s *sample) *fasta {
	longest, clean := 0, true
	for _, line := range s.body {
		run, ok := r.alphabet.LongestRun(line.Text)
		longest, clean = max(longest, run), clean && ok
	}
	if s.header == nil || len(s.body) > maxTitleLines || longest > maxTitleWord {
		return &fasta{Reader: r, guessed: s.header != nil || r.format == "" && len(s.body) > 1}
	}
	if clean && longest > 0 {
		r.warn(s.header.Number, "the text above this first header was skipped as a title")
	}
	r.lines.Skip(len(s.all) - 1)
	return &fasta{Reader: r}
}

func (f *fasta) open() (head, error) {
	for {
		line, err := f.uncommented()
		if err != nil {
			return head{}, err
		}
		if !startsWith(line, '>') {
			if f.joined = f.guessed; f.joined {
				f.warn(line.Number, "there is no > header, so these lines were read as one sequence; "+adviseLines+", and if not, --input-format fasta")
			}
			f.lines.Unread(line)
			return head{line: line.Number}, nil
		}
		if line.More {
			return head{}, text.ErrLongLine
		}
		h := parseHeader(line)
		if !f.isTrack(h) {
			return h, nil
		}
		for err == nil {
			_, err = f.next()
		}
		if !errors.Is(err, io.EOF) {
			return head{}, err
		}
	}
}

func (f *fasta) isTrack(h head) bool {
	if !strings.HasPrefix(h.id, "ss_") && !strings.HasPrefix(h.id, "sa_") {
		return false
	}
	if knownTrack.MatchString(h.id) {
		return true
	}
	// Another such id may be a sequence's, so its first line decides. Bases have no H or E.
	line, err := f.lines.Peek(0)
	symbols := text.Trim(line.Text)
	if err != nil || h.id[1] != 's' || !trackSymbols.Match(symbols) || !bytes.ContainsAny(symbols, "HE0123456789") {
		return false
	}
	f.warn(h.line, "a record named ss_… was passed over as secondary structure")
	return true
}

func (f *fasta) next() (text.Line, error) {
	line, err := f.uncommented()
	if err == nil && startsWith(line, '>') {
		f.lines.Unread(line)
		return text.Line{}, io.EOF
	}
	if len(line.Text) > 0 {
		f.lowerCase = unicode.IsLower(rune(line.Text[len(line.Text)-1]))
	}
	return line, err
}

func (f *fasta) uncommented() (text.Line, error) {
	for {
		line, err := f.trimmed()
		if err != nil || line.Rest || !residue.HasCommentMark(line.Text) {
			f.disabled = false
			return line, err
		}
		f.disabled = f.disabled || bytes.HasPrefix(text.Trim(line.Text[1:]), []byte(">"))
		switch {
		case line.More:
			return line, text.ErrLongLine
		case f.disabled:
		case !f.alphabet.IsComment(line.Text):
			return line, nil
		case line.Text[0] != ';' && f.inRecord && f.fitsRecord(f.alphabet.MarkedResidues(line.Text)):
			f.warn(line.Number, "this line was skipped as a comment, but may be residues after a frameshift mark")
		}
	}
}

// fitsRecord reports whether a comment's letters are in the case of the line before.
func (f *fasta) fitsRecord(letters []byte) bool {
	return len(letters) > 0 && f.lowerCase == unicode.IsLower(rune(letters[len(letters)-1]))
}
