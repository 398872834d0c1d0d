package network

import (
	"context"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
)

// Layer describes one step of a network as it runs, which may be several of the file's.
type Layer struct {
	// Cost is for one sequence, and has the name of a layer in the file. Rounds are the same for a batch.
	primitives.Cost
	Kind  string
	Shape []int
	// Format is that of its results.
	Format primitives.Format
}

// Layers returns the network's steps in order, and last the step that makes the answer.
func (m *Model) Layers(ctx context.Context, onlyClass bool) (layers []Layer, err error) {
	spec := m.Spec(onlyClass)
	_, err = primitives.PlanOf(ctx, func(p *primitives.Party) {
		var before primitives.Cost
		add := func(name, kind string, shape []int, format primitives.Format) {
			now := p.Spent()
			cost := primitives.Cost{Name: name, Rounds: now.Rounds - before.Rounds, Bytes: now.Bytes - before.Bytes, Stock: now.Stock - before.Stock}
			layers, before = append(layers, Layer{cost, kind, slices.Clone(shape), format}), now
		}
		spec.NewSide().score(p, 1, nil, func(i int, result nn.Tensor) {
			n := &m.program.Nodes[i]
			add(n.Name, string(n.Op), n.Shape, result.Precision())
		})
		format, entries := spec.answer()
		add("", "answer", []int{entries}, format)
	})
	return layers, err
}
