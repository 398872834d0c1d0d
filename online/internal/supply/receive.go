package supply

import (
	"errors"
	"fmt"

	"github.com/cecilia-mpc/cecilia/dealer"
	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// Receive is a proxy's side of dealing.
func (s *Shelves) Receive(e *wire.Exchange, o message.Order, plan primitives.Plan) (err error) {
	if o.Digest != planDigest(plan) {
		return errors.New("the helper plans different stock for this model; do the parties run the same release?")
	}
	s.receiving.Add(1)
	defer s.receiving.Add(-1)
	own := message.Survey{End: s.store.Mark(o.Shelf), Left: int64(s.store.Left(o.Shelf))}
	if lots := s.store.Lots(o.Shelf); len(lots) > 0 {
		own.End = max(own.End, lots[len(lots)-1].End)
	}
	if own.Free, err = s.Free(); err != nil {
		return err
	}
	if s.demand != nil {
		own.Wanted = s.demand(o.Shelf)
	}
	if err := e.Tell(helper, own); err != nil {
		return err
	}
	for {
		lot, err := wire.Hear[message.Lot](e, helper, message.MaxRequest)
		if err != nil || lot.Units == 0 {
			return err
		}
		if err := s.receiveLot(e, o, plan, lot); err != nil {
			return err
		}
	}
}

func (s *Shelves) receiveLot(e *wire.Exchange, o message.Order, plan primitives.Plan, lot message.Lot) error {
	if lot.Units < 0 || int64(lot.Units) > unitsPerLot(plan) {
		return fmt.Errorf("the helper announced a lot of %d units", lot.Units)
	}
	if err := s.checkSeeded(store.Span{Lot: lot.ID}); err != nil {
		return err
	}
	order := dealer.Order{Plan: plan, Units: lot.Units}
	w, err := s.store.CreateLot(o.Shelf, lot.ID, lot.Start, lot.Start+uint64(lot.Units), order.Bytes(s.Role))
	if err != nil {
		return err
	}
	defer w.Abort()
	// Discarding a model stops the lots that are being written, so none may begin after that.
	if o.Shelf == catalog.StockShelf(o.Instance) {
		if _, err := s.Catalog.Load(e.Context(), o.Instance); err != nil {
			return err
		}
	}
	if err := dealer.Receive(e.Context(), e, s.Role, order, w); err != nil {
		return err
	}
	if err := e.Agreed(helper); err != nil {
		return err
	}
	if err := w.Seal(); err != nil {
		return err
	}
	select {
	case s.sealed <- struct{}{}:
	default:
	}
	return e.Agree(helper)
}
