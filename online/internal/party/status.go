package party

import (
	"cmp"
	"context"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/metrics"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// Listing is what a party says of one model.
type Listing struct {
	Name, Owner string
	Clients     []string
	Instance    uint64 // that serves, or 0
	// Problem says why the model cannot be served. The rest may then be unknown.
	Problem                string
	Spec                   model.Spec
	Residues, ResidueBytes int64
	// Keep is the level at which the helper keeps the stock, and Paused why it does not now.
	Keep   int64
	Paused string
	// Staged is the stock of the version that waits to be promoted, if there is one.
	Staged     *int64
	StagedSpec model.Spec
	// Unpromoted says that there is only that version.
	Unpromoted bool
	// Advise asks for what a new push would gain.
	Advise bool
}

func (n *node) status(ctx context.Context, who config.Member) (r message.Report) {
	// A client is told nothing of other members.
	concerns := func(m message.Member) bool { return who.Role != config.Client || m.Key == who.Key }
	s := n.survey(ctx)
	if err := n.problem(s, concerns); err != nil {
		r.Problem = err.Error()
	}
	for _, e := range n.catalog.List() {
		if !e.Exists() || who.Role == config.Owner && e.Owner != who.Name {
			continue
		}
		if listing, visible := n.list(ctx, e, who, s); visible {
			r.Models = append(r.Models, n.describe(listing))
		}
	}
	if !n.version1 {
		n.duties.complete(&r, who, s, concerns)
	}
	return r
}

func (n *node) list(ctx context.Context, e message.Entry, who config.Member, s survey) (l Listing, visible bool) {
	l = Listing{Name: e.Name, Owner: e.Owner, Instance: e.Instance, Problem: s.lacking(e.Name), Unpromoted: e.Instance == 0}
	m, err := n.catalog.Load(ctx, cmp.Or(e.Instance, e.Staged))
	switch {
	case who.Role == config.Client && (err != nil || l.Unpromoted || !n.catalog.Admits(m, who)):
		return l, false
	case err != nil:
		l.Problem = n.role.String() + ": " + err.Error()
		return l, true
	}
	l.Spec, l.ResidueBytes, l.Keep = m.Model.Spec, m.Unit().PerResidue(m.Plan.Bytes()), n.duties.level(e.Name)
	if !l.Unpromoted {
		l.Residues = n.stock(m.Instance)
	}
	if c := s.conditions[helper]; c != nil {
		l.Paused = c.Paused[e.Name]
	}
	if who.Role != config.Client {
		l.Advise = !n.version1
		if l.Clients = n.catalog.Clients(m); e.Staged != 0 {
			l.Staged, l.StagedSpec = new(n.stock(e.Staged)), n.catalog.Spec(e.Staged)
		}
	}
	return l, true
}

// stock returns the residues that an instance has left.
func (n *node) stock(instance uint64) int64 {
	return model.UnitOf(n.catalog.Spec(instance)).Residues(n.shelves.Left(catalog.StockShelf(instance)))
}

// complete adds what only Proxy0 says: a client's quota, and differences that stop nothing.
func (l *leader) complete(r *message.Report, who config.Member, s survey, concerns func(message.Member) bool) {
	if who.Role == config.Client {
		r.Quota = new(l.supply.Quota(who))
	}
	// The helper need not list clients, and if it does not, their names are for the proxies alone.
	party, isParty := config.PartyNamed(who.Role)
	named := func(m message.Member) bool {
		return concerns(m) && (m.Role != config.Client || m.Key == who.Key || isParty && party != helper)
	}
	if r.Notes = s.differences(helper, named); len(s.differences(helper, concerns)) > len(r.Notes) {
		r.Notes = append(r.Notes, "proxy0 and helper list different clients; the status of a proxy names them")
	}
	r.Notes = append(r.Notes, s.differences(proxy1, func(m message.Member) bool { return concerns(m) && !callsProxies(m) })...)
}

func (n *node) gauges() metrics.Gauges {
	g := metrics.Gauges{LinkUp: map[string]bool{}, Stock: map[string]int64{}}
	for _, party := range wire.Others(n.role) {
		g.LinkUp[party.String()] = n.mesh.Up(party)
	}
	for _, e := range n.catalog.List() {
		if e.Instance != 0 && n.role != helper {
			g.Stock[e.Name] = n.stock(e.Instance)
		}
	}
	return g
}
