package main

import (
	"context"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/primitives/nn/network"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// networkFile is the modelFile of a neural network.
type networkFile struct{ model *network.Model }

func (f networkFile) Signature(options private.Options) online.Signature {
	return online.NetworkSignature(f.model, options)
}

func (f networkFile) Scorer(context.Context) (plainScorer, error) {
	return func(sequence rkn.Sequence) ([]float64, error) { return f.model.Score(sequence.Residues) }, nil
}

func (f networkFile) ScoreLocally(ctx context.Context, cluster *online.Local, options private.Options, queries queryStream, emit emitFunc) (online.Stats, error) {
	return cluster.ScoreNetwork(ctx, f.model, options, queries, emit)
}

func (f networkFile) Push(ctx context.Context, client *online.Client, name string, options online.PushOptions) error {
	return client.PushNetwork(ctx, name, f.model, options)
}

func (networkFile) Splitting() string { return "Splitting the network" }
