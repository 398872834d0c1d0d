package nn

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// These steps only move entries. They are exact, and send nothing.

// Reshape gives the same entries another shape.
func Reshape(p *primitives.Party, x Tensor, shape ...int) Tensor {
	if !usable(p, x) || !isShape(p, shape) || !require(p, size(shape) == size(x.shape), primitives.ErrShape, "%v cannot be reshaped to %v", x.shape, shape) {
		return Tensor{}
	}
	x.shape = slices.Clone(shape)
	return x
}

// pick joins tensors of one precision end to end, and takes runs of their entries.
func pick(p *primitives.Party, shape []int, r primitives.Runs, parts ...Tensor) Tensor {
	var bound, err float64
	var shorts []primitives.Short
	var longs []primitives.Vector
	for _, x := range parts {
		if bound, err = max(bound, x.format.Max), max(err, x.err); x.isShort && x.format.Frac == parts[0].format.Frac {
			shorts = append(shorts, x.short)
		}
	}
	if len(shorts) == len(parts) {
		return fromShort(p.PickShort(r, shorts...), shape, err).Assume(bound)
	}
	for _, x := range parts {
		longs = append(longs, x.Vector(p))
	}
	if len(longs) > 1 {
		longs[0] = p.Concat(longs...)
	}
	return fromLong(p.Pick(longs[0], r), shape, err)
}

// View returns a tensor that has, at the index i, x's flat entry offset + Σ i[k]·strides[k].
// It slices, reverses, transposes and repeats.
func View(p *primitives.Party, x Tensor, offset int, shape, strides []int) Tensor {
	if !usable(p, x) || !isShape(p, shape) || !require(p, len(strides) == len(shape), primitives.ErrShape, "%d strides for the shape %v", len(strides), shape) {
		return Tensor{}
	}
	n, low, high := size(x.shape), offset, offset
	for k, stride := range strides {
		stride = max(-n, min(stride, n))
		low, high = low+min(0, stride)*(shape[k]-1), high+max(0, stride)*(shape[k]-1)
	}
	if !require(p, 0 <= low && low <= high && high < n, primitives.ErrShape, "a view reaches outside the shape %v", x.shape) {
		return Tensor{}
	}
	// The last axes may be one run, and the first may go from one block to the next.
	first, last, r := 0, len(shape), primitives.Runs{Block: n, Width: 1}
	for ; last > 0 && (strides[last-1] == r.Width || shape[last-1] == 1); last-- {
		r.Width *= shape[last-1]
	}
	if r.Width == n && last == 0 {
		return Reshape(p, x, shape...)
	}
	if last > 0 && n%shape[0] == 0 && strides[0] == n/shape[0] {
		first, r.Block = 1, strides[0]
	}
	r.Starts = graph.Places(offset, shape[first:last], strides[first:last])
	return pick(p, slices.Clone(shape), r, x)
}

// Transpose puts axis order[k] of x in place k.
func Transpose(p *primitives.Party, x Tensor, order ...int) Tensor {
	shape, strides, own := make([]int, len(order)), make([]int, len(order)), graph.Strides(x.shape)
	for k, axis := range order {
		if !hasAxis(p, x, axis) || !require(p, slices.Index(order, axis) == k && len(order) == len(own), primitives.ErrShape, "%v is not an order of the axes of %v", order, x.shape) {
			return Tensor{}
		}
		shape[k], strides[k] = x.shape[axis], own[axis]
	}
	return View(p, x, 0, shape, strides)
}

// Broadcast repeats x to fill a shape, by NumPy's rule.
func Broadcast(p *primitives.Party, x Tensor, shape ...int) Tensor {
	strides, extra := make([]int, len(shape)), len(shape)-len(x.shape)
	for k, stride := range graph.Strides(x.shape) {
		if !require(p, extra >= 0 && (x.shape[k] == 1 || x.shape[k] == shape[extra+k]), primitives.ErrShape, "%v cannot be broadcast to %v", x.shape, shape) {
			return Tensor{}
		}
		if x.shape[k] > 1 {
			strides[extra+k] = stride
		}
	}
	return View(p, x, 0, shape, strides)
}

// together broadcasts two tensors to one shape.
func together(p *primitives.Party, x, y Tensor) (Tensor, Tensor) {
	shape := slices.Repeat([]int{1}, max(len(x.shape), len(y.shape)))
	for _, own := range [][]int{x.shape, y.shape} {
		for k, d := range own {
			k += len(shape) - len(own)
			shape[k] = max(shape[k], d)
		}
	}
	return Broadcast(p, x, shape...), Broadcast(p, y, shape...)
}

// Take picks indices along an axis. A negative index gives zeros.
func Take(p *primitives.Party, x Tensor, axis int, indices ...int) Tensor {
	if !hasAxis(p, x, axis) || !isShape(p, x.resized(axis, len(indices))) {
		return Tensor{}
	}
	n, inner := x.along(axis)
	r := primitives.Runs{Block: n * inner, Width: inner, Starts: make([]int, len(indices))}
	for i, index := range indices {
		r.Starts[i] = max(-1, min(index, n)) * inner
	}
	return pick(p, x.resized(axis, len(indices)), r, x)
}

// Slice returns the indices from up to, but not including, to along an axis.
func Slice(p *primitives.Party, x Tensor, axis, from, to int) Tensor {
	if !hasAxis(p, x, axis) || !require(p, 0 <= from && from < to && to <= x.shape[axis], primitives.ErrShape, "indices %d to %d along axis %d of %v", from, to, axis, x.shape) {
		return Tensor{}
	}
	n, inner := x.along(axis)
	return pick(p, x.resized(axis, to-from), primitives.Runs{Block: n * inner, Starts: []int{from * inner}, Width: (to - from) * inner}, x)
}

// Pad puts zeros before and after x along an axis.
func Pad(p *primitives.Party, x Tensor, axis, before, after int) Tensor {
	if !hasAxis(p, x, axis) || !require(p, min(before, after) >= 0 && max(before, after) <= maxSize, primitives.ErrShape, "padding of %d and %d", before, after) ||
		!isShape(p, x.resized(axis, before+x.shape[axis]+after)) {
		return Tensor{}
	}
	indices := slices.Repeat([]int{-1}, before+x.shape[axis]+after)
	for i := range x.shape[axis] {
		indices[before+i] = i
	}
	return Take(p, x, axis, indices...)
}

// Concat joins tensors along an axis. It takes a round for each that it has to round, or to
// bring from shares modulo 2^32.
func Concat(p *primitives.Party, axis int, parts ...Tensor) Tensor {
	if !require(p, len(parts) > 0, primitives.ErrArgument, "nothing to join") || !hasAxis(p, parts[0], axis) {
		return Tensor{}
	}
	total, step := 0, 0
	for _, x := range parts {
		if !hasAxis(p, x, axis) || !require(p, slices.Equal(x.resized(axis, 1), parts[0].resized(axis, 1)), primitives.ErrShape, "%v and %v cannot be joined along axis %d", parts[0].shape, x.shape, axis) {
			return Tensor{}
		}
		total, step = total+x.shape[axis], gcd(step, x.shape[axis])
	}
	shape := parts[0].resized(axis, total)
	if parts = aligned(p, parts...); !isShape(p, shape) {
		return Tensor{}
	}
	outer, inner := size(shape[:axis]), size(shape[axis+1:])
	r := primitives.Runs{Block: size(shape), Width: step * inner}
	for o := range outer {
		start := 0
		for _, x := range parts {
			run := x.shape[axis] * inner
			for at := 0; at < run; at += r.Width {
				r.Starts = append(r.Starts, start+o*run+at)
			}
			start += outer * run
		}
	}
	return pick(p, shape, r, parts...)
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// aligned rounds tensors as far as it takes for one roomy format to hold them all.
func aligned(p *primitives.Party, parts ...Tensor) []Tensor {
	scale := parts[0].scale()
	for _, x := range parts {
		scale = max(scale, x.scale())
	}
	rounded := make([]Tensor, len(parts))
	for i, x := range parts {
		rounded[i] = Round(p, x, roomyBits-scale)
	}
	return rounded
}
