package supply

import (
	"errors"
	"maps"
	"slices"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// reconcile brings every party to the highest mark and the latest entry that any of
// them holds, and discards what no name stands for. The caller holds the lock.
func (l *Leader) reconcile(e *wire.Exchange) error {
	e.Patience = l.Config.WorkPatience()
	var held [3]message.Inventory
	var err error
	// Proxy0 looks first: a lot reaches it only after it has reached Proxy1.
	if held[proxy0], err = l.inventory(); err != nil {
		return err
	}
	if err := e.Agree(proxy1, helper); err != nil {
		return err
	}
	for _, party := range wire.Others(proxy0) {
		if held[party], err = wire.Hear[message.Inventory](e, party, wire.MaxControl); err != nil {
			return err
		}
	}
	v, err := l.judge(held)
	if err != nil {
		return err
	}
	if err := e.Tell(proxy1, v); err != nil {
		return err
	}
	if err := e.Tell(helper, verdictForHelper(v)); err != nil {
		return err
	}
	l.levels = held[helper].Levels
	v.Unpaired = unpaired(held[proxy0].Lots, held[proxy1].Lots)
	if err := l.obey(v); err != nil {
		return err
	}
	return e.Agreed(proxy1, helper)
}

// judge says what the other parties are to hold.
func (l *Leader) judge(held [3]message.Inventory) (message.Verdict, error) {
	v, unnamed := message.Verdict{Marks: map[string]uint64{}}, map[uint64]bool{}
	for _, inventory := range held {
		if err := l.Catalog.Adopt(inventory.Entries...); err != nil {
			return v, err
		}
		for shelf, mark := range inventory.Marks {
			v.Marks[shelf] = max(v.Marks[shelf], mark)
		}
		for _, instance := range inventory.Instances {
			if !l.pushing[instance] && l.ledger.requests[instance] == 0 {
				unnamed[instance] = true
			}
		}
	}
	v.Entries = l.Catalog.List()
	for _, entry := range v.Entries {
		delete(unnamed, entry.Instance)
		delete(unnamed, entry.Staged)
	}
	v.Discard = slices.Sorted(maps.Keys(unnamed))
	// With no deal under way, what Proxy0 lacks now it will never get.
	if l.receiving.Load() == 0 {
		v.Unpaired = unpaired(held[proxy1].Lots, l.lots())
	}
	return v, nil
}

// unpaired returns the lots that one proxy holds and the other lacks.
func unpaired(held, other message.LotsByShelf) message.LotsByShelf {
	lone := message.LotsByShelf{}
	for shelf, lots := range held {
		for _, lot := range lots {
			if _, paired := slices.BinarySearch(other[shelf], lot); !paired {
				lone[shelf] = append(lone[shelf], lot)
			}
		}
	}
	return lone
}

// Reconcile is the other parties' side of reconciling.
func (s *Shelves) Reconcile(e *wire.Exchange) error {
	if err := e.Agreed(proxy0); err != nil {
		return err
	}
	held, err := s.inventory()
	if err == nil {
		err = e.Tell(proxy0, held)
	}
	if err != nil {
		return err
	}
	v, err := wire.Hear[message.Verdict](e, proxy0, wire.MaxControl)
	if err == nil {
		err = s.obey(v)
	}
	if err != nil {
		return err
	}
	return e.Agree(proxy0)
}

func (s *Shelves) inventory() (message.Inventory, error) {
	instances, err := s.instances()
	held := message.Inventory{Entries: s.Catalog.List(), Instances: instances, Marks: map[string]uint64{}, Lots: s.lots(), Levels: s.Catalog.Levels()}
	for _, shelf := range s.store.Shelves() {
		held.Marks[shelf] = s.store.Mark(shelf)
	}
	return held, err
}

func (s *Shelves) lots() message.LotsByShelf {
	held := message.LotsByShelf{}
	for _, shelf := range s.store.Shelves() {
		for _, lot := range s.store.Lots(shelf) {
			held[shelf] = append(held[shelf], lot.ID)
		}
		slices.Sort(held[shelf])
	}
	return held
}

// obey frees disk before it writes anything new.
func (s *Shelves) obey(v message.Verdict) error {
	for _, instance := range v.Discard {
		// The shelf is dropped again, for a lot that began meanwhile.
		shelf := catalog.StockShelf(instance)
		if err := errors.Join(s.store.DropShelf(shelf), s.FinishSetUp(instance), s.Catalog.Discard(instance), s.store.DropShelf(shelf)); err != nil {
			return err
		}
	}
	for shelf, lots := range v.Unpaired {
		for _, lot := range lots {
			if err := s.store.DropLot(shelf, lot); err != nil {
				return err
			}
		}
	}
	for shelf, mark := range v.Marks {
		instance, _ := catalog.InstanceOf(shelf)
		if own := s.store.Mark(shelf); own < mark && !slices.Contains(v.Discard, instance) {
			s.Log.Warn("moving up to another party's mark", "shelf", shelf, "from", own, "to", mark)
			if err := s.store.Advance(shelf, mark); err != nil {
				return err
			}
		}
	}
	return s.Catalog.Adopt(v.Entries...)
}
