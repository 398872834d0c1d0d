package onnx

import (
	"maps"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// Keras writes a GRU, an RNN or a masked LSTM as a Loop. Unrolled, a long one would pass the limit of
// steps, and its states' bounds would grow with each turn. So one turn is lowered on trial, and if
// that is a cell's step, the whole loop becomes a Recurrent node.

// scan is a loop that reads one row of some sequences at each turn.
type scan struct {
	loop
	reads     []*layer // the Gathers that do so
	sequences []*value // theirs, with a row for each turn
	states    []int    // which carried values are floats that change
	last      []*value // the other carried values, at the end
}

// recurrentLoop returns nil for a loop that is no recurrent layer.
func (l *lowering) recurrentLoop(lp loop) []*value {
	spend(&l.mentioned, lp.names(), maxItems, "names and attributes") // the trial reads even unused layers
	sc := scan{loop: lp}
	var rows []*value
	var step *turn
	var cell *recognised
	l.onTrial(func() {
		if rows = l.findRows(&sc); rows != nil {
			step = l.oneTurn(&sc)
		}
		if step != nil {
			cell = l.recognise(step)
		}
	})
	if cell == nil {
		return nil
	}
	for i, x := range sc.sequences {
		sc.sequences[i] = l.take(x, 0, positions(wholes(rows[i].data), x.shape[0]))
	}
	return l.recurrentScan(&sc, step, cell)
}

// onTrial runs f, and then forgets its nodes and whatever it refused.
func (l *lowering) onTrial(f func()) {
	before := *l
	l.missing = maps.Clone(l.missing)
	_ = try(f) // what stands in the way of unrolling too is met again there
	l.graph.Nodes, l.entries, l.weights, l.indices = l.graph.Nodes[:len(before.graph.Nodes)], before.entries, before.weights, before.indices
	l.name, l.missing, l.refused = before.name, before.missing, before.refused
}

// keeps reports whether a carried value is the same at every turn.
func (lp loop) keeps(i int) bool {
	name := lp.outputs[carriedOut+i]
	if copied := lp.maker(name, "Identity", 1); copied != nil {
		name = copied.inputs[0]
	}
	return name == lp.inputs[carriedIn+i].name
}

// findRows fills in a scan, by unrolling its counters alone. It returns the rows that each read takes.
func (l *lowering) findRows(sc *scan) []*value {
	counters, outside := sc.loop, sc.outside()
	counters.body = &body{layers: sc.layers, initializers: sc.initializers, inputs: sc.inputs, outputs: slices.Clone(sc.outputs[:carriedOut+len(sc.carried)])}
	for i, v := range sc.carried {
		if v.kind.isFloat() && !sc.keeps(i) {
			sc.states, counters.outputs[carriedOut+i] = append(sc.states, i), sc.inputs[carriedIn+i].name
		}
	}
	slices.Sort(outside)
	for _, n := range sc.ordered() {
		onFirstAxis := !slices.ContainsFunc(n.attributes, func(a *attribute) bool {
			return a.name != "axis" || a.reference != "" || !vector(kindInt64, a.numbers).isZero()
		})
		if n.operatorID != (operatorID{op: "Gather"}) || len(n.inputs) != 2 || len(n.outputs) != 1 || !onFirstAxis {
			continue
		}
		if _, isOutside := slices.BinarySearch(outside, n.inputs[0]); isOutside {
			if x := l.value(sc.outer, n.inputs[0]); x.varies() && x.rank() == 3 {
				sc.reads, sc.sequences, counters.outputs = append(sc.reads, n), append(sc.sequences, x), append(counters.outputs, n.inputs[1])
			}
		}
	}
	if len(sc.reads) == 0 || len(sc.reads) > 2 || len(sc.states) == 0 || len(sc.states) > mostStates {
		return nil
	}
	// A counter that reads a state finds its first value each time, so none may.
	if slices.ContainsFunc(counters.ordered(), func(n *layer) bool {
		return slices.ContainsFunc(sc.states, func(i int) bool { return slices.Contains(n.needs(), sc.inputs[carriedIn+i].name) })
	}) {
		return nil
	}
	results := l.unroll(counters)
	if results == nil {
		return nil
	}
	sc.last = results[:len(sc.carried)]
	for i, v := range sc.last {
		if v.varies() && v != sc.carried[i] { // its node would not outlive the trial
			return nil
		}
	}
	if rows := results[len(sc.carried):]; !slices.ContainsFunc(rows, func(v *value) bool { return v.varies() || v.rank() != 1 || v.kind.isFloat() }) {
		return rows
	}
	return nil
}

// oneTurn lowers the body once, as a graph of the rows and the states. It returns nil if the body reads
// anything else that changes, or if the rows are not one of numbers and at most one of a mask.
func (l *lowering) oneTurn(sc *scan) *turn {
	start, step := len(l.graph.Nodes), &turn{mask: -1, row: -1}
	unknown := func(k kind, shape []int) *value {
		return &value{state: secret, kind: k, shape: shape, node: l.add(graph.Node{Op: graph.Input, Shape: shape})}
	}
	one := sc.loop
	one.body = &body{initializers: sc.initializers, inputs: sc.inputs}
	one.layers = slices.DeleteFunc(slices.Clone(sc.layers), func(n *layer) bool { return slices.Contains(sc.reads, n) })
	one.carried = slices.Clone(sc.carried)
	for i := range one.carried {
		if !sc.keeps(i) {
			one.carried[i] = &value{state: lostKnown}
		}
	}
	shape := sc.carried[sc.states[0]].shape
	for _, i := range sc.states {
		if len(shape) != 2 || shape[0] != 1 || !slices.Equal(sc.carried[i].shape, shape) {
			return nil
		}
		one.carried[i], one.outputs = unknown(sc.carried[i].kind, shape), append(one.outputs, sc.outputs[carriedOut+i])
		step.first = append(step.first, sc.carried[i])
	}
	one.outputs = append(one.outputs, sc.outputs[carriedOut+len(sc.carried):]...)
	inner := one.enter(&value{state: lostKnown})
	for i, x := range sc.sequences {
		which := &step.row
		if x.kind == kindBool && x.shape[2] == 1 {
			which = &step.mask
		}
		if *which >= 0 || x.shape[1] != 1 {
			return nil
		}
		*which = len(sc.states) + i
		inner.values[sc.reads[i].outputs[0]] = unknown(x.kind, x.shape[1:])
	}
	for _, v := range l.run(inner) {
		if v == nil || v.state != secret || !slices.Equal(v.shape, shape) {
			return nil
		}
		step.Outputs = append(step.Outputs, v.node-start)
	}
	for _, n := range l.graph.Nodes[start:] {
		n.Inputs = slices.Clone(n.Inputs)
		for k := range n.Inputs {
			if n.Inputs[k] -= start; n.Inputs[k] < 0 {
				return nil
			}
		}
		step.Nodes = append(step.Nodes, n)
	}
	if step.row < 0 || slices.Min(step.Outputs) < 0 {
		return nil
	}
	return step
}

// recurrentScan returns a scan's results, given what its turn is.
func (b *builder) recurrentScan(sc *scan, step *turn, cell *recognised) []*value {
	x, hidden := sc.sequences[step.row-len(sc.states)], step.hidden()
	steps := x.shape[0]
	inputs := []*value{b.dense(x.reshape(1, steps, x.shape[2]).as(cell.first[0].kind), constant(x.kind, []int{x.shape[2], len(cell.inputBias)}, cell.inputWeights), cell.inputBias)}
	if slices.ContainsFunc(cell.first, func(v *value) bool { return !v.isZero() }) {
		inputs = append(inputs, cell.first...)
	}
	var mask *value
	if step.mask >= 0 {
		mask = sc.sequences[step.mask-len(sc.states)].reshape(1, steps)
	}
	all := b.recur(cell.Cell, cell.Weights, cell.Bias, mask, inputs...)
	results := slices.Clone(sc.last)
	for k, role := range cell.results {
		stack := b.part(all, 1, 0, all.shape[1]-int(truth(cell.Cell.Kind == graph.LSTM && role != roleC)))
		if role == roleMaskedH {
			stack = b.times(stack, mask.reshape(1, steps, 1))
		}
		if k < len(sc.states) {
			results[sc.states[k]] = b.part(stack, 1, stack.shape[1]-1, 1).reshape(1, hidden)
		} else {
			results = append(results, stack.reshape(steps, 1, hidden))
		}
	}
	return results
}
