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
	guessed bool
	last    shape // of the open record's last line
	// disabled is set after a header that is commented out, until the comments end.
	disabled bool
}

// shape is what tells whether a line with a comment mark goes on from the line before.
type shape struct {
	number, width int
	lowerCase     bool // it ended in lower case
	narrower      bool // than the line above, as the last line of a wrapped sequence is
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
	f.last = shape{}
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
	if width := len(line.Text); width > 0 {
		f.last = shape{line.Number, width, unicode.IsLower(rune(line.Text[width-1])), width < f.last.width}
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
		case !f.alphabet.IsComment(line.Text) && !f.isHeading(&line):
			return line, nil
		case line.Text[0] != ';' && f.inRecord && f.fitsRecord(f.alphabet.MarkedResidues(line.Text)):
			f.warn(line.Number, "this line was skipped as a comment, but may be residues after a frameshift mark")
		}
	}
}

// isHeading reports whether a marked word, such as #KINASES, stands between the end of a record and a header.
func (f *fasta) isHeading(line *text.Line) bool {
	const longestHeading = 20
	ended := f.last.narrower || f.last.number > 0 && line.Number > f.last.number+1
	if !ended || len(line.Text) > longestHeading {
		return false
	}
	line.Text = bytes.Clone(line.Text) // to outlast the Peek
	following, err := f.lines.Peek(0)
	return err == nil && startsWith(following, '>')
}

// fitsRecord reports whether a comment's letters are in the case of the line before.
func (f *fasta) fitsRecord(letters []byte) bool {
	return len(letters) > 0 && f.last.lowerCase == unicode.IsLower(rune(letters[len(letters)-1]))
}
