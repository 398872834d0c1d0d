package private

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// part is one secret tensor of a shared model.
type part struct {
	n      int
	format primitives.Format
}

// parts lists the anchors (q×k×d), the weights (q×classes), the bias and L, which
// is empty unless the owner shares it by itself.
func (s Spec) parts() [4]part {
	q, roots := s.Shape.Anchors, 0
	if s.byOwner() && !s.folded() {
		roots = q * q
	}
	return [4]part{
		{q * s.Shape.Kmer * s.Shape.Dim, stateFormat},
		{q * s.Shape.Classes, scaled(s.Scales.Weight, wideBits)},
		{s.Shape.Classes, s.classifierFormat()},
		{roots, scaled(s.Scales.Root, wideBits)},
	}
}

// ShareWords returns the length of a proxy's share from [Share].
func (s Spec) ShareWords() int {
	n := 0
	for _, part := range s.parts() {
		n += part.n
	}
	return n
}

// Share splits a model for the two proxies, on the owner's machine. It refuses
// one whose scores fixed point cannot hold, or could get wrong by over 1e-3.
func Share(ctx context.Context, model *rkn.Model, options Options, random *prg.Stream) (Spec, [2][]uint64, error) {
	var shares [2][]uint64
	if model == nil {
		return Spec{}, shares, errors.New("no model")
	}
	if err := model.Validate(); err != nil {
		return Spec{}, shares, err
	}
	spec := Spec{Shape: model.Shape, Options: options, Version: latestVersion}
	if spec.Protocol == "" {
		spec.Protocol = Fast
	}
	if spec.Reveal == RevealScore {
		spec.Reveal = ""
	}
	if spec.byOwner() {
		spec.InvSqrt = ByOwner
	}
	if err := spec.Validate(); err != nil {
		return Spec{}, shares, err
	}
	roots, err := model.InvSqrt(ctx)
	if err != nil {
		return Spec{}, shares, err
	}
	q := spec.Shape.Anchors
	weight := mat.DenseCopyOf(mat.NewDense(spec.Shape.Classes, q, model.Weight).T())
	weight.Scale(math.Pow(spec.longestRow(), float64(spec.Shape.Kmer)), weight)
	if err := spec.measure(model, weight, mat.NewDense(q, q, roots)); err != nil {
		return Spec{}, shares, err
	}

	if err := spec.rehearse(ctx); err != nil {
		return Spec{}, shares, err
	}

	if spec.folded() {
		weight.Mul(mat.NewDense(q, q, roots), mat.DenseCopyOf(weight))
	}
	// A valid model's positions are of unit length only as far as float32 goes.
	anchors := slices.Clone(model.Anchors)
	for position := range slices.Chunk(anchors, spec.Shape.Dim) {
		floats.Scale(1/norm(position), position)
	}
	tensors := [4][]float64{anchors, weight.RawMatrix().Data, model.Bias, roots}
	for i, part := range spec.parts() {
		split, err := primitives.Split(tensors[i][:part.n], part.format, random)
		if err != nil {
			return Spec{}, [2][]uint64{}, fmt.Errorf("sharing the model: %w", err)
		}
		shares[0], shares[1] = append(shares[0], split[0]...), append(shares[1], split[1]...)
	}
	return spec, shares, nil
}

// rehearse finds a shape that the protocols have no room for.
func (s Spec) rehearse(ctx context.Context) error {
	m, err := New(s)
	if err == nil {
		_, err = m.SetUpPlan(ctx)
	}
	if err == nil {
		_, err = m.ResiduePlan(ctx)
	}
	if err != nil && ctx.Err() == nil {
		return fmt.Errorf("the model's scores cannot be represented in fixed point: %w", err)
	}
	return err
}
