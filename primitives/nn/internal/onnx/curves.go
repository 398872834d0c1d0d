package onnx

import (
	"math"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// The curves here are made of a graph's steps. Each is within 1e-9 of the true one in float64, or
// of that times |x| for Gelu. The polynomials take a variable in [−1, 1] and have small
// coefficients, so that they do not magnify rounding on shares.

// logTerms give log((3 + z)/2), by a least-squares fit at Chebyshev points.
var logTerms = []float64{
	0.4054651081055, 0.3333333331163, -0.05555555529599, 0.01234568503039, -0.003086423863722, 0.0008229977615332, -0.000228599370735,
	6.548072907581e-05, -1.911998723633e-05, 5.387497379779e-06, -1.597191847961e-06, 7.06127745569e-07, -2.221132029413e-07,
}

// erfTerms give the P for which erf(erfReach·u) = tanh(u·P(2u² − 1)), by a minimax fit.
var erfTerms = []float64{
	8.904152762928, 3.032074573564, -0.554376744118, 0.2044848367225, -0.03257399647876, 0.06011798505811, -0.1091999577994,
	-0.2356918162723, 0.007013521407444, 0.2725434573098, 0.1698784314051, -0.1101511884961, -0.08380993351448,
}

// erfReach is where erf is within 2e-10 of 1.
const erfReach = 4.5

func (b *builder) times(x, y *value) *value { return b.binary(graph.Mul, x, y) }

// polynomial is Horner's rule in z⁴, which takes five products for degree 12.
func (b *builder) polynomial(z *value, terms []float64) *value {
	square := b.times(z, z)
	powers := []*value{z, square, b.times(square, z), b.times(square, square)}
	var from func(terms []float64) *value
	from = func(terms []float64) *value {
		sum := b.affine(z, terms[1], terms[0])
		for k := 2; k < min(len(terms), 4); k++ {
			sum = b.binary(graph.Add, sum, b.affine(powers[k-1], terms[k], 0))
		}
		switch {
		case len(terms) == 5:
			return b.binary(graph.Add, sum, b.affine(powers[3], terms[4], 0))
		case len(terms) > 5:
			return b.binary(graph.Add, sum, b.times(powers[3], from(terms[4:])))
		}
		return sum
	}
	return from(terms)
}

func (b *builder) erf(x *value) *value {
	u := b.affine(b.clipTo(x, -erfReach, erfReach), 1/erfReach, 0)
	return b.unary(graph.Tanh, b.times(u, b.polynomial(b.affine(b.times(u, u), 2, -1), erfTerms)))
}

func gelu(c *call) *value {
	x := c.input(0)
	if c.choice("approximate", "none", "tanh") == "none" {
		return c.times(x, c.affine(c.erf(c.affine(x, 1/math.Sqrt2, 0)), 0.5, 0.5))
	}
	// Beyond 7 the gate is within 1e-15 of 0 or 1, and the cube of a wide bound would leave few bits.
	near, slope := c.clipTo(x, -7, 7), 2*math.Sqrt(2/math.Pi)
	return c.times(x, c.unary(graph.Sigmoid, c.times(near, c.affine(c.times(near, near), 0.044715*slope, slope))))
}

// softCorner is log(1 + e^−|x|), by which a softplus is above a ReLU.
func (b *builder) softCorner(x *value) *value {
	return b.polynomial(b.affine(b.unary(graph.Exp, b.negate(b.abs(x))), 2, -1), logTerms)
}

func softplus(c *call) *value {
	return c.binary(graph.Add, c.unary(graph.ReLU, c.input(0)), c.softCorner(c.input(0)))
}

// mish uses tanh(softplus(x)) = 2/(1 + sigmoid(−x)²) − 1.
func mish(c *call) *value {
	s := c.unary(graph.Sigmoid, c.negate(c.input(0)))
	return c.times(c.input(0), c.affine(c.unary(graph.Reciprocal, c.affine(c.times(s, s), 1, 1)), 2, -1))
}

// reduceLogSumExp joins the terms in pairs, as log(e^x + e^y) = max(x, y) + softCorner(x − y).
func reduceLogSumExp(b *builder, all *value) *value {
	for n := all.shape[1]; n > 1; n = all.shape[1] {
		x, y := b.part(all, 1, 0, n/2), b.part(all, 1, n/2, n/2)
		joined := b.binary(graph.Add, b.binary(graph.Max, x, y), b.softCorner(b.binary(graph.Sub, x, y)))
		all = b.concat(1, joined, b.part(all, 1, n-n%2, n%2))
	}
	return all
}

func (b *builder) logSoftmax(x *value) *value {
	return b.binary(graph.Sub, x, b.reduce(reduceLogSumExp, x, []int{x.rank() - 1}, true))
}
