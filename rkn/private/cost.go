package private

import (
	"context"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// Cost is what one residue takes.
type Cost struct {
	// StockBytes is stored by the two proxies together.
	StockBytes int64
	// OnlineBytes is sent among the parties for one more residue of a long sequence.
	OnlineBytes int64
}

// CostOf is the cost of [SpecOf] a shape, for a model that reveals scores.
func CostOf(ctx context.Context, shape rkn.Shape, protocol Protocol) (Cost, error) {
	return SpecOf(shape, Options{Protocol: protocol}).Cost(ctx)
}

// SpecOf returns a spec with the [Spec.Cost] of a model of this shape, unless its weights are too
// large for windows. It takes no time, and has no scales.
func SpecOf(shape rkn.Shape, options Options) Spec {
	spec := Spec{Shape: shape, Options: options, Version: latestVersion}
	spec.Windows = spec.Validate() == nil && spec.layout().parts > 0
	return spec
}

// Cost works out the cost of a residue by running the protocol against a counter.
func (s Spec) Cost(ctx context.Context) (Cost, error) {
	m, err := New(s)
	if err != nil {
		return Cost{}, err
	}
	plan, err := m.ResiduePlan(ctx)
	if err != nil {
		return Cost{}, err
	}
	rows := min(256, m.spec.MaxRows())
	var traffic [2]int64
	for i := range traffic {
		if traffic[i], err = primitives.TrafficOf(ctx, func(p *primitives.Party) {
			m.Score(p, primitives.Batch{Lengths: []int{(i + 1) * rows}}, nil, nil)
		}); err != nil {
			return Cost{}, err
		}
	}
	return Cost{plan.Bytes(), (traffic[1] - traffic[0]) / int64(rows)}, nil
}
