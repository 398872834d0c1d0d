package train

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
)

// epsilon is the RKN authors' value. It keeps L below 100.
const epsilon = 0.01

// Embedding names a way to turn letters into vectors.
type Embedding string

// The embeddings.
const (
	OneHot   Embedding = "one-hot"
	BLOSUM62 Embedding = "blosum62" // for rkn.ProteinAlphabet only
)

// Stage names a part of training, in words fit for a progress bar.
type Stage string

// The stages, in order.
const (
	StageAnchors  Stage = "clustering k-mers"
	StageFeatures Stage = "computing features"
	StagePenalty  Stage = "cross-validating"
	StageDescent  Stage = "refining anchors"
)

// Options are the settings of a training run. Start from [Defaults].
type Options struct {
	Anchors, Kmer int
	Alphabet      string
	Embedding     Embedding
	Pooling       rkn.Pooling
	Lambda, Sigma float64

	// Epochs is the number of passes of gradient steps on the anchors.
	Epochs int
	// LearningRate is the size of the first gradient steps.
	LearningRate float64
	// Regularization is the classifier's L2 penalty, on standardised features.
	// If it is 0, cross-validation on the examples chooses it.
	Regularization float64
	// Balance weights each example so that all classes weigh the same in the loss.
	Balance bool
	// Strand, if it is scan.Both, adds each example's reverse complement, in the same class.
	Strand scan.Strand
	// ClassNames is empty, or names each class for the model.
	ClassNames []string

	Seed uint64
	// Progress, if set, is called from the goroutine that called Fit.
	Progress func(stage Stage, done, total int)
}

// Defaults returns settings that suit an alphabet and a pooling. Anchors and
// Kmer are left for the caller.
func Defaults(alphabet string, pooling rkn.Pooling) Options {
	o := Options{Alphabet: alphabet, Pooling: pooling, Embedding: OneHot, Sigma: 0.3, LearningRate: 0.1, Seed: 1}
	switch {
	case alphabet == rkn.ProteinAlphabet:
		o.Embedding, o.Sigma = BLOSUM62, 0.5
	case alphabet == rkn.DNAAlphabet && pooling == rkn.PoolMean:
		o.Sigma = 0.25 // or the mean drowns one good match in many poor ones
	}
	if pooling == rkn.PoolLast {
		o.Lambda = 0.9 // or the last state knows only the last few residues
	}
	return o
}

// Validate reports the first setting that is wrong or past a limit.
func (o Options) Validate() error {
	_, err := o.shape(max(1, len(o.ClassNames)))
	if err == nil {
		_, err = o.complement()
	}
	return err
}

// complement returns nil unless both strands count.
func (o Options) complement() (*residue.Complement, error) {
	if o.Strand != scan.Both {
		return nil, scan.Options{Strand: o.Strand}.Validate()
	}
	return residue.NewComplement(o.Alphabet)
}

func (o Options) shape(outputs int) (shape rkn.Shape, err error) {
	shape = rkn.Shape{
		Anchors: o.Anchors, Kmer: o.Kmer, Dim: len(o.Alphabet), Classes: outputs, Alphabet: o.Alphabet,
		Pooling: o.Pooling, Sigma: o.Sigma, Lambda: o.Lambda, Epsilon: epsilon, ClassNames: slices.Clone(o.ClassNames),
	}
	switch {
	case o.Epochs < 0:
		err = fmt.Errorf("the number of epochs is %d, expected 0 or more", o.Epochs)
	case !(o.LearningRate > 0 && o.LearningRate <= 1):
		err = fmt.Errorf("the learning rate is %v, expected above 0 and at most 1", o.LearningRate)
	case !(o.Regularization >= 0) || math.IsInf(o.Regularization, 0):
		err = fmt.Errorf("the regularization is %v, expected 0 or a positive number", o.Regularization)
	case o.Embedding == OneHot:
		shape.Embedding = rkn.OneHot(o.Alphabet)
	case o.Embedding != BLOSUM62:
		err = fmt.Errorf("the embedding is %.40q, expected one-hot or blosum62", string(o.Embedding))
	case o.Alphabet != rkn.ProteinAlphabet:
		err = errors.New("the blosum62 embedding is for proteins only")
	default:
		shape.Embedding, err = blosumEmbedding(o.Pooling)
	}
	if err != nil {
		return shape, err
	}
	return shape, shape.Validate()
}

// DetectAlphabet reads the start of a sequence file, which errors call name. It
// returns rkn.DNAAlphabet if nine in ten letters are nucleotides, and otherwise
// rkn.ProteinAlphabet.
func DetectAlphabet(r io.Reader, name string) (string, error) {
	return DetectAlphabetWith(r, name, rkn.ReadOptions{})
}

// DetectAlphabetWith is DetectAlphabet with options for reading.
func DetectAlphabetWith(r io.Reader, name string, options rkn.ReadOptions) (string, error) {
	const (
		everyLetter = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
		enough      = 100_000
	)
	reader := rkn.NewSequenceReaderWith(r, name, everyLetter, options)
	letters, nucleotides := 0, 0
	for letters < enough {
		sequence, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return "", err
		}
		for _, row := range sequence.Residues {
			if everyLetter[row-1] != 'X' { // which masks either alphabet
				letters++
			}
			if strings.IndexByte("ACGTUN", everyLetter[row-1]) >= 0 {
				nucleotides++
			}
		}
	}
	if letters > 0 && 10*nucleotides >= 9*letters {
		return rkn.DNAAlphabet, nil
	}
	return rkn.ProteinAlphabet, nil
}
