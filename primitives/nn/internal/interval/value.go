package interval

import (
	"math"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// slack is well over the relative error of a few float64 operations, or of math.Exp.
const slack = 0x1p-48

type span struct{ low, high float64 }

func between(a, b float64) span { return span{min(a, b), max(a, b)} }

func (s span) hull(t span) span { return span{min(s.low, t.low), max(s.high, t.high)} }

func (s span) within(low, high float64) span { return span{max(s.low, low), min(s.high, high)} }

// most and least bound the magnitude.
func (s span) most() float64  { return max(-s.low, s.high) }
func (s span) least() float64 { return max(s.low, -s.high, 0) }

func (s span) widen(by float64) span {
	if by == 0 {
		return s
	}
	return span{s.low - by, s.high + by}.rounded()
}

// rounded moves each end outwards, and never past zero.
func (s span) rounded() span {
	return span{s.low - slack*math.Abs(s.low), s.high + slack*math.Abs(s.high)}
}

func (s span) plus(t span) span { return span{s.low + t.low, s.high + t.high} }

func (s span) times(t span) span {
	return between(s.low*t.low, s.low*t.high).hull(between(s.high*t.low, s.high*t.high))
}

// value bounds one number: as it is got on shares, as the reference has it, and their distance.
type value struct {
	got, want span
	err       float64
}

func constant(c float64) value { return value{got: span{c, c}, want: span{c, c}} }

func (v value) both() span { return v.got.hull(v.want) }

// capped holds the distance to what the two spans allow, which stops it where a function is bounded.
func (v value) capped() value {
	v.err = min(v.err, max(v.got.high-v.want.low, v.want.high-v.got.low)*(1+slack))
	return v
}

// rounded allows for an operation in float64, here and in the reference.
func (v value) rounded() value {
	return value{v.got.rounded(), v.want.rounded(), v.err + slack*(v.err+v.both().most())}.capped()
}

func (v value) within(low, high float64) value {
	return value{v.got.within(low, high), v.want.within(low, high), v.err}.capped()
}

// disturbed adds an error on shares.
func (v value) disturbed(by float64) value {
	return value{v.got.widen(by), v.want, v.err + by}.rounded()
}

// through applies a function that only rises or only falls, and is no steeper than slope.
func (v value) through(f func(float64) float64, slope float64) value {
	return value{between(f(v.got.low), f(v.got.high)), between(f(v.want.low), f(v.want.high)), slope * v.err}.capped()
}

func (v value) negated() value {
	return value{span{-v.got.high, -v.got.low}, span{-v.want.high, -v.want.low}, v.err}
}

func (v value) plus(w value) value {
	return value{v.got.plus(w.got), v.want.plus(w.want), v.err + w.err}.rounded()
}

func (v value) times(w value) value {
	err := min(v.got.most()*w.err+w.want.most()*v.err, v.want.most()*w.err+w.got.most()*v.err)
	return value{v.got.times(w.got), v.want.times(w.want), err}.rounded()
}

func (v value) squared() value {
	square := func(s span) span { return span{s.least() * s.least(), s.most() * s.most()} }
	return value{square(v.got), square(v.want), v.got.plus(v.want).most() * v.err}.rounded()
}

func (v value) affine(a, b float64) value { return v.times(constant(a)).plus(constant(b)) }

// reciprocal needs both spans on one side of zero.
func (v value) reciprocal() value {
	return v.through(func(x float64) float64 { return 1 / x }, 1/v.got.least()/v.want.least()).rounded()
}

func (v value) max(w value) value {
	larger := func(s, t span) span { return span{max(s.low, t.low), max(s.high, t.high)} }
	return value{larger(v.got, w.got), larger(v.want, w.want), max(v.err, w.err)}.capped()
}

func (v value) clip(low, high float64) value {
	return v.through(func(x float64) float64 { return min(max(x, low), high) }, 1)
}

func (v value) leaky(a float64) value {
	switch both := v.both(); {
	case both.low >= 0:
		return v
	case both.high <= 0:
		return v.times(constant(a))
	}
	f := func(x float64) float64 { return max(x, 0) + a*min(x, 0) }
	image := func(s span) span {
		corner := f(min(max(0, s.low), s.high))
		return between(f(s.low), f(s.high)).hull(span{corner, corner})
	}
	return value{image(v.got), image(v.want), max(1, math.Abs(a)) * v.err}.rounded()
}

func (v value) activate(a graph.Activation) value {
	// Both curves are steepest at the point nearest to zero.
	switch nearest := v.both().least(); a.Op {
	case graph.Sigmoid:
		return v.through(a.Of, 0.5/(1+math.Cosh(nearest))).rounded().within(0, 1)
	case graph.Tanh:
		return v.through(a.Of, 2/(1+math.Cosh(2*nearest))).rounded().within(-1, 1)
	}
	return v.affine(a.A, a.B).clip(0, 1)
}

// logAddExp bounds log(exp(v) + exp(w)), which moves no more than the one that moves most.
func (v value) logAddExp(w value) value {
	f := func(x, y float64) float64 { return max(x, y) + math.Log1p(math.Exp(-math.Abs(x-y))) }
	image := func(s, t span) span { return span{f(s.low, t.low), f(s.high, t.high)}.widen(slack) }
	return value{image(v.got, w.got), image(v.want, w.want), max(v.err, w.err) + slack}.rounded()
}

// blend bounds a + z·(b − a). It is linear in each of the three, so its extremes are at corners.
func blend(z, a, b value) value {
	image := func(z, a, b span) span {
		at := func(z float64) span { return a.times(span{1 - z, 1 - z}).plus(b.times(span{z, z})) }
		return at(z.low).hull(at(z.high))
	}
	carried := func(z float64) float64 { return math.Abs(1-z)*a.err + math.Abs(z)*b.err }
	err := max(carried(z.got.low), carried(z.got.high)) + z.err*b.want.plus(a.negated().want).most()
	lost := slack * (1 + z.both().most()) * (a.both().most() + b.both().most())
	return value{image(z.got, a.got, b.got).widen(lost), image(z.want, a.want, b.want).widen(lost), err + lost}.rounded()
}
