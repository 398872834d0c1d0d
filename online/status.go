package online

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// Status is the state of a cluster, as one member may see it.
type Status struct {
	Parties []PartyStatus `json:"parties"`
	// Models lists a client's usable models, an owner's own, and for others all.
	Models []ModelStatus `json:"models"`
	// Quota is a client's own.
	Quota *Quota `json:"quota,omitempty"`
	// Notes names differences between the parties' lists of members that stop no request.
	Notes []string `json:"notes,omitempty"`
}

// Quota is a client's limit of residues for a UTC day, and what it has left of that.
type Quota struct {
	Limit int64 `json:"limit"`
	Left  int64 `json:"left"`
}

// Problem says why the member's requests cannot all work, or is nil. It names the party.
func (s Status) Problem() error {
	if i := slices.IndexFunc(s.Parties, func(p PartyStatus) bool { return !p.Up }); i >= 0 {
		return errors.New(s.Parties[i].Problem)
	}
	if i := slices.IndexFunc(s.Parties, func(p PartyStatus) bool { return p.Problem != "" }); i >= 0 {
		return fmt.Errorf("%s: %s", s.Parties[i].Name, s.Parties[i].Problem)
	}
	if i := slices.IndexFunc(s.Models, func(m ModelStatus) bool { return m.Problem != "" }); i >= 0 {
		return fmt.Errorf("the model %q cannot be served: %s", s.Models[i].Name, s.Models[i].Problem)
	}
	return nil
}

// PartyStatus says whether a party answers, and if so whether it can work.
type PartyStatus struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	Up      bool   `json:"up"`
	Problem string `json:"problem,omitempty"`
}

// ModelStatus describes a model and its stock.
type ModelStatus struct {
	Name     string           `json:"name"`
	Owner    string           `json:"owner"`
	Clients  []string         `json:"clients,omitempty"` // not shown to clients
	Anchors  int              `json:"anchors"`
	Kmer     int              `json:"kmer"`
	Classes  int              `json:"classes"`
	Alphabet string           `json:"alphabet"`
	Pooling  rkn.Pooling      `json:"pooling"`
	Protocol private.Protocol `json:"protocol"`
	InvSqrt  private.InvSqrt  `json:"invsqrt"`
	// Residues is the stock that is left, and ResidueBytes the size of one residue's.
	// They are not known if there is a Problem.
	Residues     int64  `json:"residues"`
	ResidueBytes int64  `json:"residue_bytes"`
	Problem      string `json:"problem,omitempty"`
	// Kind is "network" for a neural network, which has a Length, and of the fields above only
	// Classes and Alphabet. It is empty for an RKN.
	Kind   string `json:"kind,omitempty"`
	Length int    `json:"length,omitempty"`
	// Version is that of the model's protocol: 0 if the first release pushed it.
	Version int            `json:"version,omitempty"`
	Reveal  private.Reveal `json:"reveal,omitempty"`
	// Advice tells all but clients what a new push would gain.
	Advice string `json:"advice,omitempty"`
	// Keep is the level at which the helper keeps the stock, and Paused why it cannot now.
	Keep   int64  `json:"keep,omitempty"`
	Paused string `json:"paused,omitempty"`
	// Staged is the stock of a version that waits to be promoted. Unpromoted says that no other serves.
	Staged     *int64 `json:"staged_residues,omitempty"`
	Unpromoted bool   `json:"unpromoted,omitempty"`
	// StagedInput is what the staged version takes, if that is not Alphabet and Length.
	StagedInput *ModelInput `json:"staged_input,omitempty"`
	// Push is [Session.Push] for the version that serves. It is a string in JSON, since it has 64 bits.
	Push uint64 `json:"push,omitempty,string"`
}

// ModelInput is all of a model that decides what a sequence spends. The fields are those of a [Signature].
type ModelInput struct {
	Alphabet string `json:"alphabet"`
	Length   int    `json:"length,omitempty"`
}

// Status asks all three parties. It fails only if none answers, and even then it
// says why of each. The models are as the first that answers knows them. If that
// is the helper, which holds no stock, each has a Problem that says so.
func (c *Client) Status(ctx context.Context) (Status, error) {
	reports, errs := c.client.Reports(ctx)
	status := Status{Models: []ModelStatus{}, Quota: (*Quota)(reports[wire.Proxy0].Quota), Notes: reports[wire.Proxy0].Notes}
	first := slices.Index(errs[:], nil)
	for i, r := range reports {
		party := PartyStatus{wire.Parties[i].String(), c.client.Config.Endpoint(wire.Parties[i]).Address, errs[i] == nil, r.Problem}
		// A party that turns a member away for its number of connections has answered.
		if refusal, known := errors.AsType[*wire.Failure](errs[i]); known && refusal.Code == message.Limit {
			party.Up, party.Problem = true, refusal.Text
		} else if errs[i] != nil {
			party.Problem = errs[i].Error()
		}
		status.Parties = append(status.Parties, party)
		for _, text := range r.Models {
			var m ModelStatus
			if json.Unmarshal(text, &m) != nil {
				return status, fmt.Errorf("%s sent a malformed status", party.Name)
			}
			if first == int(wire.Helper) {
				m.Problem = cmp.Or(m.Problem, "neither proxy answers")
			}
			status.add(m, i == first)
		}
	}
	if first < 0 {
		return status, errors.Join(errs[:]...)
	}
	return status, nil
}

// add takes in a party's word on a model. Of any party but the first, only a problem counts.
func (s *Status) add(m ModelStatus, first bool) {
	switch at := slices.IndexFunc(s.Models, func(known ModelStatus) bool { return known.Name == m.Name }); {
	case at < 0 && (first || m.Problem != ""):
		s.Models = append(s.Models, m)
	case at >= 0:
		s.Models[at].Problem = cmp.Or(s.Models[at].Problem, m.Problem)
	}
}
