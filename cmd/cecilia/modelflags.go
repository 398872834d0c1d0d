package main

import (
	"errors"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
)

// modelFlags are --model and --pooling, for openModelFlag.
func modelFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "model", Usage: "read the model, or a PyTorch checkpoint, from `FILE`", TakesFile: true},
		poolingFlag(),
	}
}

// poolingFlag is --pooling, for loadModel.
func poolingFlag() cli.Flag {
	return &cli.StringFlag{
		Name:   "pooling",
		Usage:  "`POOLING` of a checkpoint that leaves it open: last, mean or max",
		Action: checkPooling,
	}
}

func checkPooling(_ *cli.Context, pooling string) error {
	if err := rkn.Pooling(pooling).Validate(); err != nil {
		return usageError{err}
	}
	return nil
}

// openModelFlag loads the model that --model names.
func openModelFlag(c *cli.Context) (modelFile, error) {
	if err := requireFlags(c, "model"); err != nil {
		return nil, err
	}
	return openModel(c, c.String("model"))
}

// loadModel reads an RKN's model file or checkpoint, with any --pooling.
func loadModel(c *cli.Context, path string) (*rkn.Model, error) {
	var pooling rkn.Pooling
	if c.IsSet("pooling") { // bench has a default, for its random model
		pooling = rkn.Pooling(c.String("pooling"))
	}
	model, err := unlessBlocked(c.Context, func() (*rkn.Model, error) { return rkn.ImportModel(path, pooling) })
	if errors.Is(err, rkn.ErrPoolingUnknown) {
		err = withHint(err, "Name the pooling with --pooling; the paper's models need --pooling last")
	}
	return model, err
}
