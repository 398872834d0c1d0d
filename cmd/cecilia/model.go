package main

import (
	"context"
	"errors"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/primitives/nn/network"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// modelFile is a model of any kind, as plain, run and model push use it.
type modelFile interface {
	// Signature says what the model takes and gives under these options.
	Signature(private.Options) online.Signature
	// Scorer prepares scoring in plaintext.
	Scorer(context.Context) (plainScorer, error)
	// ScoreLocally is [online.Local.Score].
	ScoreLocally(context.Context, *online.Local, private.Options, queryStream, emitFunc) (online.Stats, error)
	// Push is [online.Client.Push].
	Push(ctx context.Context, client *online.Client, name string, options online.PushOptions) error
	// Describe is what model info shows.
	Describe(*cli.Context, private.Options) (modelInfo, error)
	// Splitting says what Push does on this machine, for a user who waits.
	Splitting() string
}

// plainScorer returns a sequence's scores, which the caller may keep.
type plainScorer = func(rkn.Sequence) ([]float64, error)

// openModel reads a model of any kind.
func openModel(c *cli.Context, path string) (modelFile, error) {
	model, err := loadModel(c, path)
	if err == nil {
		return rknFile{model}, nil
	}
	imported, networkErr := unlessBlocked(c.Context, func() (*network.Model, error) { return network.Read(path) })
	switch {
	case errors.Is(networkErr, network.ErrOtherKind):
		return nil, err
	case errors.Is(networkErr, network.ErrNotImported):
		return nil, withHint(networkErr, "Import it with: cecilia model import --alphabet LETTERS --output FILE "+path)
	case networkErr != nil:
		return nil, networkErr
	}
	return networkFile{imported}, refuseRKNFlags(c, path)
}

func refuseRKNFlags(c *cli.Context, path string) error {
	return refuseFlags(c, "is for RKNs, and "+path+" is a neural network", "pooling", "protocol", "invsqrt")
}
