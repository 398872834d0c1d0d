package onnx

import (
	"math"
	"slices"
)

// loop is a use of Loop. Its body takes the turn's number, a condition and the carried values. It
// gives a condition, the carried values, and values to stack.
type loop struct {
	*body
	outer   *scope
	turns   int // at most
	proceed *value
	carried []*value
}

// The places of the first carried value among a body's inputs and outputs.
const carriedIn, carriedOut = 2, 1

// loop returns the results of a Loop, or nil if something that it needs was refused.
func (l *lowering) loop(s *scope, c *call) []*value {
	if slices.ContainsFunc(c.inputs, (*value).isLost) {
		return nil
	}
	c.require("body")
	lp := loop{body: c.attribute("body", formGraph).graph, outer: s, turns: math.MaxInt, proceed: c.optional(1)}
	c.refuseUnread()
	if c.optional(0).varies() {
		check(errOnSecret)
	} else if c.optional(0) != nil {
		lp.turns = whole(c.single(0, "count"))
	}
	for i := carriedIn; i < len(c.inputs); i++ {
		lp.carried = append(lp.carried, c.input(i))
	}
	if len(lp.inputs) != carriedIn+len(lp.carried) || len(lp.outputs) < carriedOut+len(lp.carried) || slices.Contains(lp.outputs, "") {
		refuse("its body does not fit %d carried values", len(lp.carried))
	}
	if results := l.recurrentLoop(lp); results != nil {
		return results
	}
	return l.unroll(lp)
}

// enter returns the scope of one turn.
func (lp loop) enter(turn *value) *scope {
	inner := lp.outer.enter(lp.body)
	for i, v := range slices.Concat([]*value{turn, scalar(1).as(kindBool)}, lp.carried) {
		inner.values[lp.inputs[i].name] = v
	}
	return inner
}

// goesOn reports whether there is another turn. A loop that is given no condition ignores its body's.
func (lp loop) goesOn(turn int) bool {
	switch {
	case lp.proceed.varies():
		check(errOnSecret)
	case lp.proceed != nil && lp.proceed.size() != 1:
		refuse("its condition must be a single number")
	}
	return turn < lp.turns && (lp.proceed == nil || !lp.proceed.isZero())
}

// unroll lowers each turn by itself.
func (l *lowering) unroll(lp loop) []*value {
	name, stacks := l.name, make([][]*value, len(lp.outputs)-carriedOut-len(lp.carried))
	for turn := 0; lp.goesOn(turn); turn++ {
		spend(&l.visited, 1, maxLayers, "layers")
		results := l.run(lp.enter(scalar(float64(turn)).as(kindInt64)))
		if slices.Contains(results, nil) || slices.ContainsFunc(results, (*value).isLost) {
			return nil
		}
		if lp.carried = results[carriedOut:][:len(lp.carried)]; lp.proceed != nil {
			lp.proceed = results[0]
		}
		for i, v := range results[carriedOut+len(lp.carried):] {
			stacks[i] = append(stacks[i], v.reshape(slices.Concat([]int{1}, v.shape)...))
		}
	}
	l.name = name
	results := slices.Clone(lp.carried)
	for _, stack := range stacks {
		if len(stack) == 0 {
			refuse("it has no turn to give its outputs")
		}
		results = append(results, l.concat(0, stack...))
	}
	return results
}
