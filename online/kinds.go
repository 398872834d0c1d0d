package online

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/cecilia-mpc/cecilia/online/internal/client"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/party"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// rknKind has no name, because it is older than the others.
const rknKind = ""

// kinds lists the kinds of model that the servers run.
var kinds = model.Kinds{rknKind: openRKN, networkKind: openNetwork}

func openRKN(text json.RawMessage) (model.Model, error) {
	var spec private.Spec
	if json.Unmarshal(text, &spec) != nil {
		return model.Model{}, errors.New("the model's description is malformed")
	}
	side, err := private.New(spec)
	return model.Model{Spec: spec, Side: side}, err
}

func splitRKN(ctx context.Context, m *rkn.Model, options PushOptions) client.Splitter {
	return func(random *prg.Stream) (model.Description, [2][]uint64, error) {
		spec, shares, err := private.Share(ctx, m, options.Options, random)
		if err != nil {
			return model.Description{}, shares, err
		}
		if options.Split != nil {
			options.Split()
		}
		text, err := json.Marshal(spec)
		return model.Description{Kind: rknKind, Spec: text, Needs: spec.Version}, shares, err
	}
}

// describe is a party's word on a model, as a ModelStatus.
func describe(l party.Listing) json.RawMessage {
	status := ModelStatus{
		Name: l.Name, Owner: l.Owner, Clients: l.Clients, Residues: l.Residues, ResidueBytes: l.ResidueBytes, Problem: l.Problem,
		Keep: l.Keep, Paused: l.Paused, Staged: l.Staged, Unpromoted: l.Unpromoted, Push: l.Instance,
	}
	if spec, isRKN := l.Spec.(private.Spec); isRKN {
		shape := spec.Shape
		status.Anchors, status.Kmer, status.Classes, status.Alphabet = shape.Anchors, shape.Kmer, shape.Classes, shape.Alphabet
		status.Pooling, status.Protocol, status.InvSqrt = shape.Pooling, spec.Protocol, spec.InvSqrt
		status.Version, status.Reveal = spec.Version, spec.Reveal
		if l.Advise {
			status.Advice = adviceFor(spec)
		}
	}
	if c, isNetwork := l.Spec.(networkCodec); isNetwork {
		s := c.signature()
		status.Kind, status.Length, status.Classes, status.Alphabet, status.Reveal = networkKind, s.Length, s.Scores, s.Alphabet, private.RevealScore
		if status.Version = int(primitives.Version2); s.OnlyClass {
			status.Reveal = private.RevealClass
		}
	}
	if s := signatureOf(l.StagedSpec); l.StagedSpec != nil && (s.Alphabet != status.Alphabet || s.Length != status.Length) {
		status.StagedInput = &ModelInput{s.Alphabet, s.Length}
	}
	text, _ := json.Marshal(status) // strings and whole numbers always encode
	return text
}
