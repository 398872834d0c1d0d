package party

import (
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
	if err := a.settle(e.Context()); err != nil {
		return err
	}
	models, options := a.n.catalog, *r.Deal
	m, err := models.Named(e.Context(), r.Model)
	if err != nil {
		return err
	}
	var resumed int64
	return a.supply.Deal(e.Context(), supply.Consignment{
		Shelf: m.Shelf(), Instance: m.Instance, Plan: m.Plan, Standing: *m.Standing, Seed: options.Seed, DryRun: options.DryRun,
		Units: func(left int64) (int64, error) {
			if options.TopUp {
				return max(0, options.Residues-left), nil
			}
			earlier, err := models.Unfinished(m.Instance)
			if earlier.Residues == options.Residues {
				resumed = min(earlier.Dealt, left)
			}
			return options.Residues - resumed, err
		},
		Report: func(progress message.DealProgress) error {
			if progress.Resumed = resumed; !options.TopUp && progress.Dealt > 0 {
				if err := models.NoteDeal(m.Instance, catalog.Unfinished{Residues: options.Residues, Dealt: resumed + progress.Dealt}); err != nil {
					return err
				}
			}
			return e.Tell(guest, progress)
		},
	})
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
