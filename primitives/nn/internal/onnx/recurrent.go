package onnx

import (
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// The inputs of a recurrent layer.
const (
	inSequence = iota
	inWeights
	inRecurrence
	inBias
	inLengths
	inFirstH
	inFirstC
	inPeepholes
)

func recurrent(kind graph.CellKind) func(*call) []*value {
	return func(c *call) []*value {
		cell, batchFirst, x := c.cell(kind), c.flag("layout", false), c.input(inSequence)
		if x.rank() != 3 || x.size() == 0 || c.input(inRecurrence).rank() != 3 || c.input(inRecurrence).size() == 0 {
			refuse("its input and its recurrent weights must have three axes, and entries")
		}
		// batchwise moves between the layer's layout and the batch coming first.
		batchwise := func(v *value) *value {
			if batchFirst {
				return v
			}
			return c.transpose(v, 1, 0, 2)
		}
		x = batchwise(x)
		batch, steps, directions, hidden := x.shape[0], x.shape[1], len(cell.Backward), c.input(inRecurrence).shape[2]
		if stated := c.integer("hidden_size", hidden); stated != hidden {
			refuse("its hidden_size is %d, and its weights have %d", stated, hidden)
		}
		gates := kind.Gates() * hidden
		w := c.shaped(inWeights, "weights", directions, gates, x.shape[2]).reshape(directions*gates, x.shape[2])
		r := c.shaped(inRecurrence, "recurrent weights", directions, gates, hidden)
		inputBias, ownBias := c.cellBiases(directions, gates)
		inputs := []*value{c.dense(x, c.transpose(w, 1, 0), inputBias)}
		inputs = append(inputs, c.firstStates(kind, batchwise, batch, directions, hidden)...)
		mask := c.stepsWithinLengths(batch, steps)
		all := c.recur(cell, c.transpose(r, 0, 2, 1).data, ownBias, mask, inputs...)

		states := c.part(all, 1, 0, steps)
		if mask != nil {
			states = c.times(states, mask.reshape(batch, steps, 1))
		}
		results := []*value{states.reshape(batch, steps, directions, hidden), batchwise(c.lastStates(all, cell, steps))}
		if !batchFirst {
			results[0] = c.transpose(results[0], 1, 2, 0, 3)
		}
		if kind == graph.LSTM {
			results = append(results, batchwise(c.part(all, 1, steps, 1).reshape(batch, directions, hidden)))
		}
		return results
	}
}

// recur emits a Recurrent node for the inputs' part of the gates and any first states. The mask may be nil.
func (b *builder) recur(cell *graph.Cell, weights, bias []float64, mask *value, inputs ...*value) *value {
	x := inputs[0].shape
	if cell.Masked = mask != nil; cell.Masked {
		inputs = append(inputs, mask)
	}
	shape := []int{x[0], x[1] + int(truth(cell.Kind == graph.LSTM)), x[2] / cell.Kind.Gates()}
	return b.emit(graph.Node{Op: graph.Recurrent, Shape: shape, Cell: cell, Weights: weights, Bias: bias}, inputs...)
}

// stepsWithinLengths returns the mask that sequence_lens stands for, or nil if it leaves no step out.
func (c *call) stepsWithinLengths(batch, steps int) *value {
	lengths := c.optional(inLengths)
	if lengths == nil {
		return nil
	}
	if lengths.kind.isFloat() || lengths.size() != batch {
		refuse("its sequence_lens must be %d integers", batch)
	}
	if lengths.isKnown() && slices.Min(lengths.data) >= float64(steps) {
		return nil
	}
	return c.clipTo(c.binary(graph.Sub, lengths.reshape(batch, 1).as(kindDouble), vector(kindDouble, floatsOf(span(0, steps)))), 0, 1)
}

func (c *call) cellBiases(directions, gates int) (ofInput, own []float64) {
	if c.optional(inBias) == nil {
		return nil, make([]float64, directions*gates)
	}
	bias := c.shaped(inBias, "bias", directions, 2*gates)
	return c.part(bias, 1, 0, gates).data, c.part(bias, 1, gates, gates).data
}

// firstStates returns all of them as batch × (directions·hidden), or none if all are zero.
func (c *call) firstStates(kind graph.CellKind, batchwise func(*value) *value, batch, directions, hidden int) []*value {
	states, shape := []*value{c.optional(inFirstH)}, []int{batch, directions, hidden}
	if kind == graph.LSTM {
		states = append(states, c.optional(inFirstC))
	}
	// Zeros are taken whatever their shape: an export may have fixed it at its example's batch.
	if !slices.ContainsFunc(states, func(v *value) bool { return v != nil && !v.isZero() }) {
		return nil
	}
	for i, state := range states {
		switch {
		case state == nil:
			state = c.broadcast(scalar(0), shape)
		case state.rank() == 3:
			state = batchwise(state)
		}
		if !slices.Equal(state.shape, shape) {
			refuse("a first state of shape %v does not fit a batch of %d, %d directions and %d units", states[i].shape, batch, directions, hidden)
		}
		states[i] = state.reshape(batch, directions*hidden)
	}
	return states
}

// lastStates returns h after each direction's last step, as batch × directions × hidden.
func (b *builder) lastStates(all *value, cell *graph.Cell, steps int) *value {
	batch, width, directions := all.shape[0], all.shape[2], len(cell.Backward)
	hidden, end := width/directions, (steps-1)*width
	offset := end
	if cell.Backward[0] {
		offset = 0
	}
	return b.view(all, offset, []int{batch, directions, hidden}, []int{all.shape[1] * width, hidden - end, 1})
}

func (c *call) cell(kind graph.CellKind) *graph.Cell {
	cell := &graph.Cell{Kind: kind, Backward: []bool{false}}
	switch c.choice("direction", "forward", "reverse", "bidirectional") {
	case "reverse":
		cell.Backward = []bool{true}
	case "bidirectional":
		cell.Backward = []bool{false, true}
	}
	switch kind {
	case graph.GRU:
		cell.ResetAfter = c.integer("linear_before_reset", 0) != 0
	case graph.LSTM:
		if c.flag("input_forget", false) {
			refuse("its attribute input_forget is not supported")
		}
		if peepholes := c.optional(inPeepholes); peepholes != nil && !peepholes.isZero() {
			refuse("peepholes are not supported")
		}
	}
	cell.Activations = c.activations(kind, len(cell.Backward))
	return cell
}

func (c *call) activations(kind graph.CellKind, directions int) []graph.Activation {
	names := map[graph.CellKind][]string{graph.RNN: {"Tanh"}, graph.GRU: {"Sigmoid", "Tanh"}, graph.LSTM: {"Sigmoid", "Tanh", "Tanh"}}[kind]
	each := len(names)
	if a := c.attribute("activations", formTexts); a != nil && len(a.texts) > 0 {
		// An RNN's default lists two, whatever its directions.
		if names = a.texts; len(names) != each*directions && (kind != graph.RNN || len(names) != 2) {
			refuse("it has %d activations, expected %d", len(names), each*directions)
		}
	}
	// Only the activations that have an alpha and a beta use up those lists.
	alphas, betas := c.floats("activation_alpha"), c.floats("activation_beta")
	next := func(list *[]float64, otherwise float64) float64 {
		if len(*list) > 0 {
			otherwise, *list = (*list)[0], (*list)[1:]
		}
		return otherwise
	}
	var all []graph.Activation
	for _, name := range names[:min(len(names), each*directions)] {
		switch strings.ToLower(name) {
		case "sigmoid":
			all = append(all, graph.Activation{Op: graph.Sigmoid})
		case "tanh":
			all = append(all, graph.Activation{Op: graph.Tanh})
		case "hardsigmoid":
			all = append(all, graph.Activation{Op: graph.Clip, A: next(&alphas, 0.2), B: next(&betas, 0.5)})
		default:
			refuse("its activation %.40q is not supported, only Sigmoid, HardSigmoid and Tanh", name)
		}
	}
	if !slices.Equal(all[:each], all[len(all)-each:]) {
		refuse("its two directions have different activations")
	}
	return all[:each]
}
