// Package rkn holds recurrent kernel networks (RKNs): their files, the
// sequences they score, and scoring in plaintext.
//
// The usual way in is [ReadModel], then [NewScorer], then [Scorer.Score] on
// each [Sequence] that a [SequenceReader] yields. The plaintext score is the
// reference that private scoring is held to.
//
// A model's [Shape] is public. Its anchors, weights and bias are secret, and so
// are the residues of a sequence: no error of this package quotes them.
package rkn
