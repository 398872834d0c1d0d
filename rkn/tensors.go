package rkn

import (
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
)

// tensorSource is a file that tells the size of a tensor before reading it.
type tensorSource interface {
	Dims(name string) ([]int, error)
	Values(name string) ([]float64, error)
}

// tensorNames says what a kind of file calls the four tensors of a model.
type tensorNames struct{ anchors, embedding, weight, bias string }

// assemble completes a shape that has only its settings, and loads the tensors.
// Every size is held to the limits before any tensor is allocated.
func assemble(source tensorSource, names tensorNames, shape Shape) (*Model, error) {
	anchors, err := dimsOfRank(source, names.anchors, 3)
	if err != nil {
		return nil, err
	}
	weight, err := dimsOfRank(source, names.weight, 2)
	if err != nil {
		return nil, err
	}
	shape.Anchors, shape.Kmer, shape.Dim, shape.Classes = anchors[0], anchors[1], anchors[2], weight[0]
	if err := shape.validateSizes(); err != nil {
		return nil, err
	}

	m := &Model{Shape: shape}
	tensors := m.tensors(names)
	for _, t := range tensors {
		dims, err := source.Dims(t.name)
		if err != nil {
			return nil, err
		}
		if !slices.Equal(dims, t.dims) {
			return nil, fmt.Errorf("tensor %s has shape %v, expected %v (%s)", t.name, dims, t.dims, t.meaning)
		}
	}
	for _, t := range tensors {
		if *t.values, err = source.Values(t.name); err != nil {
			return nil, err
		}
	}
	kernel.Normalize(m.Anchors, shape.Dim)
	if err := m.Validate(); err != nil {
		return nil, err
	}
	return m, nil
}

func dimsOfRank(source tensorSource, name string, rank int) ([]int, error) {
	dims, err := source.Dims(name)
	if err == nil && len(dims) != rank {
		err = fmt.Errorf("tensor %s has %d dimensions, expected %d", name, len(dims), rank)
	}
	return dims, err
}

// tensorSlot ties a field of a model to its name and shape in a file.
type tensorSlot struct {
	name    string
	dims    []int
	meaning string
	values  *[]float64
}

func (m *Model) tensors(names tensorNames) []tensorSlot {
	s := &m.Shape
	return []tensorSlot{
		{names.anchors, []int{s.Anchors, s.Kmer, s.Dim}, "anchors × k × width", &m.Anchors},
		{names.embedding, []int{len(s.Alphabet) + 1, s.Dim}, "letters + 1 × width", &s.Embedding},
		{names.weight, []int{s.Classes, s.Anchors}, "classes × anchors", &m.Weight},
		{names.bias, []int{s.Classes}, "classes", &m.Bias},
	}
}
