package seqfile

import (
	"errors"
	"fmt"
	"io"

	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

// fastq reads FASTQ, wrapped or not. Qualities are counted and dropped.
type fastq struct {
	*Reader
	bases     int64
	baseLines int
}

func (f *fastq) open() (head, error) {
	f.bases, f.baseLines = 0, 0
	for {
		line, err := f.trimmed()
		switch {
		case err != nil:
			return head{}, err
		case startsWith(line, '@') && line.More:
			return head{}, text.ErrLongLine
		case startsWith(line, '@'):
			return parseHeader(line), nil
		case line.More || !residue.HasCommentMark(line.Text):
			return head{line: line.Number, fault: errors.New("a FASTQ record must start with @")}, nil
		}
	}
}

func (f *fastq) next() (text.Line, error) {
	line, err := f.trimmed()
	switch {
	case errors.Is(err, io.EOF):
		return line, fault{errors.New("the file ends before the record's qualities; it may be cut short")}
	case err != nil:
		return line, err
	case startsWith(line, '@'):
		f.lines.Unread(line)
		return line, fault{errors.New("the record has no + line and no qualities")}
	case startsWith(line, '+'):
		return line, f.countQualities()
	}
	if f.bases += int64(len(line.Text)); !line.Rest {
		f.baseLines++
	}
	return line, nil
}

// countQualities returns io.EOF if there is one for each base.
func (f *fastq) countQualities() error {
	var qualities int64
	for lines, more := 0, false; more || qualities < f.bases; {
		line, err := f.trimmed()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		size := int64(len(line.Text))
		if startsWith(line, '@') && f.isHeader(line, lines, qualities+size == f.bases) {
			break
		}
		if qualities, more = qualities+size, line.More; !line.Rest {
			lines++
		}
	}
	if qualities != f.bases {
		return fault{fmt.Errorf("the record has %d bases but %d qualities", f.bases, qualities)}
	}
	return io.EOF
}

// isHeader tells the next record from qualities that start with @, so that a
// record with too few does not swallow a good one. It puts a header back.
func (f *fastq) isHeader(line text.Line, linesBefore int, completes bool) bool {
	if linesBefore < f.baseLines && (completes || f.baseLines > 1 || line.More) {
		return false
	}
	f.lines.Unread(line)
	if following, err := f.lines.Peek(1); linesBefore >= f.baseLines || err == nil && !startsWith(following, '@') {
		return true
	}
	f.lines.Skip(1)
	return false
}
