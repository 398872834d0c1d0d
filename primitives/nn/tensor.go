// Package nn has shaped tensors and the layers of neural networks, on secret shares.
//
// Its functions are steps of a [primitives.Program], and fail as those do: the first error
// stops the run, and later steps return placeholders.
//
//	x := nn.New(p, p.Input("x", primitives.Proxy0, 8*100*4, format), 8, 100, 4)
//	motifs := nn.ReLU(p, nn.GlobalMaxPool(p, conv.Apply(p, x)))
//	p.Output("y", primitives.Proxy0, nn.Sigmoid(p, dense.Apply(p, motifs)).Vector(p))
//
// Tensors are row-major, and layers take samples × length × channels. Each step works out the
// format of its result, rounds its inputs only as far as 62 bits require, and adds to a public
// bound on the error, [Tensor.Error]. Comparisons are cheapest on values of under 2^30 units,
// to which [Round] brings a tensor with no message. docs/layers.md has the cost and the error of
// each layer, and [primitives.Party.Spent] gives the cost of any program before it runs.
//
// Package network, below this one, runs whole ONNX models with these layers.
package nn

import (
	"fmt"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
)

const (
	// roomyBits is the size of a tensor to which another as large can be added.
	roomyBits = 60
	maxRank   = 16
	maxSize   = 1 << 30
)

// Tensor is a secret array of fixed-point numbers. No step changes one.
type Tensor struct {
	shape  []int
	format primitives.Format
	err    float64
	*words
}

// words holds a tensor's shares modulo 2^32 until a step needs them modulo 2^64.
type words struct {
	isShort bool
	short   primitives.Short
	long    primitives.Vector
}

// New gives a vector a shape. Its entries count as exact.
func New(p *primitives.Party, v primitives.Vector, shape ...int) Tensor {
	if !isShape(p, shape) || !require(p, size(shape) == v.Len(), primitives.ErrShape, "%d entries do not have the shape %v", v.Len(), shape) {
		return Tensor{}
	}
	return fromLong(v, slices.Clone(shape), 0)
}

func fromLong(v primitives.Vector, shape []int, err float64) Tensor {
	return Tensor{shape, v.Format(), err, &words{long: v}}
}

func fromShort(s primitives.Short, shape []int, err float64) Tensor {
	return Tensor{shape, s.Precision(), err, &words{isShort: true, short: s}}
}

// Shape returns the size of each axis.
func (x Tensor) Shape() []int { return slices.Clone(x.shape) }

// Precision returns the public format of the entries.
func (x Tensor) Precision() primitives.Format { return x.format }

// Error bounds how far any entry is from what exact arithmetic would give, for all inputs that
// the formats allow.
func (x Tensor) Error() float64 { return x.err }

// Exact returns x with an error of 0, so that later errors are those of later steps alone.
func (x Tensor) Exact() Tensor { return x.withError(0) }

func (x Tensor) withError(err float64) Tensor {
	x.err = err
	return x
}

// Assume is [primitives.Party.Assume] for a tensor. A smaller bound leaves later steps more precision.
func (x Tensor) Assume(bound float64) Tensor {
	x.format.Max = min(x.format.Max, bound)
	return x
}

// Format prints the shape and the format alone.
func (x Tensor) Format(f fmt.State, _ rune) {
	fmt.Fprintf(f, "nn.Tensor(%v of %+v)", x.shape, x.format)
}

// Vector returns the entries. That takes a round, once, if they are shared modulo 2^32.
func (x Tensor) Vector(p *primitives.Party) primitives.Vector {
	if !usable(p, x) {
		return primitives.Vector{}
	}
	if x.isShort {
		*x.words = words{long: p.Lengthen(x.short)}
	}
	return p.Assume(x.long, x.format.Max)
}

// shortWords takes a tensor whose format is short.
func (x Tensor) shortWords(p *primitives.Party) primitives.Short {
	if x.isShort {
		return x.short
	}
	return p.Shorten(x.Vector(p), x.format.Frac)
}

// Round returns x with at most frac fractional bits, within one unit and without bias. If
// that leaves values of under 2^30 units it sends nothing, and otherwise it takes a round.
func Round(p *primitives.Party, x Tensor, frac int) Tensor {
	if !usable(p, x) || x.format.Frac <= frac {
		return x
	}
	if (primitives.Format{Frac: frac, Max: x.format.Max + unit(frac)}).IsShort() {
		return fromShort(p.Shorten(x.Vector(p), frac), x.shape, x.err+unit(frac))
	}
	return fromLong(p.Rescale(x.Vector(p), frac), x.shape, x.err+unit(frac))
}

func unit(frac int) float64 { return math.Ldexp(1, -frac) }

// scaleOf returns the least s with x ≤ 2^s, for a bound x.
func scaleOf(x float64) int {
	const least = -60
	fraction, exponent := math.Frexp(max(x, unit(-least)))
	if fraction == 0.5 {
		return exponent - 1
	}
	return exponent
}

func (x Tensor) scale() int { return scaleOf(x.format.Max) }

// times multiplies two bounds, of which an infinite one does not outweigh 0.
func times(a, b float64) float64 {
	if a == 0 || b == 0 {
		return 0
	}
	return float64(a * b)
}

func size(shape []int) int {
	n := 1
	for _, d := range shape {
		n *= d
	}
	return n
}

// require fails the run unless ok holds, and reports whether the run goes on.
func require(p *primitives.Party, ok bool, kind error, format string, args ...any) bool {
	if !ok {
		p.Fail(fmt.Errorf("%w: %s", kind, fmt.Sprintf(format, args...)))
	}
	return p.Err() == nil
}

func usable(p *primitives.Party, tensors ...Tensor) bool {
	return require(p, !slices.ContainsFunc(tensors, func(x Tensor) bool { return x.words == nil }), primitives.ErrArgument, "a tensor that no step has made")
}

func isShape(p *primitives.Party, shape []int) bool {
	n, ok := 1, len(shape) <= maxRank
	for _, d := range shape {
		ok = ok && 0 < d && d <= maxSize && n*d <= maxSize
		n *= d
	}
	return require(p, ok, primitives.ErrShape, "the shape %v is empty, or has over %d axes or %d entries", shape, maxRank, maxSize)
}

func hasAxis(p *primitives.Party, x Tensor, axis int) bool {
	return usable(p, x) && require(p, 0 <= axis && axis < len(x.shape), primitives.ErrShape, "the shape %v has no axis %d", x.shape, axis)
}

// along returns the size of an axis, and the entries after it.
func (x Tensor) along(axis int) (n, inner int) { return x.shape[axis], size(x.shape[axis+1:]) }

// resized returns x's shape with another size along an axis.
func (x Tensor) resized(axis, n int) []int {
	shape := slices.Clone(x.shape)
	shape[axis] = n
	return shape
}
