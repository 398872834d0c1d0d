package party

import (
	"context"
	"errors"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/supply"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
)

// deal answers a request to deal.
func (a *assistant) deal(e *wire.Exchange, _ config.Member, r message.Request) error {
	if r.Deal == nil || r.Deal.Residues < 1 {
		return errors.New("a deal is of 1 residue or more")
	}
	m, err := a.target(e.Context(), r.Model, r.Deal.Staged)
	if err != nil {
		return err
	}
	err = a.dealFor(e, m, *r.Deal)
	if err != nil && e.Context().Err() == nil && a.settle(e.Context()) == nil {
		if now := a.n.catalog.Entry(m.Name); now.Instance != m.Instance && now.Staged != m.Instance {
			return message.Failure(message.NoModel, "the model %q was replaced or removed during the deal, and what was dealt for it is discarded", m.Name)
		}
	}
	return err
}

// target returns the version of a model to deal for: the staged one if that is asked for, or is the only one.
func (a *assistant) target(ctx context.Context, name string, staged bool) (*catalog.Served, error) {
	if err := a.settle(ctx); err != nil {
		return nil, err
	}
	switch entry := a.n.catalog.Entry(name); {
	case !entry.Exists():
		return nil, catalog.NoModel(name)
	case staged && entry.Staged == 0:
		return nil, message.Failure(message.NoModel, "the model %q has no staged version", name)
	case staged || entry.Instance == 0:
		return a.n.catalog.Load(ctx, entry.Staged)
	default:
		return a.n.catalog.Load(ctx, entry.Instance)
	}
}

func (a *assistant) dealFor(e *wire.Exchange, m *catalog.Served, order message.DealOrder) error {
	models, unit := a.n.catalog, m.Unit()
	var resumed int64 // residues
	return a.supply.Deal(e.Context(), supply.Consignment{
		Shelf: m.Shelf(), Instance: m.Instance, Plan: m.Plan, Standing: *m.Standing, Seed: order.Seed, Unit: unit, DryRun: order.DryRun,
		Units: func(surveys [2]message.Survey) (int64, error) {
			left := unit.Residues(surveys[proxy0].Left)
			if order.TopUp {
				return unit.Covering(max(0, order.Residues-left)), nil
			}
			earlier, err := models.Unfinished(m.Instance)
			if earlier.Residues == order.Residues {
				resumed = min(earlier.Dealt, left)
			}
			return unit.Covering(order.Residues - resumed), err
		},
		Report: func(progress message.DealProgress) error {
			if progress.Resumed = resumed; !order.TopUp && progress.Dealt > 0 {
				if err := models.NoteDeal(m.Instance, catalog.Unfinished{Residues: order.Residues, Dealt: resumed + progress.Dealt}); err != nil {
					return err
				}
			}
			staged := models.Entry(m.Name).Staged
			progress.AlsoStaged = staged != 0 && staged != m.Instance
			return e.Tell(guest, progress)
		},
	})
}

// keep answers a request to keep a model's stock at a level.
func (a *assistant) keep(e *wire.Exchange, _ config.Member, r message.Request) error {
	if r.Level < 0 {
		return errors.New("a level is of 0 residues or more")
	}
	if _, err := a.target(e.Context(), r.Model, false); err != nil {
		return err
	}
	if err := a.supply.SetLevel(e.Context(), r.Model, r.Level); err != nil {
		return err
	}
	return e.Agree(guest)
}

// receiveStock is a proxy's side of dealing, for a model, its set-up or a program.
func (p *proxy) receiveStock(o incoming) error {
	switch o.Shelf {
	case catalog.StockShelf(o.Instance):
		m, err := p.catalog.Load(o.Context(), o.Instance)
		if err != nil {
			return err
		}
		return p.shelves.Receive(o.Exchange, o.Order, m.Plan)
	case catalog.SetUpShelf(o.Instance):
		u, err := p.upload(o.Instance)
		if err != nil {
			return err
		}
		var standing prg.Key
		if err := o.Receive(helper, standing[:]); err != nil {
			return err
		}
		u.standing.Store(&standing)
		return p.shelves.Receive(o.Exchange, o.Order, u.plan)
	}
	return p.withCall(o, p.dealCalls, func(c *call) error { return p.shelves.Receive(o.Exchange, o.Order, c.plan) })
}
