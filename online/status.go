package online

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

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

// report is one party's answer to a request for its status.
type report struct {
	Problem string        `json:"problem,omitempty"`
	Models  []ModelStatus `json:"models"`
}

// health says why this party cannot take part in a request, or is nil.
func (s *Server) health() error {
	if s.draining.Load() {
		return shuttingDown(s.role)
	}
	for _, party := range s.others() {
		if _, _, why := s.mesh.link(party); why != nil {
			return why
		}
	}
	if why := s.leader.discord.Load(); why != nil {
		return *why
	}
	return s.busy.shut()
}

func (s *Server) status(ctx context.Context, who member) (r report) {
	if s.role == proxy0 && s.mesh.up(proxy1) && s.mesh.up(helper) {
		_ = s.settle(ctx) // health has the reason
	}
	if err := s.health(); err != nil {
		r.Problem = err.Error()
	}
	for _, e := range s.catalog.list() {
		if e.Instance == 0 || who.Role == roleOwner && e.Owner != who.Name {
			continue
		}
		m, err := s.catalog.model(ctx, e.Instance)
		switch {
		case err != nil && who.Role != roleClient:
			r.Models = append(r.Models, ModelStatus{Name: e.Name, Owner: e.Owner, Problem: s.role.String() + ": " + err.Error()})
		case err != nil, who.Role == roleClient && !m.admits(who):
		default:
			shape := m.Spec.Shape
			status := ModelStatus{
				Name: m.Name, Owner: m.Owner, Anchors: shape.Anchors, Kmer: shape.Kmer, Classes: shape.Classes,
				Alphabet: shape.Alphabet, Pooling: shape.Pooling, Protocol: m.Spec.Protocol, InvSqrt: m.Spec.InvSqrt,
				Residues: int64(s.store.Left(m.shelf())), ResidueBytes: m.plan.Bytes(),
			}
			if who.Role != roleClient {
				status.Clients = m.Clients
			}
			r.Models = append(r.Models, status)
		}
	}
	return r
}

// Status asks all three parties. It fails only if none answers, and even then it
// says why of each. The models are as the first that answers knows them. If that
// is the helper, which holds no stock, each has a Problem that says so.
func (c *Client) Status(ctx context.Context) (Status, error) {
	var reports [3]report
	var errs [3]error
	var wg sync.WaitGroup
	for _, party := range parties {
		wg.Go(func() {
			errs[party] = c.call(ctx, party, request{Op: opStatus}, func(e *wire.Exchange) (err error) {
				reports[party], err = wire.Hear[report](e, party, wire.MaxControl)
				return err
			})
		})
	}
	wg.Wait()
	status := Status{Models: []ModelStatus{}}
	first := slices.Index(errs[:], nil)
	if first >= 0 {
		status.Models = append(status.Models, reports[first].Models...)
	}
	for party, r := range reports {
		if errs[party] != nil {
			r.Problem = errs[party].Error()
		}
		status.Parties = append(status.Parties, PartyStatus{
			parties[party].String(), c.config.file.endpoint(parties[party]).Address, errs[party] == nil, r.Problem,
		})
		for _, m := range r.Models {
			if i := slices.IndexFunc(status.Models, func(known ModelStatus) bool { return known.Name == m.Name }); i >= 0 && m.Problem != "" {
				status.Models[i].Problem = m.Problem
			}
		}
	}
	if first == int(helper) {
		for i, m := range status.Models {
			status.Models[i].Problem = cmp.Or(m.Problem, "neither proxy answers")
		}
	}
	if first < 0 {
		return status, errors.Join(errs[:]...)
	}
	return status, nil
}
