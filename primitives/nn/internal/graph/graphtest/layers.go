package graphtest

import "github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"

// layer takes n × length × channels to another such tensor.
func (b builder) layer(x int) int {
	switch b.IntN(16) {
	case 0, 1, 2:
		return b.conv(x)
	case 3, 4:
		return b.pool(x)
	case 5:
		return b.recurrent(x)
	case 6:
		return pick(b, b.attend, b.attend, b.argMax, b.regroup, b.regroup)(x)
	case 7:
		return b.combine(x)
	case 8:
		return b.conv(b.anyLayout(x, b.pad))
	case 9:
		return b.pool(b.anyLayout(x, b.activation))
	}
	return b.anyLayout(x, pick(b, b.activation, b.activation, b.normalise, b.normalise, b.pad, b.move))
}

// anyLayout applies a step that is told the axes of positions and channels.
func (b builder) anyLayout(x int, step func(x, positions, channels int) int) int {
	if b.plain {
		return b.swap(step(b.swap(x), 2, 1))
	}
	return step(x, 1, 2)
}

// slide returns a node with a window in which every output has a tap within x.
func (b builder) slide(op graph.Op, x int) graph.Node {
	if b.plain {
		x = b.swap(b.swap(x))
	}
	shape := b.shape(x)
	length := shape[1]
	w := graph.Window{Taps: b.from(1, min(4, length+1)), Stride: pick(b, 1, 1, 2, 3), Dilation: min(length, pick(b, 1, 1, 2))}
	if b.oneIn(6) {
		w.Taps, w.Dilation = length, 1
	}
	reach, after := (w.Taps-1)*w.Dilation, 0
	if b.oneIn(2) {
		w.Before, after = b.from(0, reach), b.from(0, reach)
	}
	shape[1] = max(0, length+w.Before+after-reach-1)/w.Stride + 1
	return graph.Node{Op: op, Inputs: []int{x}, Shape: shape, Window: w}
}

func (b builder) conv(x int) int {
	n := b.slide(graph.Conv, x)
	if n.Groups = pick(b, 1, 1, 1, 2, n.Shape[2]); n.Shape[2]%n.Groups != 0 {
		n.Groups = 1
	}
	n.Shape[2], n.RowBias = n.Groups*b.from(1, max(1, 6/n.Groups)), b.oneIn(6)
	return b.add(n)
}

func (b builder) pool(x int) int {
	return b.add(b.slide(pick(b, graph.MaxPool, graph.MaxPool, graph.SumPool, graph.MeanPool), x))
}

func (b builder) recurrent(x int) int {
	sigmoid, tanh, hard := graph.Activation{Op: graph.Sigmoid}, graph.Activation{Op: graph.Tanh}, graph.Activation{Op: graph.Clip, A: 0.2, B: 0.5}
	c := &graph.Cell{Kind: pick(b, graph.RNN, graph.GRU, graph.LSTM), Backward: pick(b, []bool{false}, []bool{true}, []bool{false, true})}
	c.ResetAfter = c.Kind == graph.GRU && b.oneIn(2)
	if c.Kind != graph.RNN {
		c.Activations = append(c.Activations, pick(b, sigmoid, sigmoid, hard))
	}
	for len(c.Activations) < max(1, c.Kind.Gates()-1) {
		c.Activations = append(c.Activations, pick(b, tanh, tanh, sigmoid, hard))
	}
	shape, states := b.shape(x), 1
	if shape[2] = len(c.Backward) * b.from(1, 3); c.Kind == graph.LSTM {
		shape[1], states = shape[1]+1, 2
	}
	inputs := []int{b.dense(x, c.Kind.Gates()*shape[2])}
	for range states * b.IntN(2) {
		inputs = append(inputs, b.weight([]int{shape[0], shape[2]}, -1.5, 1.5, 1))
	}
	if c.Masked = b.oneIn(3); c.Masked {
		mask := b.add(graph.Node{Op: graph.Clip, Inputs: []int{b.dense(x, 1)}, Shape: []int{shape[0], b.shape(x)[1], 1}, B: 1})
		inputs = append(inputs, b.reshape(mask, b.shape(x)[:2]...))
	}
	return b.add(graph.Node{Op: graph.Recurrent, Inputs: inputs, Shape: shape, Cell: c})
}

func (b builder) attend(x int) int {
	s := b.shape(x)
	weights := b.each(graph.Softmax, b.swap(b.dense(x, b.from(1, 3))))
	return b.add(graph.Node{Op: graph.MatMul, Inputs: []int{weights, x}, Shape: []int{s[0], b.shape(weights)[1], s[2]}})
}

// argMax follows a dense layer, which leaves no ties.
func (b builder) argMax(x int) int {
	s := b.shape(x)
	return b.add(graph.Node{Op: graph.ArgMax, Inputs: []int{b.dense(x, b.from(1, 4))}, Shape: []int{s[0], s[1], 1}})
}

// regroup changes what the axes mean.
func (b builder) regroup(x int) int {
	s := b.shape(x)
	switch b.IntN(4) {
	case 0:
		return b.swap(x)
	case 1:
		return b.reshape(b.swap(x), s[0], s[1], s[2])
	case 2:
		return b.reshape(x, s[2], s[1], s[0])
	}
	return b.view(x, 0, []int{2, s[0] * s[1], s[2]}, []int{0, s[2], 1})
}

func (b builder) divisor(x int) int {
	sign := pick(b, 1.0, -1.0)
	return b.eachWith(graph.Affine, b.each(graph.Sigmoid, x), sign, sign*0.6)
}

// combine joins x with a branch of it.
func (b builder) combine(x int) int {
	y := b.dense(x, b.shape(x)[2])
	op := pick(b, graph.Add, graph.Sub, graph.Max, graph.Mul, graph.Div)
	switch op {
	case graph.Mul:
		y = b.each(pick(b, graph.Sigmoid, graph.Tanh), y)
	case graph.Div:
		y = b.divisor(y)
	}
	return b.each(op, x, y)
}

func (b builder) activation(x, _, _ int) int {
	switch op := pick(b, graph.ReLU, graph.ReLU, graph.ReLU, graph.Sigmoid, graph.Tanh, graph.Softmax, graph.Leaky, graph.Clip, graph.Affine, graph.Exp, graph.Reciprocal, graph.Mul); op {
	case graph.Leaky:
		return b.eachWith(op, x, pick(b, 0.01, 0.3, 1.5, -0.5), 0)
	case graph.Clip:
		return b.eachWith(op, x, pick(b, -1, 0, 0.25), pick(b, 0.5, 6))
	case graph.Affine:
		return b.eachWith(op, x, pick(b, -1.25, 0.5, 1, 2), pick(b, -0.75, 0, 1))
	case graph.Exp:
		return b.each(op, b.eachWith(graph.Clip, x, -3, 1.5))
	case graph.Reciprocal:
		return b.each(op, b.divisor(x))
	case graph.Mul:
		x = b.eachWith(graph.Clip, x, -2, 1.5)
		return b.each(op, x, x)
	default:
		return b.each(op, x)
	}
}

// normalise applies weights, most often one for each channel.
func (b builder) normalise(x, positions, channels int) int {
	for range b.from(1, 2) {
		axes := pick(b, []int{channels}, []int{channels}, []int{channels}, []int{positions}, []int{positions, channels}, nil)
		op := pick(b, graph.Mul, graph.Mul, graph.Add, graph.Add, graph.Sub, graph.Div, graph.Max)
		switch {
		case op == graph.Div:
			x = b.each(op, x, b.weight(b.shape(x), 0.6, 2, axes...))
		case b.oneIn(3):
			x = b.each(op, b.weight(b.shape(x), -1.5, 1.5, axes...), x)
		default:
			x = b.each(op, x, b.weight(b.shape(x), -1.5, 1.5, axes...))
		}
	}
	return x
}

// pad adds zeros or weights, most often at the ends of the sequence.
func (b builder) pad(x, positions, channels int) int {
	axis, shape := pick(b, positions, positions, positions, positions, channels, 0), b.shape(x)
	n := graph.Node{Op: graph.Pad, Inputs: []int{x}, Shape: shape, Axis: axis}
	before, after := b.from(0, 2), b.from(0, 2)
	if shape[axis] += before + after; b.oneIn(2) {
		n.Before = before
		return b.add(n)
	}
	filler := func(size int) []int {
		if size == 0 {
			return nil
		}
		part := b.shape(x)
		part[axis] = size
		return []int{b.weight(part, -1, 1, pick(b, nil, []int{channels})...)}
	}
	n.Op, n.Inputs = graph.Concat, append(append(filler(before), x), filler(after)...)
	return b.add(n)
}

func (b builder) move(x, _, _ int) int {
	axis, shape := pick(b, 0, 1, 1, 2, 2), b.shape(x)
	size, strides := shape[axis], graph.Strides(shape)
	switch b.IntN(4) {
	case 0:
		return b.reverse(x, axis)
	case 1:
		first, step := b.IntN(size), b.from(1, 2)
		offset := first * strides[axis]
		shape[axis], strides[axis] = (size-first+step-1)/step, step*strides[axis]
		return b.view(x, offset, shape, strides)
	case 2:
		indices := make([]int, b.from(1, size+1))
		for i := range indices {
			indices[i] = b.IntN(size)
		}
		shape[axis] = len(indices)
		return b.add(graph.Node{Op: graph.Take, Inputs: []int{x}, Shape: shape, Axis: axis, Indices: indices})
	}
	shape[axis] *= 2
	other := x
	if b.oneIn(2) {
		other = b.activation(x, 0, 0)
	}
	return b.add(graph.Node{Op: graph.Concat, Inputs: []int{x, other}, Shape: shape, Axis: axis})
}
