package optimise

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// depthwise returns a pointwise Conv of the given shape that does what t does, if t scales each
// channel or shifts it by constants. If it only scales, the Conv has no Bias, which withBias mends.
func (o *optimiser) depthwise(t *term, shape []int) *term {
	if !slices.Contains([]graph.Op{graph.Affine, graph.Add, graph.Sub, graph.Mul, graph.Div}, t.Op) {
		return nil
	}
	x, w, channels := t.in[0], t.in[len(t.in)-1], shape[2]
	swapped := x.isConstant() && t.Op != graph.Div
	if swapped {
		x, w = w, x
	}
	all := func(v float64) []float64 { return slices.Repeat([]float64{v}, channels) }
	u := pointwise(t.Name, reshape(x, shape...), channels, channels)
	if u.origin = derived(t, t.in[0].constantOrigin(), t.in[len(t.in)-1].constantOrigin()); t.Op == graph.Affine {
		if u.Weights = all(t.A); t.B != 0 {
			u.Bias = all(t.B)
		}
		return u
	}
	values := o.repeating(w, channels)
	if values == nil && (t.Op == graph.Add || t.Op == graph.Sub) {
		values, u.RowBias = o.repeating(w, shape[1]*channels), true
	}
	switch {
	case values == nil:
		return nil
	case t.Op == graph.Mul:
		u.Weights = values
	case t.Op == graph.Div:
		for _, v := range values {
			u.Weights = append(u.Weights, 1/v)
		}
	case t.Op == graph.Add:
		u.Weights, u.Bias = all(1), values
	case swapped:
		u.Weights, u.Bias = all(-1), values
	default:
		u.Weights, u.Bias = all(1), make([]float64, len(values))
		addScaled(u.Bias, -1, values)
	}
	return u
}

// withBias gives a new Conv a bias of zeros if it has none.
func (t *term) withBias() *term {
	if t.Bias == nil {
		t.Bias = make([]float64, t.Shape[2])
	}
	return t
}

// asRows returns a shape as n × length × channels.
func asRows(shape []int) []int {
	if len(shape) == 3 {
		return shape
	}
	last := max(0, len(shape)-1)
	return []int{1, graph.Size(shape[:last]), graph.Size(shape[last:])}
}

// scaleByConv makes a product with weights a depthwise Conv, which needs no triples and takes in
// the shifts around it.
func scaleByConv(o *optimiser, t *term) *term {
	if t.Op != graph.Mul && t.Op != graph.Div {
		return nil
	}
	if u := o.depthwise(t, asRows(t.Shape)); u != nil {
		return reshape(u.withBias(), t.Shape...)
	}
	return nil
}

// foldLinear makes one Conv of a Conv and the linear step before or after it, unless that is more work.
func foldLinear(o *optimiser, t *term) *term {
	if t.Op != graph.Conv {
		if !slices.ContainsFunc(t.in, func(x *term) bool { return x.Op == graph.Conv && x.users == 1 }) || len(t.Shape) != 3 {
			return nil
		}
		if second := o.depthwise(t, t.Shape); second != nil && second.in[0].Op == graph.Conv && second.in[0].users == 1 {
			return o.fuse(second.in[0], second.withBias(), second.in[0].cost())
		}
		return nil
	}
	before := t.in[0].unshaped()
	if first := o.depthwise(before, t.in[0].Shape); first != nil {
		return o.fuse(first, t, t.cost())
	}
	second := t.unflattened()
	if before.Op != graph.Conv || second.in[0] != before {
		return nil
	}
	allowed := t.cost()
	if before.users == 1 && t.in[0].users == 1 {
		allowed += before.cost()
	}
	return o.fuse(before, second, allowed)
}

// fuse returns one Conv that does what second does to the result of first, if it costs no more
// than is allowed. It has the name of the one with more weights.
func (o *optimiser) fuse(first, second *term, allowed int) *term {
	// The second's padding must be where the first would read only its own.
	if second.readsPadding() && !first.isPointwise() {
		return nil
	}
	u := second.with(second.Shape, first.in[0])
	if first.weightCount() > second.weightCount() && !first.in[0].isLetters() || second.Groups == second.weightCount() {
		u.Name = first.Name
	}
	near, far := first.Dilation*min(1, first.Taps-1), second.Dilation*first.Stride*min(1, second.Taps-1)
	u.Groups, u.Dilation = gcd(first.Groups, second.Groups), max(1, gcd(near, far))
	near, far = near/u.Dilation, far/u.Dilation
	u.Taps, u.Stride, u.Before = (first.Taps-1)*near+(second.Taps-1)*far+1, first.Stride*second.Stride, second.Before*first.Stride+first.Before
	u.RowBias = second.RowBias || first.RowBias || first.Bias != nil && second.readsPadding()
	effort := first.Taps*first.in[0].Shape[2]/first.Groups*second.weightCount() + second.Shape[1]*second.Taps*second.Shape[2]
	if first.RowBias {
		effort += second.Shape[1] * second.weightCount()
	}
	if !u.fits() || u.cost() > allowed || !o.spend(effort+entryEffort*(u.weightCount()+first.weightCount())) {
		return nil
	}
	u.Weights, u.Bias = fusedWeights(first, second, u, near, far), fusedBias(first, second, u.RowBias)
	u.origin = derived(second, first.origin)
	return u
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// fusedWeights multiplies out the weights. A tap of first is near taps of u on, and one of second far.
func fusedWeights(first, second, u *term, near, far int) []float64 {
	weights := make([]float64, u.weightCount())
	inputs, middles, outputs := u.in[0].Shape[2], first.Shape[2], u.Shape[2]
	in1, out1, in2, out2 := inputs/first.Groups, middles/first.Groups, middles/second.Groups, outputs/second.Groups
	in, out := inputs/u.Groups, outputs/u.Groups
	for at, w := range first.Weights {
		group1, tap1 := at/(out1*in1*first.Taps), at/(out1*in1)%first.Taps
		input, middle := group1*in1+at/out1%in1, group1*out1+at%out1
		group2 := middle / in2
		for tap2 := range second.Taps {
			row := (input/in*u.Taps+tap1*near+tap2*far)*in + input%in
			addScaled(weights[row*out+group2*out2%out:], w, second.tapWeights(tap2, middle))
		}
	}
	return weights
}

// tapWeights returns what a Conv multiplies one channel of one tap by, for the outputs of its group.
func (t *term) tapWeights(tap, channel int) []float64 {
	in, out := t.in[0].Shape[2]/t.Groups, t.Shape[2]/t.Groups
	return t.Weights[((channel/in*t.Taps+tap)*in+channel%in)*out:][:out]
}

// fusedBias returns what second makes of the bias of first.
func fusedBias(first, second *term, byRow bool) []float64 {
	if first.RowBias {
		return second.response(first.Bias)
	}
	bias, outputs := slices.Clone(second.Bias), second.Shape[2]
	if byRow {
		bias = second.rowBias()
	}
	in, out, sums := first.Shape[2]/second.Groups, outputs/second.Groups, make([]float64, outputs)
	for tap := range second.Taps {
		clear(sums)
		for channel, b := range first.Bias {
			addScaled(sums[channel/in*out:], b, second.tapWeights(tap, channel))
		}
		for row := range len(bias) / outputs {
			if _, inside := second.At(row, tap, first.Shape[1]); inside {
				addScaled(bias[row*outputs:], 1, sums)
			}
		}
	}
	return bias
}
