package main

import (
	"context"
	"fmt"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// rknFile is the modelFile of a recurrent kernel network.
type rknFile struct{ model *rkn.Model }

func (f rknFile) Signature(options private.Options) online.Signature {
	return online.RKNSignature(f.model.Shape, options)
}

func (f rknFile) Scorer(ctx context.Context) (plainScorer, error) {
	scorer, err := rkn.NewScorer(ctx, f.model)
	if err != nil {
		return nil, err
	}
	return scorer.Score, nil
}

func (f rknFile) ScoreLocally(ctx context.Context, cluster *online.Local, options private.Options, queries queryStream, emit emitFunc) (online.Stats, error) {
	return cluster.Score(ctx, f.model, options, queries, emit)
}

func (f rknFile) Push(ctx context.Context, client *online.Client, name string, options online.PushOptions) error {
	return client.Push(ctx, name, f.model, options)
}

func (f rknFile) Splitting() string {
	return fmt.Sprintf("Computing the inverse square root for %d anchors", f.model.Shape.Anchors)
}
