package onnx

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// convTranspose is a convolution, with the kernel reversed, of the input spread out by zeros.
func convTranspose(c *call) *value {
	x, w, groups := c.ranked(0, 3), c.fixed(1, "weights"), c.integer("group", 1)
	if w.rank() != x.rank() || w.size() == 0 || x.size() == 0 || groups < 1 || w.shape[0] != x.shape[1] || w.shape[0]%groups != 0 {
		refuse("weights of shape %v in %d groups do not fit an input of shape %v", w.shape, groups, x.shape)
	}
	n, kernel := x.rank()-2, w.shape[2:]
	if taps := c.sizes("kernel_shape", n, 1, kernel); !slices.Equal(taps, kernel) {
		refuse("its kernel_shape is %v, and its weights have %v", taps, kernel)
	}
	c.choice("auto_pad", "NOTSET", "VALID")
	strides, dilations := c.sizes("strides", n, 1, ones(n)), c.sizes("dilations", n, 1, ones(n))
	pads, extra := c.sizes("pads", 2*n, 0, make([]int, 2*n)), c.sizes("output_padding", n, 0, make([]int, n))
	slides := make([]slide, n)
	for k, taps := range kernel {
		axis, reach := 2+k, (taps-1)*dilations[k]
		length := x.shape[axis]
		outputs := (length-1)*strides[k] + reach + 1 + extra[k] - pads[k] - pads[n+k]
		if outputs < 1 || pads[k] > reach {
			refuse("its pads are longer than its kernel or its result")
		}
		outer, _, inner := graph.Around(x.shape, axis)
		x = c.padZeros(x.reshape(outer*length, 1, inner), 1, 0, strides[k]-1).reshape(resized(x.shape, axis, length*strides[k])...)
		window := graph.Window{Taps: taps, Stride: 1, Dilation: dilations[k], Before: reach - pads[k]}
		slides[k] = slide{window, max(0, outputs+pads[k]-x.shape[axis]), outputs}
	}
	in, out, taps := w.shape[0]/groups, w.shape[1], graph.Size(kernel)
	w = c.view(w, taps-1, []int{groups, out, in, taps}, []int{in * out * taps, taps, out * taps, -1})
	return c.convolve(x, w.reshape(slices.Concat([]int{groups * out, in}, kernel)...), groups, slides)
}

// resize repeats or drops entries, which is how exporters write upsampling. Its scales are sizes, and so public.
func resize(c *call) *value {
	c.choice("mode", "nearest")
	c.choice("keep_aspect_ratio_policy", "stretch")
	c.accept("cubic_coeff_a", "exclude_outside", "extrapolation_value", "antialias") // of other modes
	if c.opset < 11 {
		refuse("it is supported from opset 11")
	}
	x := c.ranked(0, 1)
	axes := axesOf(c.integers("axes", span(0, x.rank())), x.rank())
	sourceOf, round := c.resizeRule()
	bySize, given := c.optional(3) != nil && c.input(3).size() > 0, 2
	if bySize {
		given = 3
	}
	for k, scale := range c.shaped(given, "scales or sizes", len(axes)).data {
		size := float64(x.shape[axes[k]])
		count := math.Floor(size * scale)
		if bySize {
			count, scale = scale, scale/size
		}
		if !(count >= 1 && count <= graph.MaxEntries) || size == 0 {
			refuse("its result is empty, or over the limit of %d entries", graph.MaxEntries)
		}
		indices := make([]int, c.room([]int{int(count)}))
		for i := range indices {
			indices[i] = int(min(max(round(sourceOf(float64(i), scale, size, count)), 0), size-1))
		}
		x = c.take(x, axes[k], indices)
	}
	return x
}

// resizeRule returns where an entry of the result lies in the input, and how that becomes an index.
func (c *call) resizeRule() (sourceOf func(i, scale, size, count float64) float64, round func(float64) float64) {
	mode := c.choice("coordinate_transformation_mode", "half_pixel", "pytorch_half_pixel", "asymmetric", "align_corners", "tf_half_pixel_for_nn")
	sourceOf = func(i, scale, size, count float64) float64 {
		switch {
		case mode == "asymmetric":
			return i / scale
		case mode == "tf_half_pixel_for_nn":
			return (i + 0.5) / scale
		case mode == "align_corners":
			return i * (size - 1) / max(1, count-1)
		case mode == "pytorch_half_pixel" && count == 1:
			return 0
		}
		return (i+0.5)/scale - 0.5
	}
	return sourceOf, map[string]func(float64) float64{
		"round_prefer_floor": func(at float64) float64 { return math.Ceil(at - 0.5) },
		"round_prefer_ceil":  func(at float64) float64 { return math.Floor(at + 0.5) },
		"floor":              math.Floor,
		"ceil":               math.Ceil,
	}[c.choice("nearest_mode", "round_prefer_floor", "round_prefer_ceil", "floor", "ceil")]
}
