package rkn

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

// MaxResidues is the length of the longest sequence that can be scored.
const MaxResidues = residue.MaxResidues

const (
	maxAnchors    = 4096
	maxKmer       = 128
	maxClasses    = 2048
	maxDim        = 1 << 16
	maxLambda     = 0.99
	maxModelBytes = 1 << 30

	maxClassNameBytes    = 200
	maxAllClassNameBytes = 1 << 16
)

// Pooling says how the states along a sequence become one feature vector.
type Pooling string

// The poolings.
const (
	PoolLast Pooling = "last" // the state after the last residue
	PoolMean Pooling = "mean" // the mean match over all positions
	PoolMax  Pooling = "max"  // the best match of each feature
)

// generalisedMax is a pooling of the RKN authors' code, known only to be refused.
const generalisedMax Pooling = "gmp"

// Validate reports whether p is one of the three poolings.
func (p Pooling) Validate() error {
	if p == generalisedMax {
		return errors.New("generalised max pooling (gmp) is not supported; the poolings are last, mean and max")
	}
	if p != PoolLast && p != PoolMean && p != PoolMax {
		return fmt.Errorf("pooling is %.40q, expected last, mean or max", string(p))
	}
	return nil
}

// Shape is all that is public about a model.
type Shape struct {
	Anchors int `json:"anchors"` // q
	Kmer    int `json:"kmer"`    // k, the positions of an anchor
	Dim     int `json:"dim"`     // d, the length of an embedding row
	Classes int `json:"classes"` // scores per sequence; 1 for a yes-or-no model

	// Alphabet lists the letters of embedding rows 1, 2, and so on.
	Alphabet string `json:"alphabet"`
	// Embedding is (letters+1)×Dim, row by row. Row 0 is for unknown letters.
	Embedding []float64 `json:"embedding"`

	Pooling Pooling `json:"pooling"`
	Sigma   float64 `json:"sigma"`   // σ, the width of the kernel
	Lambda  float64 `json:"lambda"`  // λ, the share of a state that survives a gap
	Epsilon float64 `json:"epsilon"` // ε, added to the root of each Gram eigenvalue

	// ClassNames names each class in order, or is empty. A model with one score has two classes.
	ClassNames []string `json:"class_names,omitempty"`
}

// Alpha returns the kernel's scale, α = 1/(σ²·k).
func (s Shape) Alpha() float64 {
	return 1 / (s.Sigma * s.Sigma * float64(s.Kmer))
}

// Validate reports the first field that is inconsistent or past a limit.
func (s Shape) Validate() error {
	if err := s.validateSizes(); err != nil {
		return err
	}
	if err := s.Pooling.Validate(); err != nil {
		return err
	}
	if _, err := residue.NewAlphabet(s.Alphabet); err != nil {
		return err
	}
	if err := s.validateClassNames(); err != nil {
		return err
	}
	switch {
	case !(s.Sigma > 0) || !finite(s.Sigma):
		return fmt.Errorf("sigma is %v, expected a positive number", s.Sigma)
	case !finite(s.Alpha()):
		return fmt.Errorf("sigma is %v, so small that 1/σ² overflows", s.Sigma)
	case !(s.Lambda >= 0) || float32(s.Lambda) > maxLambda: // PyTorch rounds 0.99 up
		return fmt.Errorf("lambda is %v, outside the limit of 0 to %v", s.Lambda, maxLambda)
	case !(s.Epsilon >= 0) || !finite(s.Epsilon):
		return fmt.Errorf("epsilon is %v, expected 0 or a positive number", s.Epsilon)
	}
	return validateTensor("embedding", s.Embedding, (len(s.Alphabet)+1)*s.Dim)
}

// validateSizes needs no tensor, so readers call it before they allocate.
func (s Shape) validateSizes() error {
	for _, size := range []struct {
		name         string
		value, limit int
	}{
		{"number of anchors", s.Anchors, maxAnchors},
		{"k-mer length", s.Kmer, maxKmer},
		{"embedding width", s.Dim, maxDim},
		{"number of classes", s.Classes, maxClasses},
	} {
		if size.value < 1 || size.value > size.limit {
			return fmt.Errorf("the %s is %d, outside the limit of 1 to %d", size.name, size.value, size.limit)
		}
	}
	if int64(s.Anchors)*int64(s.Kmer)*int64(s.Dim) > maxModelBytes/4 {
		return errors.New("the anchors would pass the limit of 1 GiB for a model")
	}
	return nil
}

// validateClassNames bounds text that reaches every party, table and terminal.
func (s Shape) validateClassNames() error {
	if want := max(s.Classes, 2); len(s.ClassNames) != 0 && len(s.ClassNames) != want {
		return fmt.Errorf("there are %d class names for %d classes", len(s.ClassNames), want)
	}
	seen, size := map[string]bool{}, 0
	for class, name := range s.ClassNames {
		switch size += len(name); {
		case name == "" || len(name) > maxClassNameBytes:
			return fmt.Errorf("the name of class %d has %d bytes, outside the limit of 1 to %d", class, len(name), maxClassNameBytes)
		case printable.Escape(name) != name || strings.TrimSpace(name) != name:
			return fmt.Errorf("the name of class %d is not printable text, or starts or ends with a space", class)
		case seen[name]:
			return fmt.Errorf("two classes are named %q", name)
		case size > maxAllClassNameBytes:
			return errors.New("the class names together are past the limit of 64 KiB")
		}
		seen[name] = true
	}
	return nil
}

func (s Shape) kernel() kernel.Params {
	return kernel.Params{
		Anchors: s.Anchors, Kmer: s.Kmer, Dim: s.Dim,
		Alpha: s.Alpha(), Lambda: s.Lambda, Pooling: kernel.Pooling(s.Pooling),
	}
}

func validateTensor(name string, values []float64, want int) error {
	if len(values) != want {
		return fmt.Errorf("%s has %d values, expected %d", name, len(values), want)
	}
	if !finite(values...) {
		return fmt.Errorf("%s holds a NaN or an infinity", name)
	}
	return nil
}

func finite(values ...float64) bool {
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return false
		}
	}
	return true
}
