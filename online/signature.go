package online

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

// Signature says what a model of any kind takes and gives. All of it is public.
type Signature struct {
	Alphabet string
	// Length is a network's one input length, to which it pads shorter sequences. An RKN has 0.
	Length int
	// Kmer is an RKN's k. A shorter sequence scores the bias alone. A network has 0.
	Kmer int
	// Scores counts the model's scores for a sequence. If OnlyClass, a client gets the class in their place.
	Scores     int
	Meaning    scores.Meaning
	OnlyClass  bool
	ClassNames []string // or nil
}

// RKNSignature returns the signature of an RKN that is pushed with these options.
func RKNSignature(shape rkn.Shape, options private.Options) Signature {
	return Signature{
		Alphabet: shape.Alphabet, Kmer: shape.Kmer, Scores: shape.Classes, Meaning: scores.Logits,
		OnlyClass: options.Reveal == private.RevealClass, ClassNames: shape.ClassNames,
	}
}

// Residues returns the stock and quota that a sequence of n residues spends, with a query's PadTo.
func (s Signature) Residues(n, padTo int) int {
	if s.Length > 0 {
		return s.Length
	}
	return private.Padded(n, padTo)
}

// Signature returns that of the session's model.
func (s *Session) Signature() Signature { return signatureOf(s.session.Codec()) }

func signatureOf(spec model.Spec) Signature {
	switch spec := spec.(type) {
	case private.Spec:
		return RKNSignature(spec.Shape, spec.Options)
	case networkCodec:
		return spec.signature()
	}
	return Signature{}
}

// alike reports whether a client can go from one version of a model to another unnoticed.
func alike(a, b model.Codec[private.Query]) bool {
	x, y := signatureOf(a), signatureOf(b)
	return x.Alphabet == y.Alphabet && x.Length == y.Length && x.Scores == y.Scores && x.Meaning == y.Meaning &&
		x.OnlyClass == y.OnlyClass && slices.Equal(x.ClassNames, y.ClassNames)
}
