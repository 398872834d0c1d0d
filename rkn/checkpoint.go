package rkn

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/internal/torch"
)

// The names in the RKN authors' state_dict.
const (
	layersPrefix  = "rkn.rkn_model.rkn_layers."
	firstLayer    = layersPrefix + "0."
	lambdaTensor  = firstLayer + "gap_penalty"
	authorEpsilon = 0.01 // fixed in their code, so no checkpoint records it
)

var (
	checkpointTensors = tensorNames{
		anchors: firstLayer + "weight", embedding: "embed_layer.weight",
		weight: "rkn.classifier.weight", bias: "rkn.classifier.bias",
	}
	knownTensors = []string{
		checkpointTensors.anchors, checkpointTensors.embedding, checkpointTensors.weight, checkpointTensors.bias, lambdaTensor,
		firstLayer + "lintrans",   // a cache of L, which may be stale
		firstLayer + "agg_weight", // unused without aggregation
	}
	usedSettings = []string{"sigma", "pooling", "la_feature", "n_layers", "hidden_size", "aggregation", "gap_penalty_trainable"}
)

// ErrPoolingUnknown is wrapped by the error for a checkpoint that does not
// settle its pooling, so that the caller must name one.
var ErrPoolingUnknown = errors.New("the pooling is ambiguous")

// ImportModel reads a model file, or a PyTorch checkpoint of the RKN authors'
// code in the old or the zip format. Nothing in a checkpoint is run.
//
// pooling may be empty. It is needed where a checkpoint is ambiguous, and
// otherwise must agree with the file.
func ImportModel(path string, pooling Pooling) (*Model, error) {
	return readModelFile(path, func(data *io.SectionReader) (*Model, error) {
		return importModel(data, pooling)
	})
}

func importModel(data *io.SectionReader, pooling Pooling) (m *Model, err error) {
	if torch.Is(data) {
		m, err = decodeCheckpoint(data, pooling)
	} else {
		m, err = decodeModel(data)
	}
	if err == nil && pooling != "" && pooling != m.Shape.Pooling {
		return nil, fmt.Errorf("the model was trained with %s pooling, and its weights mean nothing with %s", m.Shape.Pooling, pooling)
	}
	return m, err
}

func decodeCheckpoint(data *io.SectionReader, pooling Pooling) (*Model, error) {
	c, err := torch.Open(data)
	if err != nil {
		return nil, err
	}
	if err := c.RequirePlain(usedSettings...); err != nil {
		return nil, err
	}
	if err := refuseUnsupported(c); err != nil {
		return nil, err
	}
	sigma := c.Numbers("sigma")
	if len(sigma) == 0 {
		return nil, errors.New("the checkpoint's args have no sigma")
	}
	shape := Shape{Sigma: sigma[0], Epsilon: authorEpsilon}
	if shape.Pooling, err = checkpointPooling(c, pooling); err != nil {
		return nil, err
	}
	if shape.Alphabet, err = checkpointAlphabet(c); err != nil {
		return nil, err
	}
	if shape.Lambda, err = checkpointLambda(c); err != nil {
		return nil, err
	}
	return assemble(c, checkpointTensors, shape)
}

func refuseUnsupported(c *torch.Checkpoint) error {
	names := c.Names()
	inLaterLayer := func(name string) bool {
		return strings.HasPrefix(name, layersPrefix) && !strings.HasPrefix(name, firstLayer)
	}
	layers := c.Numbers("n_layers")
	switch {
	case slices.ContainsFunc(names, inLaterLayer), len(c.Numbers("hidden_size")) > 1, len(layers) > 0 && layers[0] > 1:
		return errors.New("the checkpoint has several layers, and only one layer is supported")
	case slices.Contains(c.Numbers("aggregation"), 1):
		return errors.New("the checkpoint uses aggregation over k-mer lengths, which is not supported")
	}
	for _, name := range names {
		if !slices.Contains(knownTensors, name) {
			return fmt.Errorf("the checkpoint holds tensor %.80q, which is not part of a supported RKN", name)
		}
	}
	if !slices.Contains(names, checkpointTensors.embedding) {
		return errors.New("the checkpoint has no embedding: models that take profiles as input cannot be imported")
	}
	return nil
}

func checkpointPooling(c *torch.Checkpoint, chosen Pooling) (Pooling, error) {
	recorded := Pooling(c.Text("pooling"))
	switch {
	case recorded == PoolMean && slices.Contains(c.Numbers("la_feature"), 0):
		// Without la_feature the authors' mean is never taken, and the last state comes out.
		return PoolLast, nil
	case recorded.Validate() == nil:
		return recorded, nil
	case recorded != "" && recorded != generalisedMax:
		return "", recorded.Validate()
	case chosen != "":
		return chosen, nil
	}
	why := "the checkpoint does not record it"
	if recorded == generalisedMax {
		why = `the checkpoint says "gmp", which the CECILIA paper scored as last-state pooling, ` +
			"but which in the RKN authors' code is generalised max pooling, and that is not supported"
	}
	return "", fmt.Errorf("%w: %s", ErrPoolingUnknown, why)
}

func checkpointAlphabet(c *torch.Checkpoint) (string, error) {
	dims, err := dimsOfRank(c, checkpointTensors.embedding, 2)
	if err != nil {
		return "", err
	}
	for _, alphabet := range []string{ProteinAlphabet, DNAAlphabet} {
		if dims[0] == len(alphabet)+1 {
			return alphabet, nil
		}
	}
	return "", fmt.Errorf("the embedding has %d rows, expected 21 for protein or 5 for DNA", dims[0])
}

// checkpointLambda reads the tensor, since args hold only the value before training.
func checkpointLambda(c *torch.Checkpoint) (float64, error) {
	dims, err := c.Dims(lambdaTensor)
	if err != nil {
		return 0, err
	}
	if !slices.Equal(dims, []int{1}) {
		return 0, fmt.Errorf("tensor %s has shape %v, expected [1]", lambdaTensor, dims)
	}
	values, err := c.Values(lambdaTensor)
	if err != nil {
		return 0, err
	}
	if slices.Contains(c.Numbers("gap_penalty_trainable"), 1) {
		// The authors clamp a trained λ when they use it, not when they save it.
		return min(max(values[0], 0), maxLambda), nil
	}
	return values[0], nil
}
