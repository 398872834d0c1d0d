// Package demo embeds a synthetic protein family: a small mean-pooled model
// trained on it, and labelled sequences that the model has not seen.
package demo

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/cecilia-mpc/cecilia/rkn"
)

//go:generate go run ./generate -demo . -tutorial ../../../../testdata/tutorial

var (
	//go:embed synthetic.safetensors
	modelFile []byte
	//go:embed synthetic.fasta
	sequenceFile []byte
)

// Model returns the model. A positive score means a member of the family.
func Model() (*rkn.Model, error) {
	return rkn.ParseModel(modelFile)
}

// Sequences returns the sequences, and for each 1 if it is a member, or else 0.
func Sequences() (sequences []rkn.Sequence, labels []int, err error) {
	reader := rkn.NewSequenceReader(bytes.NewReader(sequenceFile), "the demo's sequences", rkn.ProteinAlphabet)
	for {
		sequence, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return sequences, labels, nil
		}
		if err != nil {
			return nil, nil, err
		}
		label, err := strconv.Atoi(reader.Label())
		if err != nil {
			return nil, nil, fmt.Errorf("the label of %s: %w", sequence.ID, err)
		}
		sequences, labels = append(sequences, sequence), append(labels, label)
	}
}
