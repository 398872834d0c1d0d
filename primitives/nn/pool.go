package nn

import (
	"github.com/cecilia-mpc/cecilia/primitives"
)

// Window slides along the length of samples × length × channels. A Stride or Dilation of 0 means 1.
type Window struct {
	Taps, Stride, Dilation int
	// Before and After pad the length: with zeros for a convolution, and with nothing for pooling.
	// A negative After leaves positions out.
	Before, After int
}

func (w Window) filled() Window {
	w.Stride, w.Dilation = max(1, w.Stride), max(1, w.Dilation)
	return w
}

// steps returns how many places the window has along x, and whether the run goes on.
func (w Window) steps(p *primitives.Party, x Tensor) (int, bool) {
	if !usable(p, x) || !require(p, len(x.shape) == 3, primitives.ErrShape, "%v is not samples × length × channels", x.shape) ||
		!require(p, w.Taps > 0 && min(w.Stride, w.Dilation, w.Before) >= 0 && max(w.Taps, w.Stride, w.Dilation, w.Before, w.After, -w.After) <= maxSize,
			primitives.ErrArgument, "a window of %+v", w) {
		return 0, false
	}
	w = w.filled()
	spare := w.Before + x.shape[1] + w.After - (w.Taps-1)*w.Dilation - 1
	return spare/w.Stride + 1, require(p, spare >= 0, primitives.ErrShape, "a window of %+v is longer than %d", w, x.shape[1])
}

// windows returns samples × steps × taps × channels, and how many taps of each step are within x.
// The others hold zeros, or else repeat a tap that is.
func (w Window) windows(p *primitives.Party, x Tensor, zeros bool) (Tensor, []int) {
	steps, ok := w.steps(p, x)
	if !ok || !isShape(p, []int{x.shape[0], steps, w.Taps, x.shape[2]}) {
		return Tensor{}, nil
	}
	w = w.filled()
	shape, indices, counts, moved := []int{x.shape[0], steps, w.Taps, x.shape[2]}, make([]int, 0, steps*w.Taps), make([]int, steps), false
	for t := range steps {
		start := t*w.Stride - w.Before
		first := start + max(0, (w.Dilation-1-start)/w.Dilation)*w.Dilation
		for tap := range w.Taps {
			at := start + tap*w.Dilation
			switch {
			case 0 <= at && at < x.shape[1]:
				counts[t]++
			case zeros:
				at = -1
			default:
				at = first
			}
			indices, moved = append(indices, at), moved || at != len(indices)
		}
		require(p, counts[t] > 0, primitives.ErrShape, "a window of %+v holds only padding", w)
	}
	if moved || len(indices) != x.shape[1] {
		x = Take(p, x, 1, indices...)
	}
	return Reshape(p, x, shape...), counts
}

// MaxPool returns the largest entry of each window and channel, at the cost of [Largest].
func MaxPool(p *primitives.Party, x Tensor, w Window) Tensor {
	windows, _ := w.windows(p, x, false)
	return Largest(p, windows, 2)
}

// SumPool returns the sum of each window and channel.
func SumPool(p *primitives.Party, x Tensor, w Window) Tensor {
	windows, _ := w.windows(p, lengthened(p, x), true)
	return Sum(p, windows, 2)
}

// AveragePool returns the mean of each window and channel. Padding does not count; where it
// should, [Pad] first.
func AveragePool(p *primitives.Party, x Tensor, w Window) Tensor {
	windows, counts := w.windows(p, lengthened(p, x), true)
	sums := Sum(p, windows, 2)
	if sums = Round(p, sums, (roomyBits-max(0, sums.scale()))/2+2-min(0, sums.scale())); !usable(p, sums) {
		return Tensor{}
	}
	var parts []Tensor
	for from, to := 0, 0; from < len(counts); from = to {
		for to < len(counts) && counts[to] == counts[from] {
			to++
		}
		parts = append(parts, Affine(p, Slice(p, lengthened(p, sums), 1, from, to), 1/float64(counts[from]), 0))
	}
	z := Concat(p, 1, parts...)
	return z.Assume(x.format.Max + z.err)
}

// GlobalMaxPool takes samples × length × channels to samples × channels.
func GlobalMaxPool(p *primitives.Party, x Tensor) Tensor { return Largest(p, x, 1) }

// GlobalAveragePool is GlobalMaxPool for the mean.
func GlobalAveragePool(p *primitives.Party, x Tensor) Tensor { return Mean(p, x, 1) }
