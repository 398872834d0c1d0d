package supply

import (
	"context"
	"encoding/hex"
	"errors"

	"github.com/cecilia-mpc/cecilia/dealer"
	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

const (
	// LotBytes is the size of a full lot, over both proxies, unless one unit is more. A crash
	// loses at most one, and spent stock gives its disk back a lot at a time.
	LotBytes = 128 << 20
	// maxDealBytes keeps sizes far from overflowing.
	maxDealBytes = 1 << 56
	// dealingMemory bounds what all deals at once work in. With as much again for the
	// garbage collector, the helper stays under 512 MiB.
	dealingMemory = 176 << 20
)

func unitsPerLot(plan primitives.Plan) int64 { return max(1, LotBytes/max(1, plan.Bytes())) }

// CheckDealable refuses plans that the helper has not the memory for.
func CheckDealable(plans ...primitives.Plan) error {
	for _, plan := range plans {
		if need := dealer.Memory(plan); need > dealingMemory {
			return message.Failure(message.Limit, "dealing for this model would take %d MiB of the helper's memory, over the limit of %d", need>>20, dealingMemory>>20)
		}
	}
	return nil
}

// Consignment is stock that the helper is about to deal to one shelf.
type Consignment struct {
	Shelf    string
	Instance uint64 // 0 for a program
	Plan     primitives.Plan
	Standing [2]prg.Key
	Seed     string
	Unit     model.Unit
	// Units says how many to deal, given the proxies' shelves.
	Units  func([2]message.Survey) (int64, error)
	DryRun bool
	// Report, if not nil, hears the size of the whole, and then of each lot that is safe, in residues.
	Report func(message.DealProgress) error
}

// Exactly is a consignment's Units for a fixed number.
func Exactly(units int) func([2]message.Survey) (int64, error) {
	return func([2]message.Survey) (int64, error) { return int64(units), nil }
}

func planDigest(plan primitives.Plan) string {
	digest := dealer.Digest(plan)
	return hex.EncodeToString(digest[:8])
}

// Deal is the helper's side of dealing.
func (d *Dealer) Deal(ctx context.Context, c Consignment) error {
	done, err := d.turns.Take(ctx, c.Shelf)
	if err != nil {
		return err
	}
	defer done()
	isSetUp := c.Shelf == catalog.SetUpShelf(c.Instance)
	if isSetUp {
		defer d.turns.Remove(c.Shelf)
	}
	links, err := d.Mesh.Await(ctx, proxy0, proxy1)
	if err != nil {
		return err
	}
	o := message.Order{Op: message.Deal, Shelf: c.Shelf, Instance: c.Instance, Digest: planDigest(c.Plan)}
	return d.Mesh.Ask(ctx, links, o, func(e *wire.Exchange) error {
		var surveys [2]message.Survey
		for _, proxy := range wire.Proxies {
			if isSetUp {
				if err := e.Send(proxy, c.Standing[proxy][:]); err != nil {
					return err
				}
			}
			if surveys[proxy], err = wire.Hear[message.Survey](e, proxy, message.MaxRequest); err != nil {
				return err
			}
		}
		e.Patience = 4 * d.Config.WorkPatience() // sealing a lot syncs all of it
		if err := d.dealLots(e, c, surveys); err != nil {
			return err
		}
		return errors.Join(e.Tell(proxy0, message.Lot{}), e.Tell(proxy1, message.Lot{}))
	})
}

func (d *Dealer) dealLots(e *wire.Exchange, c Consignment, surveys [2]message.Survey) error {
	unitBytes := max(1, c.Plan.Bytes())
	units, err := c.Units(surveys)
	if err != nil {
		return err
	}
	if units > maxDealBytes/unitBytes {
		return message.Failure(message.Limit, "%d residues of %d bytes each fit on no disk", c.Unit.Residues(units), c.Unit.PerResidue(unitBytes))
	}
	perLot := unitsPerLot(c.Plan)
	progress := message.DealProgress{Residues: c.Unit.Residues(units), Left: c.Unit.Residues(surveys[proxy0].Left)}
	for _, proxy := range wire.Proxies {
		progress.Bytes[proxy] = dealer.Order{Plan: c.Plan, Units: int(perLot)}.Bytes(proxy) * (units / perLot)
		if rest := units % perLot; rest > 0 {
			progress.Bytes[proxy] += dealer.Order{Plan: c.Plan, Units: int(rest)}.Bytes(proxy)
		}
		progress.Free[proxy] = surveys[proxy].Free
	}
	if c.Report == nil {
		c.Report = func(message.DealProgress) error { return nil }
	}
	if err := c.Report(progress); err != nil || c.DryRun {
		return err
	}
	for _, proxy := range wire.Proxies {
		if free := progress.Free[proxy]; free >= 0 && free < progress.Bytes[proxy] {
			return message.Failure(message.Limit, "%v has too little disk space: the stock needs %d MB and %d MB are free; deal less, or have it refilled with --keep", proxy, progress.Bytes[proxy]/1e6+1, free/1e6)
		}
	}
	start := max(d.store.Mark(c.Shelf), surveys[proxy0].End, surveys[proxy1].End)
	for dealt := int64(0); dealt < units; dealt += perLot {
		lot := message.Lot{ID: d.Entropy.ID("lot") &^ seededLot, Start: start + uint64(dealt), Units: int(min(perLot, units-dealt))}
		if err := d.dealLot(e, c, lot); err != nil {
			return err
		}
		residues := c.Unit.Residues(int64(lot.Units))
		progress.Dealt, progress.Left = progress.Dealt+residues, progress.Left+residues
		if err := c.Report(progress); err != nil {
			return err
		}
	}
	return nil
}

func (d *Dealer) dealLot(e *wire.Exchange, c Consignment, lot message.Lot) error {
	fresh := d.Entropy.Key("lot")
	if c.Seed != "" {
		fresh = prg.TestKey(c.Seed).Derive("lot", lot.Start)
	}
	if c.Seed != "" || d.Entropy.Seeded() {
		lot.ID |= seededLot
	}
	if err := d.checkSeeded(store.Span{Lot: lot.ID}); err != nil {
		return err
	}
	for _, proxy := range wire.Proxies {
		if err := e.Tell(proxy, lot); err != nil {
			return err
		}
	}
	if err := d.send(e, dealer.Order{Plan: c.Plan, Units: lot.Units}, fresh, c.Standing); err != nil {
		return err
	}
	// Proxy0 picks stock, so it must be the last to seal a lot.
	for _, proxy := range []primitives.Role{proxy1, proxy0} {
		if err := e.Agree(proxy); err != nil {
			return err
		}
		if err := e.Agreed(proxy); err != nil {
			return err
		}
	}
	return nil
}

func (d *Dealer) send(e *wire.Exchange, order dealer.Order, fresh prg.Key, standing [2]prg.Key) error {
	weight := min(dealer.Memory(order.Plan), dealingMemory) // a program's is its author's affair
	if err := d.memory.Acquire(e.Context(), weight); err != nil {
		return err
	}
	defer d.memory.Release(weight)
	return dealer.Send(e.Context(), e, order, fresh, standing)
}
