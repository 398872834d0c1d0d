package online

import (
	"context"
	"encoding/json"
	"errors"
	"iter"
	"strings"

	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn/network"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

const networkKind = "network"

// PushNetwork is [Client.Push] for a neural network. Of [private.Options], only Reveal applies.
// Sessions take the same queries as for an RKN; each spends the network's length in residues.
func (c *Client) PushNetwork(ctx context.Context, name string, m *network.Model, options PushOptions) error {
	if err := options.Validate(); err != nil {
		return err
	}
	if options.Protocol == private.Paper || options.InvSqrt == private.ByHelper || options.InvSqrt == private.OnShares {
		return errors.New("the paper's protocol and INVSQRT are for RKNs, and this model is a neural network")
	}
	err := c.client.Push(ctx, name, options.Clients, options.Staged, func(random *prg.Stream) (model.Description, [2][]uint64, error) {
		text, err := m.Spec(options.Reveal == private.RevealClass).MarshalJSON()
		shares := m.Split(random)
		if options.Split != nil {
			options.Split()
		}
		return model.Description{Kind: networkKind, Spec: text, Needs: int(primitives.Version2)}, shares, err
	})
	// A helper of the first release gets no request that it could refuse by name, and reads any model as an RKN.
	if err != nil && strings.Contains(err.Error(), "helper: the number of anchors is 0") {
		return errors.New("helper: it runs an older release, which knows no neural networks, and its operator must upgrade it")
	}
	return err
}

// ScoreNetwork is [Local.Score] for a neural network.
func (l *Local) ScoreNetwork(ctx context.Context, m *network.Model, options private.Options, queries iter.Seq2[private.Query, error], emit func(private.Query, []float64) error) (Stats, error) {
	return l.score(ctx, func(ctx context.Context, name string) error {
		return l.Owner.PushNetwork(ctx, name, m, PushOptions{Options: options})
	}, queries, emit)
}

// NetworkSignature returns the signature of a network that is pushed with these options.
func NetworkSignature(m *network.Model, options private.Options) Signature {
	return networkCodec{m.Spec(options.Reveal == private.RevealClass)}.signature()
}

func openNetwork(text json.RawMessage) (model.Model, error) {
	spec, err := network.ParseSpec(text)
	return model.Model{Spec: networkCodec{spec}, Side: spec.NewSide()}, err
}

// networkCodec has a network take the queries that an RKN does. Its unit is a sequence.
type networkCodec struct{ network.Spec }

func (c networkCodec) signature() Signature {
	o := c.Options()
	return Signature{Alphabet: o.Alphabet, Length: o.Length, Scores: c.Scores(), Meaning: scores.Meaning(o.Outputs), OnlyClass: c.OnlyClass()}
}

func (c networkCodec) UnitResidues() int { return c.Options().Length }

func (c networkCodec) Check(q private.Query) (int, error) {
	if len(q.Rows) > 0 {
		return 0, errors.New("a network takes residues, not real-valued rows")
	}
	return 1, c.Spec.Check(q.Residues)
}

func (c networkCodec) Encode(_ primitives.Batch, queries []private.Query, other []byte) ([]byte, error) {
	sequences := make([][]byte, len(queries))
	for i, q := range queries {
		sequences[i] = q.Residues
	}
	return c.Spec.Encode(sequences, other)
}

func (c networkCodec) Decode(queries []private.Query, answers [2][]uint64) ([][]float64, error) {
	return c.Spec.Decode(len(queries), answers)
}
