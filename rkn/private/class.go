package private

import (
	"errors"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
)

// classOf returns each sequence's class: whether its one score is above 0, or else the
// first of its highest scores, found by a knockout.
func classOf(p *primitives.Party, scores primitives.Vector, classes int) primitives.Vector {
	if classes == 1 {
		return p.Cmp(p.Constant(make([]float64, scores.Len()), 0), scores)
	}
	sequences, frac := scores.Len()/classes, scores.Format().Frac
	numbers := make([]float64, scores.Len())
	for i := range numbers {
		numbers[i] = float64(i % classes)
	}
	// The numbers go in as units of the scores, so that one MUX moves both.
	field := p.Concat(scores, p.Ldexp(p.Constant(numbers, 0), -frac))
	for left := classes; left > 1; left = (left + 1) / 2 {
		pairs := (left + 1) / 2
		n := sequences * pairs
		side := func(second int) primitives.Vector { // one without a rival meets itself
			return p.Gather(field, 2*n, func(at int) int { return at/pairs*left + min(2*(at%pairs)+second, left-1) })
		}
		first, second := side(0), side(1)
		upset := p.Cmp(p.Slice(first, 0, n), p.Slice(second, 0, n))
		field = p.Mux(first, second, p.Concat(upset, upset))
	}
	return p.Ldexp(p.Slice(field, sequences, 2*sequences), frac)
}

func (s Spec) decodeClasses(queries int, answers [2][]uint64) ([][]float64, error) {
	classes, err := primitives.Join(answers, 0)
	if err != nil {
		return nil, err
	}
	if len(classes) != queries || slices.ContainsFunc(classes, func(c float64) bool { return c < 0 || c >= float64(max(2, s.Shape.Classes)) }) {
		return nil, errors.New("the proxies' answers do not add up to a class of this model for each sequence")
	}
	return slices.Collect(slices.Chunk(classes, 1)), nil
}
