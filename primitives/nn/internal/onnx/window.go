package onnx

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// slide is a window along one spatial axis.
type slide struct {
	graph.Window
	after, outputs int
}

// sizes returns an attribute with a number for each of so many axes or ends.
func (c *call) sizes(name string, count, least int, otherwise []int) []int {
	sizes := c.integers(name, otherwise)
	if len(sizes) != count || slices.Min(sizes) < least || slices.Max(sizes) > graph.MaxEntries {
		refuse("its %s must be %d numbers from %d to %d", name, count, least, graph.MaxEntries)
	}
	return sizes
}

// slides reads the attributes that convolutions and poolings share.
func (c *call) slides(lengths, kernel []int, ceil bool) []slide {
	n := len(lengths)
	taps, pads := c.sizes("kernel_shape", n, 1, kernel), c.sizes("pads", 2*n, 0, make([]int, 2*n))
	strides, dilations := c.sizes("strides", n, 1, ones(n)), c.sizes("dilations", n, 1, ones(n))
	if kernel != nil && !slices.Equal(taps, kernel) {
		refuse("its kernel_shape is %v, and its weights have %v", taps, kernel)
	}
	auto := c.choice("auto_pad", "NOTSET", "VALID", "SAME_UPPER", "SAME_LOWER")
	if auto != "NOTSET" && slices.Max(pads) > 0 {
		refuse("it has both auto_pad and pads")
	}
	all := make([]slide, n)
	for k, length := range lengths {
		s := slide{Window: graph.Window{Taps: taps[k], Stride: strides[k], Dilation: dilations[k], Before: pads[k]}, after: pads[n+k]}
		width := (s.Taps-1)*s.Dilation + 1
		if auto == "SAME_UPPER" || auto == "SAME_LOWER" {
			total := max(0, (length-1)/s.Stride*s.Stride+width-length)
			s.Before = (total + int(truth(auto == "SAME_LOWER"))) / 2
			s.after = total - s.Before
		}
		slack := s.Before + length + s.after - width
		if ceil && auto == "NOTSET" {
			slack += s.Stride - 1
		}
		if slack < 0 || length == 0 {
			refuse("its window of %d is longer than its padded input of %d", width, s.Before+length+s.after)
		}
		// A last window that rounding up would start in the padding is left out.
		if s.outputs = slack/s.Stride + 1; ceil && (s.outputs-1)*s.Stride >= s.Before+length {
			s.outputs--
		}
		all[k] = s
	}
	return all
}

func conv(c *call) *value {
	x, w, groups := c.ranked(0, 3), c.fixed(1, "weights"), c.integer("group", 1)
	if w.rank() != x.rank() || w.size() == 0 || groups < 1 || groups > x.shape[1] || w.shape[1]*groups != x.shape[1] || w.shape[0]%groups != 0 {
		refuse("weights of shape %v in %d groups do not fit an input of shape %v", w.shape, groups, x.shape)
	}
	return c.convolve(x, w, groups, c.slides(x.shape[2:], w.shape[2:], false))
}

// convolve slides along the axis with the most outputs. The taps along any other join the channels,
// and its outputs join the batch, which costs nothing where a kernel spans it or it has size 1.
func (c *call) convolve(x, w *value, groups int, slides []slide) *value {
	if x.rank() > 5 {
		refuse("it has %d spatial axes, and the limit is 3", x.rank()-2)
	}
	filters, main := w.shape[0], 0
	for k, s := range slides {
		if s.outputs > slides[main].outputs || s.outputs == slides[main].outputs && x.shape[2+k] > x.shape[2+main] {
			main = k
		}
	}
	bias := make([]float64, filters)
	if c.optional(2) != nil {
		bias = c.shaped(2, "bias", filters).data
	}
	rows, outer := c.unfold(x, slides, main)
	// From filters × channels × taps… to groups × taps × (channels × other taps) × filters.
	w = c.moveAxis(w, 2+main, 1)
	w = c.moveAxis(w.reshape(groups, filters/groups, w.size()/filters), 1, 2)
	s := slides[main]
	y := c.emit(graph.Node{Op: graph.Conv, Shape: []int{rows.shape[0], s.outputs, filters}, Window: s.Window, Groups: groups, Weights: w.data, Bias: bias}, rows)
	y = y.reshape(append(outer, s.outputs, filters)...)
	order := append([]int{0, len(outer) + 1}, slices.Insert(span(1, len(outer)), main, len(outer))...)
	return c.transpose(y, order...)
}

// unfold returns x as (batch × other outputs) × the main axis × (channels × other taps), and the
// sizes that make up the first of these.
func (b *builder) unfold(x *value, slides []slide, main int) (*value, []int) {
	for k, s := range slides {
		if k != main {
			x = b.padZeros(x, 2+k, s.Before, s.after)
		}
	}
	strides := graph.Strides(x.shape)
	outer, outerStrides, inner, innerStrides := []int{x.shape[0]}, []int{strides[0]}, []int{x.shape[1]}, []int{strides[1]}
	for k, s := range slides {
		if k != main {
			outer, outerStrides = append(outer, s.outputs), append(outerStrides, s.Stride*strides[2+k])
			inner, innerStrides = append(inner, s.Taps), append(innerStrides, s.Dilation*strides[2+k])
		}
	}
	length := x.shape[2+main]
	x = b.view(x, 0, slices.Concat(outer, []int{length}, inner), slices.Concat(outerStrides, []int{strides[2+main]}, innerStrides))
	return x.reshape(graph.Size(outer), length, graph.Size(inner)), outer
}

func maxPool(c *call) *value {
	c.accept("storage_order") // of the indices, which are refused if they are used
	return c.pool(graph.MaxPool, false)
}

func averagePool(c *call) *value { return c.pool(graph.MeanPool, c.flag("count_include_pad", false)) }

// pool works along one axis after another.
func (c *call) pool(op graph.Op, countPadding bool) *value {
	x := c.ranked(0, 3)
	slides, last := c.slides(x.shape[2:], nil, c.flag("ceil_mode", false)), x.rank()-1
	x = c.moveAxis(x, 1, last)
	for k, s := range slides {
		axis := 1 + k
		if countPadding {
			x, s.Before = c.padZeros(x, axis, s.Before, s.after), 0
		}
		if s.Taps > 1 || s.Before > 0 || s.Stride > 1 && s.outputs > 1 || s.outputs != x.shape[axis] {
			rows := x.around(axis)
			x = c.emit(graph.Node{Op: op, Shape: resized(rows.shape, 1, s.outputs), Window: s.Window}, rows).reshape(resized(x.shape, axis, s.outputs)...)
		}
	}
	return c.moveAxis(x, last, 1)
}
