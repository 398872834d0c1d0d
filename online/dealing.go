package online

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/cecilia-mpc/cecilia/dealer"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

const (
	// lotBytes is the size of a full lot, over both proxies. A crash loses at most
	// one, and spent stock gives its disk back a lot at a time.
	lotBytes = 128 << 20
	// maxDealBytes keeps sizes far from overflowing.
	maxDealBytes = 1 << 56
)

// consignment is stock that the helper is about to deal to one shelf.
type consignment struct {
	shelf    string
	instance uint64 // 0 for a program
	plan     primitives.Plan
	standing [2]prg.Key
	seed     string
	// units says how many to deal, given how many are left.
	units  func(left int64) (int64, error)
	dryRun bool
	// report, if not nil, hears the size of the whole, and then of each lot that is safe.
	report func(DealProgress) error
}

func planDigest(plan primitives.Plan) string {
	digest := dealer.Digest(plan)
	return hex.EncodeToString(digest[:8])
}

// deal is the helper's side of dealing.
func (s *Server) deal(ctx context.Context, c consignment) error {
	done, err := s.turns.take(ctx, c.shelf)
	if err != nil {
		return err
	}
	defer done()
	conns, err := s.mesh.await(ctx, proxy0, proxy1)
	if err != nil {
		return err
	}
	o := order{Op: opDeal, Shelf: c.shelf, Instance: c.instance, Digest: planDigest(c.plan)}
	return s.ask(ctx, conns, o, func(e *wire.Exchange) error {
		var surveys [2]survey
		for _, proxy := range proxies {
			if strings.HasPrefix(c.shelf, setUpPrefix) {
				if err := e.Send(proxy, c.standing[proxy][:]); err != nil {
					return err
				}
			}
			if surveys[proxy], err = wire.Hear[survey](e, proxy, maxRequest); err != nil {
				return err
			}
		}
		e.Patience = 4 * s.workPatience() // sealing a lot syncs all of it
		if err := s.dealLots(e, c, surveys); err != nil {
			return err
		}
		return errors.Join(e.Tell(proxy0, lotOrder{}), e.Tell(proxy1, lotOrder{}))
	})
}

func (s *Server) dealLots(e *wire.Exchange, c consignment, surveys [2]survey) error {
	unitBytes := max(1, c.plan.Bytes())
	units, err := c.units(surveys[proxy0].Left)
	if err != nil {
		return err
	}
	if units > maxDealBytes/unitBytes {
		return failure(codeLimit, "%d residues of %d bytes each fit on no disk", units, unitBytes)
	}
	perLot := max(1, lotBytes/unitBytes)
	progress := DealProgress{Residues: units, Left: surveys[proxy0].Left}
	for _, proxy := range proxies {
		progress.Bytes[proxy] = dealer.Order{Plan: c.plan, Units: int(perLot)}.Bytes(proxy) * (units / perLot)
		if rest := units % perLot; rest > 0 {
			progress.Bytes[proxy] += dealer.Order{Plan: c.plan, Units: int(rest)}.Bytes(proxy)
		}
		progress.Free[proxy] = surveys[proxy].Free
	}
	if c.report == nil {
		c.report = func(DealProgress) error { return nil }
	}
	if err := c.report(progress); err != nil || c.dryRun {
		return err
	}
	for _, proxy := range proxies {
		if free := progress.Free[proxy]; free >= 0 && free < progress.Bytes[proxy] {
			return failure(codeLimit, "%v has too little disk space: the stock needs %d MB and %d MB are free", proxy, progress.Bytes[proxy]/1e6+1, free/1e6)
		}
	}
	start := max(s.store.Mark(c.shelf), surveys[proxy0].End, surveys[proxy1].End)
	for progress.Dealt < units {
		lot := lotOrder{ID: s.entropy.id("lot") &^ seededLot, Start: start + uint64(progress.Dealt), Units: int(min(perLot, units-progress.Dealt))}
		if err := s.dealLot(e, c, lot); err != nil {
			return err
		}
		progress.Dealt, progress.Left = progress.Dealt+int64(lot.Units), progress.Left+int64(lot.Units)
		if err := c.report(progress); err != nil {
			return err
		}
	}
	return nil
}

func (s *Server) dealLot(e *wire.Exchange, c consignment, lot lotOrder) error {
	fresh := s.entropy.key("lot")
	if c.seed != "" {
		fresh = prg.TestKey(c.seed).Derive("lot", lot.Start)
	}
	if c.seed != "" || s.entropy.seeded() {
		lot.ID |= seededLot
	}
	if err := s.checkSeeded(store.Span{Lot: lot.ID}); err != nil {
		return err
	}
	for _, proxy := range proxies {
		if err := e.Tell(proxy, lot); err != nil {
			return err
		}
	}
	if err := dealer.Send(e.Context(), e, dealer.Order{Plan: c.plan, Units: lot.Units}, fresh, c.standing); err != nil {
		return err
	}
	// Proxy0 picks stock, so it must be the last to seal a lot.
	for _, proxy := range []primitives.Role{proxy1, proxy0} {
		if err := agree(e, proxy); err != nil {
			return err
		}
		if err := agreed(e, proxy); err != nil {
			return err
		}
	}
	return nil
}

// receiveStock is a proxy's side of dealing.
func (s *Server) receiveStock(e *wire.Exchange, conn *wire.Conn, o order) error {
	switch o.Shelf {
	case nameOf(stockPrefix, o.Instance):
		m, err := s.catalog.model(e.Context(), o.Instance)
		if err != nil {
			return err
		}
		return s.receiveLots(e, o, m.plan)
	case nameOf(setUpPrefix, o.Instance):
		staged, err := s.staged(o.Instance)
		if err != nil {
			return err
		}
		var standing prg.Key
		if err := e.Receive(helper, standing[:]); err != nil {
			return err
		}
		staged.standing.Store(&standing)
		return s.receiveLots(e, o, staged.plan)
	}
	return s.withCall(e, conn, s.dealCalls, o, func(c *call) error { return s.receiveLots(e, o, c.plan) })
}

func (s *Server) receiveLots(e *wire.Exchange, o order, plan primitives.Plan) (err error) {
	if o.Digest != planDigest(plan) {
		return errors.New("the helper plans different stock for this model; do the parties run the same release?")
	}
	s.leader.receiving.Add(1)
	defer s.leader.receiving.Add(-1)
	own := survey{End: s.store.Mark(o.Shelf), Left: int64(s.store.Left(o.Shelf)), Free: -1}
	if lots := s.store.Lots(o.Shelf); len(lots) > 0 {
		own.End = max(own.End, lots[len(lots)-1].End)
	}
	if !s.entropy.seeded() {
		if own.Free, err = s.store.FreeBytes(); err != nil {
			return err
		}
		own.Free = max(0, own.Free)
	}
	if err := e.Tell(helper, own); err != nil {
		return err
	}
	for {
		lot, err := wire.Hear[lotOrder](e, helper, maxRequest)
		if err != nil || lot.Units == 0 {
			return err
		}
		if err := s.receiveLot(e, o.Shelf, plan, lot); err != nil {
			return err
		}
	}
}

func (s *Server) receiveLot(e *wire.Exchange, shelf string, plan primitives.Plan, lot lotOrder) error {
	if lot.Units < 0 || int64(lot.Units) > max(1, lotBytes/max(1, plan.Bytes())) {
		return fmt.Errorf("the helper announced a lot of %d units", lot.Units)
	}
	if err := s.checkSeeded(store.Span{Lot: lot.ID}); err != nil {
		return err
	}
	order := dealer.Order{Plan: plan, Units: lot.Units}
	w, err := s.store.CreateLot(shelf, lot.ID, lot.Start, lot.Start+uint64(lot.Units), order.Bytes(s.role))
	if err != nil {
		return err
	}
	defer w.Abort()
	if err := dealer.Receive(e.Context(), e, s.role, order, w); err != nil {
		return err
	}
	if err := agreed(e, helper); err != nil {
		return err
	}
	if err := w.Seal(); err != nil {
		return err
	}
	return agree(e, helper)
}

// unfinished is a deal that the helper resumes when it is asked for the same again.
type unfinished struct {
	Residues int64 `json:"residues"`
	Dealt    int64 `json:"dealt"`
}

// dealModel answers a request to deal.
func (s *Server) dealModel(e *wire.Exchange, r request) error {
	if r.Deal == nil || r.Deal.Residues < 1 {
		return errors.New("a deal is of 1 residue or more")
	}
	if err := s.settle(e.Context()); err != nil {
		return err
	}
	m, err := s.catalog.named(e.Context(), r.Model)
	if err != nil {
		return err
	}
	options, journal := *r.Deal, nameOf(orderPrefix, m.instance)
	var resumed int64
	return s.deal(e.Context(), consignment{
		shelf: m.shelf(), instance: m.instance, plan: m.plan, standing: *m.Standing, seed: options.Seed, dryRun: options.DryRun,
		units: func(left int64) (int64, error) {
			if options.TopUp {
				return max(0, options.Residues-left), nil
			}
			earlier, err := load[unfinished](s.store, journal)
			if errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrCorrupt) {
				err = nil
			}
			if earlier.Residues == options.Residues {
				resumed = min(earlier.Dealt, left)
			}
			return options.Residues - resumed, err
		},
		report: func(progress DealProgress) (err error) {
			switch progress.Resumed = resumed; {
			case options.TopUp || progress.Dealt == 0:
			case progress.Dealt < progress.Residues:
				err = save(s.store, journal, unfinished{options.Residues, resumed + progress.Dealt})
			default:
				err = s.store.Delete(journal)
			}
			if err != nil {
				return err
			}
			return e.Tell(guest, progress)
		},
	})
}
