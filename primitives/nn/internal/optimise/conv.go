package optimise

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// pointwise returns a Conv of one tap, without its secrets.
func pointwise(name string, x *term, outputs, groups int) *term {
	shape := []int{x.Shape[0], x.Shape[1], outputs}
	return &term{Node: graph.Node{Op: graph.Conv, Name: name, Shape: shape, Window: graph.Pointwise, Groups: groups}, in: []*term{x}}
}

// isPointwise reports whether t is a Conv in which each position reads only itself.
func (t *term) isPointwise() bool {
	return t.Op == graph.Conv && t.Taps == 1 && t.Stride == 1 && t.Before == 0 && t.Shape[1] == t.in[0].Shape[1]
}

// readsPadding reports whether some tap of a window falls outside its input.
func (t *term) readsPadding() bool {
	_, inside := t.At(t.Shape[1]-1, t.Taps-1, t.in[0].Shape[1])
	return t.Before > 0 || !inside
}

// weightCount returns how many weights a Conv has, or will have.
func (t *term) weightCount() int { return t.Taps * t.in[0].Shape[2] / t.Groups * t.Shape[2] }

// cost estimates a Conv's time on shares, in products. Opening or truncating an entry is worth many.
func (t *term) cost() int {
	return t.Shape[0]*t.Shape[1]*t.weightCount() + 32*(t.in[0].Size()+t.Size())
}

// rowBias returns a copy of a Conv's bias, with a row for each position.
func (t *term) rowBias() []float64 { return slices.Repeat(t.Bias, t.Shape[1]*t.Shape[2]/len(t.Bias)) }

// response returns a Conv's result for one sample.
func (t *term) response(x []float64) []float64 {
	sample := &term{Node: graph.Node{Shape: []int{1, t.in[0].Shape[1], t.in[0].Shape[2]}}}
	return t.with([]int{1, t.Shape[1], t.Shape[2]}, sample).evaluate(x)
}

// foldPadding moves a padding of positions into a Conv: zeros into its window, and weights into a
// bias for each position too.
func foldPadding(o *optimiser, t *term) *term {
	if t.Op != graph.Conv {
		return nil
	}
	pad, shape := t.in[0].unshaped(), t.in[0].Shape
	if pad.Op != graph.Pad && pad.Op != graph.Concat {
		return nil
	}
	varies := func(x *term) bool { return !x.isConstant() }
	samples, channels, at := shape[0], shape[2], slices.IndexFunc(pad.in, varies)
	outer, _, inner := graph.Around(pad.Shape, pad.Axis)
	if outer != samples || inner != channels || at < 0 || slices.ContainsFunc(pad.in[at+1:], varies) {
		return nil
	}
	u := t.with(t.Shape, reshape(pad.in[at], samples, pad.in[at].Shape[pad.Axis], channels))
	if pad.Op == graph.Pad {
		u.Before += pad.Before
	}
	for _, x := range pad.in[:at] {
		u.Before += x.Shape[pad.Axis]
	}
	if !u.fits() {
		return nil
	}
	if pad.Op == graph.Pad {
		return u
	}
	// Zeros are passed over, so only the padding meets the weights.
	padding := shape[1] - u.in[0].Shape[1]
	if !o.spend(t.Shape[1]*t.Taps*channels + min(padding, t.Shape[1])*t.weightCount() + entryEffort*(t.Size()+pad.Size())) {
		return nil
	}
	var sample []float64
	for k, x := range pad.in {
		part := make([]float64, x.Size()/samples)
		if k != at {
			if part = o.repeating(x, len(part)); part == nil {
				return nil
			}
		}
		sample, u.origin = append(sample, part...), derived(u, x.constantOrigin())
	}
	u.Bias, u.RowBias = t.response(sample), true
	return u
}

// foldView reorders a Conv's weights in place of the channels of its input, as after a Flatten.
func foldView(o *optimiser, t *term) *term {
	if t.Op != graph.Conv || t.Groups != 1 {
		return nil
	}
	x := t.in[0]
	source, _ := x.viewed()
	rows, channels := x.Shape[0]*x.Shape[1], x.Shape[2]
	if source == x.unshaped() || source.Size()%rows != 0 || source.Size() > x.Size() {
		return nil
	}
	width, places := source.Size()/rows, o.places(x)
	for i, at := range places {
		if at != i/channels*width+places[i%channels] {
			return nil
		}
	}
	if places == nil || !o.spend(entryEffort*t.weightCount()) {
		return nil
	}
	u, outputs := t.with(t.Shape, reshape(source, x.Shape[0], x.Shape[1], width)), t.Shape[2]
	u.Weights, u.origin = make([]float64, u.weightCount()), derived(x, t.origin)
	for row := range t.Taps * channels {
		addScaled(u.Weights[(row/channels*width+places[row%channels])*outputs:], 1, t.Weights[row*outputs:][:outputs])
	}
	return u
}

func addScaled(z []float64, a float64, x []float64) {
	for i, v := range x {
		z[i] += a * v
	}
}

// flattenWindow makes a dense layer of a Conv with one window, which saves a product for each tap.
// One over letters stays, because its bounds rest on the rows.
func flattenWindow(_ *optimiser, t *term) *term {
	if t.Op != graph.Conv || t.Groups != 1 || t.Taps == 1 || !t.spansAll() || t.in[0].isLetters() {
		return nil
	}
	x := t.in[0]
	u := t.with(t.Shape, reshape(x, x.Shape[0], 1, x.Size()/x.Shape[0]))
	u.Window = graph.Pointwise
	return u
}

// unflattened returns a dense layer after a Flatten as a Conv with one window, and any other as it is.
func (t *term) unflattened() *term {
	x := t.in[0].unshaped()
	if t.Groups != 1 || t.Shape[1] != 1 || !t.isPointwise() || len(x.Shape) != 3 || x.Shape[0] != t.Shape[0] {
		return t
	}
	u := t.with(t.Shape, x)
	u.Taps, u.Dilation = x.Shape[1], 1
	return u
}

// sumForMean has a Conv's weights take over the division of a mean before it. On shares that
// division would take rounds, and half of the bits that the sum's bound leaves.
func sumForMean(o *optimiser, t *term) *term {
	if t.Op != graph.Conv {
		return nil
	}
	mean := t.in[0].unshaped()
	if mean.Op != graph.MeanPool || mean.readsPadding() || mean.users > 1 || t.in[0].users > 1 || !o.spend(entryEffort*t.weightCount()) {
		return nil
	}
	sum := mean.with(mean.Shape, mean.in...)
	sum.Op = graph.SumPool
	u := t.with(t.Shape, reshape(sum, t.in[0].Shape...))
	u.Weights, u.origin = make([]float64, len(t.Weights)), derived(mean, t.origin)
	addScaled(u.Weights, 1/float64(mean.Taps), t.Weights)
	return u
}
