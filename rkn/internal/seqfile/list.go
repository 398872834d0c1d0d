package seqfile

import (
	"bytes"
	"errors"
	"io"
	"regexp"

	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

const longestAccession = 32

// accession matches P01308, NP_000198.1 and TP53, whose digits are no position numbers.
var accession = regexp.MustCompile(`^[A-Za-z]{1,8}_?\d[\w.]*$`)

// list reads a sequence a line.
type list struct {
	*Reader
	first   text.Line
	pending bool // first has yet to be given out
	more    bool
}

func (l *list) open() (head, error) {
	for {
		line, err := l.trimmed()
		switch {
		case err != nil:
			return head{}, err
		case startsWith(line, '>'):
			return head{}, errors.New("this is a FASTA header, but the lines above were read as a sequence each; give the first sequence a header too")
		case !line.More && l.alphabet.IsComment(line.Text):
			continue
		}
		h := head{line: line.Number}
		if len(line.Text) <= longestAccession && accession.Match(line.Text) && !bytes.HasSuffix(line.Text, []byte("NH2")) {
			h.fault = errors.New("this looks like an accession or a name, not a sequence; fetch the sequences first, or start a header with >")
		}
		if hasOddBlanks(line.Text) {
			h.doubt = "blanks within the line were dropped; if they set off columns, add a header such as: id sequence"
		}
		l.first, l.pending, l.more = line, true, line.More
		return h, nil
	}
}

func (l *list) next() (line text.Line, err error) {
	switch {
	case l.pending:
		l.pending = false
		return l.first, nil
	case !l.more:
		return line, io.EOF
	}
	line, err = l.trimmed()
	l.more = line.More
	return line, err
}

// hasOddBlanks reports whether blanks part a line's letters other than into blocks.
func hasOddBlanks(line []byte) bool {
	letters := bytes.Trim(line, "0123456789 \t*")
	return (bytes.IndexByte(letters, ' ') >= 0 || bytes.IndexByte(letters, '\t') >= 0) && !residue.InBlocks(letters)
}
