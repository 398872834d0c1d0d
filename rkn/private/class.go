package private

import (
	"errors"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
)

// classOf returns each sequence's class: whether its one score is above 0, or else the
// first of its highest scores.
func classOf(p *primitives.Party, scores primitives.Vector, classes int) primitives.Vector {
	if classes == 1 {
		return p.Cmp(p.Constant(make([]float64, scores.Len()), 0), scores)
	}
	return p.ArgMax(scores, classes)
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
