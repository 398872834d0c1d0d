package network

import (
	"context"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
)

// Layer describes one step of a network as it runs, which may be several of the file's.
type Layer struct {
	// Cost is for one sequence, and has the name of a layer in the file. Bytes are its part of a
	// large batch's, whose Rounds are the same.
	primitives.Cost
	Kind  string
	Shape []int
	// Format is that of its results.
	Format primitives.Format
}

// Layers returns the network's steps in order, and last the step that makes the answer.
func (m *Model) Layers(ctx context.Context, onlyClass bool) ([]Layer, error) {
	// Stock is dealt in whole groups of entries, and only those in use are sent. This many sequences fill every group.
	const filling = 16
	layers, err := m.layers(ctx, onlyClass, 1)
	if err != nil {
		return nil, err
	}
	batch, err := m.layers(ctx, onlyClass, filling)
	total, given := 0, 0
	for i, layer := range batch { // rounding the running total keeps the sum exact to a byte
		total += layer.Bytes
		layers[i].Bytes = (total+filling-1)/filling - given
		given += layers[i].Bytes
	}
	return layers, err
}

func (m *Model) layers(ctx context.Context, onlyClass bool, sequences int) (layers []Layer, err error) {
	spec := m.Spec(onlyClass)
	_, err = primitives.PlanOf(ctx, func(p *primitives.Party) {
		var before primitives.Cost
		add := func(name, kind string, shape []int, format primitives.Format) {
			now := p.Spent()
			cost := primitives.Cost{Name: name, Rounds: now.Rounds - before.Rounds, Bytes: now.Bytes - before.Bytes, Stock: now.Stock - before.Stock}
			layers, before = append(layers, Layer{cost, kind, slices.Clone(shape), format}), now
		}
		spec.NewSide().score(p, sequences, nil, func(i int, result nn.Tensor) {
			n := &m.program.Nodes[i]
			add(n.Name, string(n.Op), n.Shape, result.Precision())
		})
		format, entries := spec.answer()
		add("", "answer", []int{entries}, format)
	})
	return layers, err
}
