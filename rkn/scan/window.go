package scan

import (
	"iter"
	"slices"

	"github.com/cecilia-mpc/cecilia/rkn"
)

// Window is a stretch of a sequence that gets a row. It has the sequence's ID.
type Window struct {
	rkn.Sequence
	// Offset counts the sequence's residues before the window.
	Offset int64
}

// Cutter cuts sequences into windows, and holds no more than a window and a piece.
type Cutter struct {
	window, step int64

	tail []byte // the end of the sequence so far
	seen int64  // its length so far
	next int64  // the offset of the next window on the grid
	end  int64  // of the last window
}

// Cutter returns a cutter for one stream of sequences.
func (s *Scanner) Cutter() *Cutter {
	return &Cutter{window: int64(s.options.Window), step: int64(s.options.Step)}
}

// Cut yields the windows that a piece of a sequence completes. more says that the sequence
// goes on in the next piece. The caller may keep the windows, and must take all of them
// before it cuts again.
//
// Windows start every Step residues, and a last one ends at the last residue. A sequence
// that is shorter than a window is one window, and so is any if there is no Window.
func (c *Cutter) Cut(piece rkn.Sequence, more bool) iter.Seq[Window] {
	return func(yield func(Window) bool) {
		c.tail, c.seen = append(c.tail, piece.Residues...), c.seen+int64(len(piece.Residues))
		cut := func(start, end int64) bool {
			c.end = end
			residues := c.tail[len(c.tail)-int(c.seen-start):][:end-start]
			return yield(Window{rkn.Sequence{ID: piece.ID, Residues: slices.Clone(residues)}, start})
		}
		for ; c.window > 0 && c.next+c.window <= c.seen; c.next += c.step {
			if !cut(c.next, c.next+c.window) {
				return
			}
		}
		if c.window > 0 && int64(len(c.tail)) > c.window {
			c.tail = slices.Delete(c.tail, 0, len(c.tail)-int(c.window))
		}
		if more {
			return
		}
		if c.end < c.seen || c.seen == 0 {
			cut(c.seen-int64(len(c.tail)), c.seen)
		}
		c.tail, c.seen, c.next, c.end = c.tail[:0], 0, 0, 0
	}
}

// Windows yields the windows of whole sequences.
func (s *Scanner) Windows(sequences []rkn.Sequence) iter.Seq2[Window, error] {
	return func(yield func(Window, error) bool) {
		cutter := s.Cutter()
		for _, sequence := range sequences {
			for window := range cutter.Cut(sequence, false) {
				if !yield(window, nil) {
					return
				}
			}
		}
	}
}

// Count returns how many windows a sequence of this length has, and the length of each.
func (s *Scanner) Count(length int64) (windows, each int64) {
	window, step := int64(s.options.Window), int64(s.options.Step)
	if window == 0 || length <= window {
		return 1, length
	}
	return 2 + (length-window-1)/step, window
}
