package nn

import (
	"encoding/binary"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Precision is what is public about the numbers of a layer with weights.
type Precision struct {
	// Bound is as for [Tensor.Assume], for the layer's results.
	Bound float64 `json:"-"`
	// Gain bounds the sum of the magnitudes of one result's weights. Only [Tensor.Error] uses it.
	Gain float64 `json:"-"`
	// Inputs and weights are rounded to these fractional bits, and results have both. They must
	// leave the results within 2^62 units. Within 2^30, the layer works modulo 2^32.
	InputFrac  int `json:"input_frac,omitempty"`
	WeightFrac int `json:"weight_frac,omitempty"`
	// ExtraFrac more bits of the inputs go through the layer apart, for twice the cost. That is for
	// a Bound so large that too few bits are left. Gain·2^(ExtraFrac + WeightFrac) must be below 2^61.
	ExtraFrac int `json:"extra_frac,omitempty"`
}

// PrecisionFor shares the bits that a bound leaves between inputs and weights of about 1.
func PrecisionFor(bound, gain float64) Precision {
	room := roomyBits - scaleOf(bound)
	return Precision{Bound: bound, Gain: gain, InputFrac: room / 2, WeightFrac: room - room/2}
}

func (c Precision) result() primitives.Format {
	return primitives.Format{Frac: c.InputFrac + c.WeightFrac, Max: c.Bound}
}

// Conv is a convolution along samples × length × In, with secret weights from [Conv.Use] or
// [Conv.Fix]. With one tap it is a dense layer, which takes any shape that ends in In.
type Conv struct {
	// Slot picks the standing mask for Fix. No two layers share one.
	Slot    int
	In, Out int
	Groups  int // 0 means 1
	Window
	// BiasRows is 0 for a bias for each channel, or else the steps of a bias for each result.
	BiasRows int
	Precision
	// Share is a proxy's secret state, which Fix sets and the proxy keeps.
	Share primitives.Secret

	weights, bias primitives.Vector // from Use
}

// Dense returns a layer that multiplies by an in × out matrix, and adds a bias.
func Dense(slot, in, out int, precision Precision) *Conv {
	return &Conv{Slot: slot, In: in, Out: out, Window: Window{Taps: 1}, Precision: precision}
}

// kernel is for samples of a length, over which the window has this many steps.
func (c *Conv) kernel(length, steps int) *primitives.Kernel {
	w := c.filled()
	return &primitives.Kernel{Slot: c.Slot, Frac: c.WeightFrac, Result: c.result(), Weights: c.weights, Geometry: primitives.Geometry{
		Length: length, In: c.In, Steps: steps, Out: c.Out, Taps: w.Taps, Stride: w.Stride, Dilation: w.Dilation, Before: w.Before, Groups: max(1, c.Groups),
	}}
}

func (c *Conv) biases() int { return max(1, c.BiasRows) * c.Out }

// ShareBytes returns the size of a proxy's Share.
func (c *Conv) ShareBytes() int { return 8*c.biases() + c.kernel(1, 1).ShareBytes() }

// Use gives c its weights for this run. They are Groups × Taps × In/Groups × Out/Groups. Each
// Apply then sends 16 bytes for each of them.
func (c *Conv) Use(p *primitives.Party, weights, bias primitives.Vector) {
	require(p, weights.Len() > 0 && bias.Len() == c.biases(), primitives.ErrShape, "%d weights, and a bias of %d entries for %d", weights.Len(), bias.Len(), c.biases())
	c.weights, c.bias = p.Rescale(weights, c.WeightFrac), p.Rescale(bias, c.result().Frac)
}

// Fix is Use for all later runs, which send nothing for the weights. It sets c.Share, in a run
// that has [primitives.Config.Standing].
func (c *Conv) Fix(p *primitives.Party, weights, bias primitives.Vector) {
	once, k := *c, c.kernel(1, 1)
	once.Use(p, weights, bias)
	p.FixKernel(k, once.weights)
	words, _ := binary.Append(nil, binary.LittleEndian, p.Share(once.bias)) // words always encode
	c.Share, c.weights = slices.Concat(words, k.Share), primitives.Vector{}
}

// Apply takes a round, and another if it has to round x. It adds no error but that of the
// rounded inputs, weights and bias.
func (c *Conv) Apply(p *primitives.Party, x Tensor) Tensor {
	if !hasAxis(p, x, len(x.shape)-1) || !require(p, x.shape[len(x.shape)-1] == c.In, primitives.ErrShape, "%v does not end in %d channels", x.shape, c.In) {
		return Tensor{}
	}
	k, shape := c.kernel(1, 1), x.resized(len(x.shape)-1, c.Out)
	if c.filled() != (Window{Taps: 1}).filled() || c.BiasRows > 0 {
		steps, ok := c.steps(p, x)
		if !ok {
			return Tensor{}
		}
		k, shape[1] = c.kernel(x.shape[1], steps), steps
	}
	bias := c.bias
	if c.weights.Len() == 0 {
		var words []uint64
		if len(c.Share) == c.ShareBytes() && c.biases() > 0 {
			words, k.Share = ring.Words[uint64](c.Share[:8*c.biases()]), c.Share[8*c.biases():]
		}
		bias = p.FromShare(words, c.biases(), k.Result)
	}

	x = Round(p, x, c.InputFrac+max(0, c.ExtraFrac))
	terms := float64(k.Taps * k.In / k.Groups)
	err := times(c.Gain, x.err) + times(terms*unit(c.WeightFrac), x.format.Max) + unit(k.Result.Frac)
	coarse := p.Rescale(x.Vector(p), c.InputFrac)
	switch rest := x.format.Frac - c.InputFrac; {
	case k.Result.IsShort():
		require(p, rest <= 0, primitives.ErrPrecision, "a layer that works modulo 2^32 takes no extra bits")
		return fromShort(p.ConvolveShort(coarse, k, bias), shape, err)
	case rest > 0:
		fine := *k
		fine.Result = primitives.Format{Frac: k.Result.Frac + rest, Max: unit(k.Result.Frac + rest - roomyBits - 1)}
		low := p.Convolve(p.Sub(x.Vector(p), coarse), &fine, p.Constant(nil, 0))
		// Modulo 2^64 the sum is right, however large its parts.
		z := p.Add(p.Assume(p.Rescale(low, k.Result.Frac), 0), p.Convolve(coarse, k, bias))
		return fromLong(z, shape, err+unit(k.Result.Frac))
	}
	return fromLong(p.Convolve(coarse, k, bias), shape, err)
}

// Embed looks up a row of a dense layer's weights for each of the numbers that the proxies share
// modulo c.In, as in [primitives.Party.OneHot], and adds the bias. The numbers have the given
// shape. It takes two rounds, and c.InputFrac can be 0.
func (c *Conv) Embed(p *primitives.Party, share []uint64, shape ...int) Tensor {
	if !isShape(p, shape) {
		return Tensor{}
	}
	return c.Apply(p, New(p, p.OneHot(share, size(shape), c.In), slices.Concat(shape, []int{c.In})...))
}
