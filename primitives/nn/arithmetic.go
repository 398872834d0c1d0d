package nn

import (
	"math"
	"math/bits"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
)

// Add returns x + y, with broadcasting. It is exact unless a sum needs over 61 bits.
func Add(p *primitives.Party, x, y Tensor) Tensor { return linear(p, x, y, p.Add) }

// Sub returns x − y, as Add does.
func Sub(p *primitives.Party, x, y Tensor) Tensor { return linear(p, x, y, p.Sub) }

func linear(p *primitives.Party, x, y Tensor, combine func(x, y primitives.Vector) primitives.Vector) Tensor {
	parts := aligned(p, x, y)
	x, y = together(p, lengthened(p, parts[0]), lengthened(p, parts[1]))
	return fromLong(combine(x.Vector(p), y.Vector(p)), x.shape, x.err+y.err)
}

// lengthened brings x to shares modulo 2^64 now, before it is repeated or cut up.
func lengthened(p *primitives.Party, x Tensor) Tensor { return fromLong(x.Vector(p), x.shape, x.err) }

// constant returns a public number as a tensor with no axes.
func constant(p *primitives.Party, value float64) Tensor {
	const kept = 44
	value, lost := rounded(value, kept)
	return fromLong(p.Constant([]float64{value}, max(0, significantBits(value)-scaleOf(math.Abs(value)))), nil, lost)
}

// rounded returns x with at most this many significant bits, and how far that is from x.
func rounded(x float64, bits int) (near, distance float64) {
	fraction, exponent := math.Frexp(x)
	near = math.Ldexp(math.Round(math.Ldexp(fraction, bits)), exponent-bits)
	return near, math.Abs(x - near)
}

func significantBits(x float64) int {
	const mantissaBits = 53
	fraction, _ := math.Frexp(math.Abs(x))
	return max(0, mantissaBits-bits.TrailingZeros64(uint64(fraction*(1<<mantissaBits))))
}

// Affine returns a·x + b, for public a and b. If x and a do not fit one word together, each
// keeps half of the bits below 1, and rounding x takes a round.
func Affine(p *primitives.Party, x Tensor, a, b float64) Tensor {
	if !usable(p, x) || !require(p, math.Abs(a)+math.Abs(b) <= math.MaxFloat64, primitives.ErrArgument, "a public factor or term is not a finite number") {
		return Tensor{}
	}
	if a != 1 {
		near, lost := rounded(a, max(roomyBits-x.scale()-x.format.Frac, (roomyBits-max(0, x.scale()))/2))
		x = Round(p, x, roomyBits-significantBits(near)-x.scale())
		x = fromLong(p.Combine([]float64{near}, x.Vector(p), 1, 1, size(x.shape)), x.shape, times(math.Abs(a), x.err)+times(lost, x.format.Max))
	}
	if b != 0 {
		x = Add(p, x, constant(p, b))
	}
	return x
}

// spareBits over its fair part are not worth the round that dropping them from a factor takes.
const spareBits = 2

// factors rounds x and y as far as it takes for a sum of products to fit. Bounds are often far
// above the values, so both keep the same number of bits below 1, or below their bound if that is less.
func factors(p *primitives.Party, x, y Tensor, terms int) (Tensor, Tensor) {
	room := roomyBits - scaleOf(float64(terms)) - x.scale() - y.scale()
	fair := (room+min(0, x.scale())+min(0, y.scale()))/2 - min(0, x.scale())
	if x.format.Frac > fair+spareBits {
		x = Round(p, x, max(fair, room-y.format.Frac))
	}
	return x, Round(p, y, room-x.format.Frac)
}

func product(p *primitives.Party, x, y Tensor, shape []int, rows, inner, cols int) Tensor {
	err := times(x.format.Max, y.err) + times(y.format.Max, x.err) + times(x.err, y.err)
	return fromLong(p.Products(x.Vector(p), y.Vector(p), rows, inner, cols, math.Inf(1)), shape, float64(inner)*err)
}

// Mul returns x ⊙ y, with broadcasting. It takes a round, and one for each factor that it has to round.
func Mul(p *primitives.Party, x, y Tensor) Tensor {
	x, y = factors(p, x, y, 1)
	x, y = together(p, lengthened(p, x), lengthened(p, y))
	return product(p, x, y, x.shape, 1, 1, 1)
}

// MatMul multiplies n × rows × inner by n × inner × cols, in the rounds of Mul. For weights, a
// [Conv] is cheaper.
func MatMul(p *primitives.Party, x, y Tensor) Tensor {
	if !usable(p, x, y) || !require(p, len(x.shape) == 3 && len(y.shape) == 3 && x.shape[0] == y.shape[0] && x.shape[2] == y.shape[1],
		primitives.ErrShape, "a matrix product of %v and %v", x.shape, y.shape) {
		return Tensor{}
	}
	n, rows, inner, cols := x.shape[0], x.shape[1], x.shape[2], y.shape[2]
	x, y = factors(p, x, y, inner)
	return product(p, x, y, []int{n, rows, cols}, rows, inner, cols)
}

// Sum adds up along an axis, which it removes. It is exact unless the sum needs over 60 bits.
func Sum(p *primitives.Party, x Tensor, axis int) Tensor {
	if !hasAxis(p, x, axis) {
		return Tensor{}
	}
	n, inner := x.along(axis)
	shape := slices.Delete(x.Shape(), axis, axis+1)
	x = Round(p, x, roomyBits-x.scale()-scaleOf(float64(n)))
	return fromLong(p.Sums(x.Vector(p), n, inner), shape, float64(n)*x.err)
}

// Mean is Sum, divided by the number of terms.
func Mean(p *primitives.Party, x Tensor, axis int) Tensor {
	if !hasAxis(p, x, axis) {
		return Tensor{}
	}
	return Affine(p, Sum(p, x, axis), 1/float64(x.shape[axis]), 0)
}
