package nn

import (
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
)

// These steps compare, so the helper takes part. A level of comparisons takes three rounds on
// values of under 2^30 units, and four on others.

// ReLU returns x where it is positive and 0 elsewhere. It is exact.
func ReLU(p *primitives.Party, x Tensor) Tensor { return Clip(p, x, 0, math.Inf(1)) }

// LeakyReLU returns x where it is positive and slope·x elsewhere.
func LeakyReLU(p *primitives.Party, x Tensor, slope float64) Tensor {
	positive := ReLU(p, x.Exact())
	z := Add(p, positive, Affine(p, Sub(p, x.Exact(), positive).Assume(x.format.Max), slope, 0))
	steepest := max(1, math.Abs(slope))
	return z.Assume(times(steepest, x.format.Max) + z.err).withError(z.err + times(steepest, x.err))
}

// Clip holds x within [low, high], which may be infinite. It takes a comparison for each limit
// that x's format can pass, all at one level, and is exact but for rounding the limits.
func Clip(p *primitives.Party, x Tensor, low, high float64) Tensor {
	if !usable(p, x) || !require(p, low <= high, primitives.ErrArgument, "limits of %g and %g", low, high) {
		return Tensor{}
	}
	reach := x.format.Max
	if low >= reach || high <= -reach {
		return Broadcast(p, constant(p, min(max(0, low), high)), x.shape...).plusError(x.err)
	}
	// Whole numbers, say, need finer units for the limits.
	if finest := roomyBits/2 - 1 - x.scale(); x.format.Frac < finest && missed(low, high, x.format) > 0 {
		x = fromLong(p.Rescale(x.Vector(p), finest), x.shape, x.err)
	}
	if x.format.IsShort() {
		if low <= -reach { // ClipShort goes by the bound that the words were made with
			low = math.Inf(-1)
		}
		if high >= reach {
			high = math.Inf(1)
		}
		z := fromShort(p.ClipShort(x.shortWords(p), low, high), x.shape, x.err+missed(low, high, x.format))
		return z.Assume(reach + unit(x.format.Frac))
	}
	x = Round(p, x, roomyBits-x.scale())
	return fromLong(clipLong(p, x.Vector(p), low, high), x.shape, x.err+missed(low, high, x.format))
}

func (x Tensor) plusError(err float64) Tensor { return x.withError(x.err + err) }

// missed returns how far rounding to a format moves the limits that its values can pass.
func missed(low, high float64, f primitives.Format) (distance float64) {
	for _, limit := range []float64{low, high} {
		if math.Abs(limit) < f.Max {
			distance = max(distance, math.Abs(limit-math.Ldexp(math.Round(math.Ldexp(limit, f.Frac)), -f.Frac)))
		}
	}
	return distance
}

// clipLong is x + ReLU(low − x) − ReLU(x − high).
func clipLong(p *primitives.Party, x primitives.Vector, low, high float64) primitives.Vector {
	f, n := x.Format(), x.Len()
	if low == 0 && high >= f.Max {
		return p.ReLU(x)
	}
	filled := func(limit float64) primitives.Vector {
		return p.Pick(p.Constant([]float64{limit}, f.Frac), primitives.Runs{Block: 1, Starts: make([]int, n), Width: 1})
	}
	var gaps []primitives.Vector
	if low > -f.Max {
		gaps = append(gaps, p.Sub(filled(low), x))
	}
	if high < f.Max {
		gaps = append(gaps, p.Sub(x, filled(high)))
	}
	if gaps == nil {
		return x
	}
	excess := p.ReLU(p.Concat(gaps...))
	if low > -f.Max {
		x = p.Assume(p.Add(x, p.Slice(excess, 0, n)), f.Max+unit(f.Frac))
	}
	if high < f.Max {
		x = p.Sub(x, p.Slice(excess, excess.Len()-n, excess.Len()))
	}
	return p.Assume(x, min(f.Max, max(-low, high))+unit(f.Frac))
}

// Max returns the larger of x and y in each entry, with broadcasting.
func Max(p *primitives.Party, x, y Tensor) Tensor {
	x, y = together(p, x, y)
	pair := func(x Tensor) Tensor { return Reshape(p, x, slices.Concat([]int{1}, x.shape)...) }
	return Largest(p, Concat(p, 0, pair(x), pair(y)), 0)
}

// Largest returns the largest entry along an axis, which it removes. It is exact, and takes a
// level of comparisons for each doubling of the axis.
func Largest(p *primitives.Party, x Tensor, axis int) Tensor {
	if !hasAxis(p, x, axis) {
		return Tensor{}
	}
	n, inner := x.along(axis)
	shape := slices.Delete(x.Shape(), axis, axis+1)
	if x.format.IsShort() {
		return fromShort(p.Largest(x.shortWords(p), n, inner), shape, x.err).Assume(x.format.Max)
	}
	for ; n > 1; n -= n / 2 { // an odd one in the middle is in both halves
		low, high := Slice(p, x, axis, 0, n-n/2), Slice(p, x, axis, n/2, n)
		x = fromLong(p.Max(low.Vector(p), high.Vector(p)), low.shape, x.err)
	}
	return Reshape(p, x, shape...)
}

// ArgMax returns the first index of the largest entry along the last axis, which it removes. It
// takes a CMP and a MUX for each doubling of the axis. It is exact for an exact x; otherwise
// entries that are nearly equal may change places.
func ArgMax(p *primitives.Party, x Tensor) Tensor {
	last := len(x.shape) - 1
	if !hasAxis(p, x, last) {
		return Tensor{}
	}
	err := 0.0
	if x.err > 0 {
		err = float64(x.shape[last] - 1)
	}
	return fromLong(p.ArgMax(x.Vector(p), x.shape[last]), x.shape[:last], err)
}
