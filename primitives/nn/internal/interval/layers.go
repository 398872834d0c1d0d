package interval

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// ball is a span by its middle and radius, which a weight of either sign scales alike.
type ball struct{ middle, radius float64 }

func (s span) ball(lost float64) ball { return ball{(s.low + s.high) / 2, (s.high-s.low)/2 + lost} }

func (b ball) span(shift, lost float64) span {
	return span{b.middle + shift - b.radius - lost, b.middle + shift + b.radius + lost}
}

func (b *ball) add(x ball, w float64) {
	b.middle += x.middle * w
	b.radius += x.radius * math.Abs(w)
}

type sum struct {
	got, want ball
	err       float64
}

// sums bounds a row of sums of products with weights.
type sums struct {
	of   []sum
	lost float64 // to rounding, as a part of each term
}

func newSums(size, terms int) sums { return sums{make([]sum, size), slack + float64(terms)*0x1p-51} }

func (s sums) reset() { clear(s.of) }

// add adds the product of a row and a matrix.
func (s sums) add(x Range, matrix []float64) {
	size := len(s.of)
	for i := range x.Low {
		v := x.at(i)
		lost := s.lost * (v.both().most() + v.err)
		if x.Letters {
			v.got, v.want = span{}, span{}
		}
		got, want, err := v.got.ball(lost), v.want.ball(lost), v.err+lost
		for j, w := range matrix[i*size:][:size] {
			to := &s.of[j]
			to.got.add(got, w)
			to.want.add(want, w)
			to.err += err * math.Abs(w)
		}
	}
	for j := 0; x.Letters && j < size; j++ {
		var picked span
		for i, high := range x.High {
			if w := matrix[i*size+j]; high > 0 {
				picked = picked.hull(span{w, w})
			}
		}
		s.of[j].got.add(picked.ball(0), 1)
		s.of[j].want.add(picked.ball(0), 1)
	}
}

// store sets z to the sums and a bias.
func (s sums) store(z Range, bias []float64) {
	for j, v := range s.of {
		lost := s.lost * math.Abs(bias[j])
		z.set(j, value{v.got.span(bias[j], lost), v.want.span(bias[j], lost), v.err + lost}.capped())
	}
}

// runs numbers the rows of x from 1, and gives a row that repeats the one before it the same number.
func runs(x Range, size int) []int {
	numbers := make([]int, len(x.Low)/size)
	for i := range numbers {
		if numbers[i] = i + 1; i > 0 && x.row(i, size).equal(x.row(i-1, size)) {
			numbers[i] = numbers[i-1]
		}
	}
	return numbers
}

// convolve sums again only when the window's bounds change, which is seldom away from the ends.
func convolve(n *graph.Node, z, x Range, length, channels int) {
	steps, outputs := n.Shape[1], n.Shape[2]
	in, out := channels/n.Groups, outputs/n.Groups
	s, run, window := newSums(out, n.Taps*in), runs(x, channels), make([]int, n.Taps)
	for group := range n.Groups {
		s.reset()
		clear(window)
		for row := range n.Shape[0] * steps {
			changed := false
			for tap, before := range window {
				window[tap] = 0
				if at, inside := n.At(row%steps, tap, length); inside {
					window[tap] = run[row/steps*length+at]
				}
				changed = changed || window[tap] != before
			}
			if changed {
				s.reset()
				for tap, number := range window {
					if number > 0 {
						s.add(x.row((number-1)*n.Groups+group, in), n.Weights[(group*n.Taps+tap)*in*out:])
					}
				}
			}
			s.store(z.row(row*n.Groups+group, out), n.Bias[row*outputs%len(n.Bias)+group*out:])
		}
	}
}

func multiply(z, x, y Range, rows, inner, cols int) {
	for row, run := range runs(x, inner) {
		out := z.row(row, cols)
		if row%rows > 0 && run <= row {
			out.copyFrom(z.row(row-1, cols))
			continue
		}
		for j := range cols {
			var total value
			for k := range inner {
				total = total.plus(x.at(row*inner + k).times(y.at((row/rows*inner+k)*cols + j)))
			}
			out.set(j, total)
		}
	}
}

func pool(n *graph.Node, z, x Range, length int) {
	steps, channels := n.Shape[1], n.Shape[2]
	for i := range z.Low {
		var result value
		row, count := i/channels, 0
		for tap := range n.Taps {
			at, inside := n.At(row%steps, tap, length)
			if !inside {
				continue
			}
			switch v := x.at((row/steps*length+at)*channels + i%channels); {
			case count == 0:
				result = v
			case n.Op == graph.MaxPool:
				result = result.max(v)
			default:
				result = result.plus(v)
			}
			count++
		}
		if n.Op == graph.MeanPool {
			result = result.times(constant(1 / float64(count)))
		}
		z.set(i, result)
	}
}

// softmax bounds an entry as sigmoid(x[i] − log Σ exp(x[j])) over the other j, which uses each once.
func softmax(z, x Range, size int) {
	after := make([]value, size) // of the entries from each on
	for row := range len(x.Low) / size {
		in, out := x.row(row, size), z.row(row, size)
		if size == 1 {
			out.set(0, constant(1))
			continue
		}
		after[size-1] = in.at(size - 1)
		for i := size - 2; i > 0; i-- {
			after[i] = after[i+1].logAddExp(in.at(i))
		}
		before, others := in.at(0), after[1]
		for i := range size {
			if i == size-1 {
				others = before
			} else if i > 0 {
				others, before = before.logAddExp(after[i+1]), before.logAddExp(in.at(i))
			}
			out.set(i, in.at(i).plus(others.negated()).activate(graph.Activation{Op: graph.Sigmoid}))
		}
	}
}

func argMax(z, x Range, size int) {
	for i := range z.High {
		z.High[i], z.wantHigh[i] = float64(size-1), float64(size-1)
		if slices.Max(x.row(i, size).Error) > 0 {
			z.Error[i] = z.High[i]
		}
	}
}
