package online

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// Status is the state of a cluster, as one member may see it.
type Status struct {
	Parties []PartyStatus `json:"parties"`
	// Models lists a client's usable models, an owner's own, and for others all.
	Models []ModelStatus `json:"models"`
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
}

// Status asks all three parties. It fails only if none answers, and even then it
// says why of each. The models are as the first that answers knows them. If that
// is the helper, which holds no stock, each has a Problem that says so.
func (c *Client) Status(ctx context.Context) (Status, error) {
	reports, errs := c.client.Reports(ctx)
	status, first := Status{Models: []ModelStatus{}}, slices.Index(errs[:], nil)
	for i, r := range reports {
		party := wire.Parties[i]
		if errs[i] != nil {
			r.Problem = errs[i].Error()
		}
		status.Parties = append(status.Parties, PartyStatus{party.String(), c.client.Config.Endpoint(party).Address, errs[i] == nil, r.Problem})
		for _, text := range r.Models {
			var m ModelStatus
			if json.Unmarshal(text, &m) != nil {
				return status, fmt.Errorf("%v sent a malformed status", party)
			}
			if i == first {
				status.Models = append(status.Models, m)
			} else if at := slices.IndexFunc(status.Models, func(known ModelStatus) bool { return known.Name == m.Name }); at >= 0 && m.Problem != "" {
				status.Models[at].Problem = m.Problem
			}
		}
	}
	if first == int(wire.Helper) {
		for i, m := range status.Models {
			status.Models[i].Problem = cmp.Or(m.Problem, "neither proxy answers")
		}
	}
	if first < 0 {
		return status, errors.Join(errs[:]...)
	}
	return status, nil
}
