// Package scan scores sequences window by window and on both strands, with a model of any kind.
//
// A [Scanner] cuts sequences into windows: whole ones with [Scanner.Windows], and those that
// come in pieces with a [Cutter]. [Scanner.Score] has a model score them, and gives a row for each.
package scan

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

// Options says what is scored of a sequence. The zero value is all of it, as it is written.
type Options struct {
	Strand Strand
	// Window is the length of a window, or 0 for whole sequences.
	Window int
	// Step is how far apart windows start. 0 is half a window, rounded up.
	Step int
}

// Validate reports options that suit no model.
func (o Options) Validate() error {
	switch {
	case o.Window < 0 || o.Window > rkn.MaxResidues:
		return fmt.Errorf("the window is %d, expected 1 to %d", o.Window, rkn.MaxResidues)
	case o.Step < 0 || o.Step > maxStep:
		return fmt.Errorf("the step is %d, expected 1 to %d", o.Step, maxStep)
	case o.Step > 0 && o.Window == 0:
		return errors.New("a step needs a window")
	}
	return o.Strand.validate()
}

const maxStep = 1_000_000_000

// Model is what a scan must know of a model.
type Model struct {
	Alphabet string
	// Length is the most residues that it takes, or 0 if it has no such limit of its own.
	Length int
	// Form describes its scores.
	Form scores.Form
}

// Scanner scans for one model. It is safe for concurrent use.
type Scanner struct {
	options    Options
	form       scores.Form
	complement *residue.Complement // nil for one strand
}

// New reports options that do not suit the model.
func New(model Model, options Options) (*Scanner, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	if model.Length > 0 && options.Window > model.Length {
		return nil, fmt.Errorf("the window is %d, and the model takes at most %d residues", options.Window, model.Length)
	}
	options.Strand, options.Step = cmp.Or(options.Strand, Forward), cmp.Or(options.Step, (options.Window+1)/2)
	s := &Scanner{options: options, form: model.Form}
	s.form.Windows, s.form.Strands = options.Window > 0, options.Strand == Both
	if options.Strand == Forward {
		return s, nil
	}
	if s.form.OnlyClass && s.form.Scores > 2 {
		return nil, fmt.Errorf("the model reveals only which of %d classes it finds, and that does not say which strand scores higher", s.form.Scores)
	}
	var err error
	if s.complement, err = residue.NewComplement(model.Alphabet); err != nil {
		return nil, err
	}
	return s, nil
}

// Options returns the options, with the defaults filled in.
func (s *Scanner) Options() Options { return s.options }

// Form describes the rows that Score gives.
func (s *Scanner) Form() scores.Form { return s.form }

// Strands returns how often each window is scored: once or twice.
func (s *Scanner) Strands() int {
	if s.complement != nil {
		return 2
	}
	return 1
}

// Scorer scores a stream of sequences, and passes their scores to emit in order. It may read
// ahead, also on another goroutine. It returns the first error of the stream or of emit.
type Scorer func(sequences iter.Seq2[rkn.Sequence, error], emit func(scores []float64) error) error

// Score passes each window's row to emit, in order, as soon as score has given it.
//
// Of two strands the row has the one with the greater [scores.Form.Height], and the forward one in a tie.
// Heights that are not probabilities tie if they are within 1e-6.
func (s *Scanner) Score(windows iter.Seq2[Window, error], score Scorer, emit func(scores.Row) error) error {
	var waiting queue
	sequences := func(yield func(rkn.Sequence, error) bool) {
		for window, err := range windows {
			if err != nil {
				yield(rkn.Sequence{}, err)
				return
			}
			reverse := rkn.Sequence{ID: window.ID}
			if s.complement != nil {
				reverse.Residues = s.complement.Reverse(window.Residues)
			}
			row := scores.Row{ID: window.ID, Start: window.Offset + 1, End: window.Offset + int64(len(window.Residues))}
			waiting.push(pending{row, slices.Equal(window.Residues, reverse.Residues)})
			// A palindrome is scored twice too, or the parties would see that it is one.
			if !yield(window.Sequence, nil) || s.complement != nil && !yield(reverse, nil) {
				return
			}
		}
	}
	var forward []float64
	return score(sequences, func(latest []float64) error {
		if len(latest) == 0 {
			return errors.New("the model gave no score")
		}
		if s.complement != nil && forward == nil {
			forward = slices.Clone(latest)
			return nil
		}
		next, ok := waiting.pop()
		if !ok {
			return errors.New("the model gave more scores than it got sequences")
		}
		next.Scores = latest
		if s.complement != nil {
			// Rounding on shares must not choose a palindrome's strand.
			if next.Reverse = !next.palindrome && s.form.Height(latest) > s.form.Height(forward)+s.tie(); !next.Reverse {
				next.Scores = forward
			}
			forward = nil
		}
		return emit(next.Row)
	})
}

// tie is how near two strands' heights count as equal, so that rounding on shares does not choose
// for a model that looks at both strands by itself. Probabilities matter however small they are.
func (s *Scanner) tie() float64 {
	if s.form.Meaning == scores.Probabilities {
		return 0
	}
	return 1e-6
}

// pending is a row that waits for its scores.
type pending struct {
	scores.Row
	palindrome bool
}

type queue struct {
	mu   sync.Mutex
	rows []pending
}

func (q *queue) push(row pending) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.rows = append(q.rows, row)
}

func (q *queue) pop() (row pending, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.rows) == 0 {
		return row, false
	}
	row, q.rows = q.rows[0], q.rows[1:]
	return row, true
}
