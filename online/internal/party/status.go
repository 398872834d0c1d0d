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
	// Problem says why the rest is not known.
	Problem                string
	Spec                   model.Spec
	Residues, ResidueBytes int64
}

// Health says why this party cannot take part in a request, or is nil.
func (n *node) Health(ctx context.Context) error {
	if n.draining.Load() {
		return shuttingDown(n.role)
	}
	if _, why := n.mesh.Now(wire.Others(n.role)...); why != nil {
		return why
	}
	return cmp.Or(n.duties.trouble(ctx), n.busy.shut())
}

func (n *node) status(ctx context.Context, who config.Member) (r message.Report) {
	if err := n.Health(ctx); err != nil {
		r.Problem = err.Error()
	}
	for _, e := range n.catalog.List() {
		if e.Instance == 0 || who.Role == config.Owner && e.Owner != who.Name {
			continue
		}
		listing := Listing{Name: e.Name, Owner: e.Owner}
		switch m, err := n.catalog.Load(ctx, e.Instance); {
		case who.Role == config.Client && (err != nil || !m.Admits(who)):
			continue
		case err != nil:
			listing.Problem = n.role.String() + ": " + err.Error()
		default:
			listing.Spec, listing.Residues, listing.ResidueBytes = m.Model.Spec, n.shelves.Left(m.Shelf()), m.Plan.Bytes()
			if who.Role != config.Client {
				listing.Clients = m.Clients
			}
		}
		r.Models = append(r.Models, n.describe(listing))
	}
	return r
}

func (n *node) gauges() metrics.Gauges {
	g := metrics.Gauges{LinkUp: map[string]bool{}, Stock: map[string]int64{}}
	for _, party := range wire.Others(n.role) {
		g.LinkUp[party.String()] = n.mesh.Up(party)
	}
	for _, e := range n.catalog.List() {
		if e.Instance != 0 && n.role != helper {
			g.Stock[e.Name] = n.shelves.Left(catalog.StockShelf(e.Instance))
		}
	}
	return g
}
