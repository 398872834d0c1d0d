// Package private scores a recurrent kernel network on secret shares.
//
// The owner calls [Share]. Each party makes a [Model] from the public [Spec], runs
// [Model.SetUp] once, and then [Model.Score] on each batch. The client packs
// sequences with [Spec.Encode] and reads the answers with [Spec.Decode]. Package
// online does all of this over the network, and most users need only that.
package private

import (
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// Protocol is a way to score privately. Both give the same scores.
type Protocol string

const (
	// Fast looks each letter up in a table that it makes once. With λ = 0 it then takes one EXP
	// for each window of k residues, and otherwise it goes level by level.
	Fast Protocol = "fast"
	// Paper computes DP and EXP for every residue. It alone takes real-valued rows, so
	// nothing keeps its clients to valid sequences.
	Paper Protocol = "paper"
)

// InvSqrt says who computes the inverse square root of the anchors' Gram matrix.
type InvSqrt string

const (
	// ByOwner has the owner compute it in plaintext and share it.
	ByOwner InvSqrt = "owner"
	// ByHelper is the paper's masked eigendecomposition. See [HelperLeak].
	ByHelper InvSqrt = "helper"
	// OnShares iterates on shares, and opens only uniformly masked values.
	OnShares InvSqrt = "private"
)

// HelperLeak says what [ByHelper] discloses. Show it to whoever chooses that way.
const HelperLeak = "INVSQRT by the helper leaks the spectrum of the anchors' Gram matrix: the helper sees the eigenvalues " +
	"up to an affine map and knows their sum, and both it and proxy0 can solve for them"

// Reveal says what a client learns of each sequence.
type Reveal string

const (
	// RevealScore gives it the scores.
	RevealScore Reveal = "score"
	// RevealClass gives it one number in their place: the class, which is found on shares.
	RevealClass Reveal = "class"
)

// Options chooses how a model is scored. The zero value is [Fast], [ByOwner] and [RevealScore].
type Options struct {
	Protocol Protocol `json:"protocol"`
	InvSqrt  InvSqrt  `json:"invsqrt"`
	Reveal   Reveal   `json:"reveal,omitempty"`
}

// Validate reports an option that does not exist.
func (o Options) Validate() error {
	if o.Protocol != "" && o.Protocol != Fast && o.Protocol != Paper {
		return fmt.Errorf("the protocol is %.40q, expected fast or paper", o.Protocol)
	}
	if o.InvSqrt != "" && o.InvSqrt != ByOwner && o.InvSqrt != ByHelper && o.InvSqrt != OnShares {
		return fmt.Errorf("invsqrt is %.40q, expected owner, helper or private", o.InvSqrt)
	}
	if o.Reveal != "" && o.Reveal != RevealScore && o.Reveal != RevealClass {
		return fmt.Errorf("reveal is %.40q, expected score or class", o.Reveal)
	}
	return nil
}

func (o Options) byOwner() bool { return o.InvSqrt == "" || o.InvSqrt == ByOwner }

// Scales bounds the secret parts of a model, each by the exponent of a power of
// two. Fixed point needs them, so they are public.
type Scales struct {
	Weight  int `json:"weight"`  // any weight
	Root    int `json:"root"`    // the norm of L, the inverse square root
	Feature int `json:"feature"` // any feature under max pooling; otherwise 0
	Score   int `json:"score"`   // any score
}

// Spec is all that the parties and the clients know of a shared model.
type Spec struct {
	Shape rkn.Shape `json:"shape"`
	Options
	Scales Scales `json:"scales"`
	// Version is that of the protocol: 2 from [Share], and 0 for a model that the first release shared.
	Version int `json:"version,omitempty"`
	// Windows says that the fast protocol takes one EXP for each window.
	Windows bool `json:"windows,omitempty"`
}

const latestVersion = 2

func (s Spec) version() primitives.Version {
	if s.isVersion1() {
		return primitives.Version1
	}
	return primitives.Version2
}

// folded reports whether the owner has multiplied L into the weights.
func (s Spec) folded() bool { return !s.isVersion1() && s.byOwner() && s.Shape.Pooling != rkn.PoolMax }

const (
	stateFrac    = 30 // of anchors, input rows and the recurrence
	stateMax     = 1 + 1.0/(1<<10)
	exponentFrac = 40
	wideBits     = 48 // of weights and L while they are set up
	weightBits   = 37 // of the classifier, below Scales.Score
	singleBits   = 31 // the same, where one product must hold a weight and a whole feature
	limbBits     = 24 // of each half of a pooled feature

	maxScale          = 40
	maxAnchorsOnShare = 1024
)

var stateFormat = primitives.Format{Frac: stateFrac, Max: stateMax}

// scaled is the format with this many bits below 2^scale.
func scaled(scale, bits int) primitives.Format {
	return primitives.Format{Frac: bits - scale, Max: math.Ldexp(1, scale)}
}

// Validate reports the first thing that is inconsistent or past a limit.
func (s Spec) Validate() error {
	if err := s.Shape.Validate(); err != nil {
		return err
	}
	if err := s.Options.Validate(); err != nil {
		return err
	}
	switch {
	case s.Version != 0 && s.Version != latestVersion:
		return fmt.Errorf("the model has protocol version %d, and this release knows up to %d; upgrade it", s.Version, latestVersion)
	case s.isVersion1() && (s.Windows || s.Reveal == RevealClass):
		return errors.New("windows and revealing the class need protocol version 2")
	case s.Windows && s.layout().parts == 0:
		return errors.New("a model of this shape cannot be scored by windows")
	}
	if !s.byOwner() && s.Shape.Anchors > maxAnchorsOnShare {
		return fmt.Errorf("invsqrt %s is limited to %d anchors, and the model has %d; let the owner compute it", s.InvSqrt, maxAnchorsOnShare, s.Shape.Anchors)
	}
	for _, scale := range []int{s.Scales.Weight, s.Scales.Root, s.Scales.Feature, s.Scales.Score} {
		if scale < -maxScale || scale > maxScale {
			return fmt.Errorf("the model's scores cannot be represented: it has values on a scale of 2^%d, and the limit is 2^%d", scale, maxScale)
		}
	}
	return nil
}

func (s Spec) letters() int { return len(s.Shape.Alphabet) + 1 }

// RowMemory estimates how many bytes a proxy works in for each residue of a batch.
func (s Spec) RowMemory() int {
	q, k := s.Shape.Anchors, s.Shape.Kmer
	perAnchor := 4*k + 40
	if s.Windows {
		perAnchor = 4*maxParts + 40
	}
	if s.Shape.Pooling == rkn.PoolMax {
		perAnchor += 160
	}
	if s.Protocol == Paper {
		perAnchor = 700 * k // mostly stock, which a batch should not hold too much of
	}
	perClass := 64
	if s.Reveal == RevealClass {
		perClass = 320
	}
	return q*perAnchor + 24*max(s.letters(), s.Shape.Dim) + perClass*s.Shape.Classes
}

// MaxRows is the most residues in a batch. A longer sequence goes in pieces.
func (s Spec) MaxRows() int {
	const memory, most = 72 << 20, 2048
	return min(most, 1<<(bits.Len(uint(max(1, memory/s.RowMemory())))-1))
}

// CheckBatch reports a batch that is malformed or past a limit.
func (s Spec) CheckBatch(batch primitives.Batch) error {
	rows, most := 0, s.MaxRows()
	for _, length := range batch.Lengths {
		if rows += length; length < 1 || length > most || rows > most {
			return fmt.Errorf("a batch holds sequences of 1 residue or more, and %d residues at most", most)
		}
	}
	switch {
	case rows == 0:
		return fmt.Errorf("a batch holds no sequence")
	case (batch.Before != 0 || batch.More) && len(batch.Lengths) > 1:
		return fmt.Errorf("a piece of a sequence must be alone in its batch")
	case batch.Before < 0 || batch.Before > rkn.MaxResidues-rows:
		return fmt.Errorf("a sequence is past the limit of %d residues", rkn.MaxResidues)
	}
	return nil
}

// norm returns the length of a row. It gives the same bits on every machine,
// because the conversion forbids a fused multiply-add.
func norm(row []float64) float64 {
	sum := 0.0
	for _, v := range row {
		sum += float64(v * v)
	}
	return math.Sqrt(sum)
}

// leastNorm is where the model's definition stops normalising a row.
const leastNorm = 1e-4

func (s Spec) embedding(letter int) []float64 {
	return s.Shape.Embedding[letter*s.Shape.Dim:][:s.Shape.Dim]
}

// longestRow is the norm that all rows are divided by, which keeps the
// recurrence within [0, 1]. The owner makes up for it in the weights.
func (s Spec) longestRow() float64 {
	longest := leastNorm
	for letter := range s.letters() {
		longest = max(longest, norm(s.embedding(letter)))
	}
	return longest
}

// log2Alpha is α for exponents to the base 2.
func (s Spec) log2Alpha() float64 { return float64(s.Shape.Alpha() * math.Log2E) }
