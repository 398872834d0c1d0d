package online

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// leader is Proxy0's state. Its lock orders claims, changes to the catalog and
// reconciling, at the other parties as well.
type leader struct {
	sync.Mutex
	// settled holds the links on which the parties last agreed. A crash or a
	// restored store always comes with a new link.
	settled links
	ledger  ledger

	discord   atomic.Pointer[error] // why the last reconciling failed
	receiving atomic.Int32          // deals under way
}

// lead locks the leader, once the three parties agree on marks and models. Unless
// it fails, the caller must unlock.
func (s *Server) lead(ctx context.Context) (links, error) {
	conns, err := s.mesh.await(ctx, proxy1, helper)
	if err != nil {
		return links{}, err
	}
	s.leader.Lock()
	if s.leader.settled != conns {
		if err := s.ask(ctx, conns, order{Op: opReconcile}, s.reconcile); err != nil {
			if ctx.Err() == nil {
				s.leader.discord.Store(&err)
			}
			s.leader.Unlock()
			return links{}, err
		}
		s.leader.settled = conns
		s.leader.discord.Store(nil)
	}
	return conns, nil
}

// settle returns once the three parties agree.
func (s *Server) settle(ctx context.Context) error {
	if s.role == proxy0 {
		_, err := s.lead(ctx)
		if err == nil {
			s.leader.Unlock()
		}
		return err
	}
	conns, err := s.mesh.await(ctx, proxy0)
	if err != nil {
		return err
	}
	return s.ask(ctx, conns, order{Op: opSettle}, func(e *wire.Exchange) error { return agreed(e, proxy0) })
}

func (s *Server) settleFor(e *wire.Exchange, party primitives.Role) error {
	if err := s.settle(e.Context()); err != nil {
		return err
	}
	return agree(e, party)
}

// unsettle makes Proxy0 reconcile again.
func (s *Server) unsettle() {
	s.leader.Lock()
	s.leader.settled = links{}
	s.leader.Unlock()
	s.reconcileSoon()
}

// reconcileSoon does not wait for a request to move marks and free disk.
func (s *Server) reconcileSoon() {
	if s.role == proxy0 && s.mesh.up(proxy1) && s.mesh.up(helper) && s.ctx.Err() == nil {
		s.workers.Go(func() {
			if err := s.settle(s.ctx); err != nil && s.ctx.Err() == nil {
				s.log.Warn("cannot reconcile", "error", err)
			}
		})
	}
}

// reconcile brings every party to the highest mark and the latest entry that any
// of them holds, and discards what no name stands for.
func (s *Server) reconcile(e *wire.Exchange) error {
	e.Patience = s.workPatience()
	var held [3]inventory
	var err error
	// Proxy0 looks first: a lot reaches it only after it has reached Proxy1.
	if held[proxy0], err = s.inventory(); err != nil {
		return err
	}
	if err := agree(e, proxy1, helper); err != nil {
		return err
	}
	for _, party := range s.others() {
		if held[party], err = wire.Hear[inventory](e, party, wire.MaxControl); err != nil {
			return err
		}
	}

	v, instances := verdict{Marks: map[string]uint64{}}, map[uint64]bool{}
	for _, inventory := range held {
		for _, entry := range inventory.Entries {
			if err := s.catalog.adopt(entry); err != nil {
				return err
			}
		}
		for shelf, mark := range inventory.Marks {
			v.Marks[shelf] = max(v.Marks[shelf], mark)
		}
		for _, instance := range inventory.Instances {
			if _, pushing := s.uploads.get(instance); !pushing {
				instances[instance] = true
			}
		}
	}
	v.Entries = s.catalog.list()
	for _, entry := range v.Entries {
		delete(instances, entry.Instance)
	}
	// With no deal under way, what Proxy0 lacks now it will never get.
	if s.leader.receiving.Load() == 0 {
		v.Unpaired = unpaired(held[proxy1].Lots, s.lots())
	}
	v.Discard = slices.Sorted(maps.Keys(instances))
	for _, party := range s.others() {
		if err := e.Tell(party, v); err != nil {
			return err
		}
	}
	v.Unpaired = unpaired(held[proxy0].Lots, held[proxy1].Lots)
	if err := s.obey(v); err != nil {
		return err
	}
	return agreed(e, proxy1, helper)
}

// unpaired returns the lots that one proxy holds and the other lacks.
func unpaired(held, other lotsByShelf) lotsByShelf {
	lone := lotsByShelf{}
	for shelf, lots := range held {
		for _, lot := range lots {
			if _, paired := slices.BinarySearch(other[shelf], lot); !paired {
				lone[shelf] = append(lone[shelf], lot)
			}
		}
	}
	return lone
}

// submitInventory is the other parties' side of reconcile.
func (s *Server) submitInventory(e *wire.Exchange) error {
	if err := agreed(e, proxy0); err != nil {
		return err
	}
	held, err := s.inventory()
	if err == nil {
		err = e.Tell(proxy0, held)
	}
	if err != nil {
		return err
	}
	v, err := wire.Hear[verdict](e, proxy0, wire.MaxControl)
	if err == nil {
		err = s.obey(v)
	}
	if err != nil {
		return err
	}
	return agree(e, proxy0)
}

func (s *Server) inventory() (inventory, error) {
	instances, err := s.catalog.instances()
	held := inventory{s.catalog.list(), instances, map[string]uint64{}, s.lots()}
	for _, shelf := range s.store.Shelves() {
		held.Marks[shelf] = s.store.Mark(shelf)
	}
	return held, err
}

func (s *Server) lots() lotsByShelf {
	held := lotsByShelf{}
	for _, shelf := range s.store.Shelves() {
		for _, lot := range s.store.Lots(shelf) {
			held[shelf] = append(held[shelf], lot.ID)
		}
		slices.Sort(held[shelf])
	}
	return held
}

// obey frees disk before it writes anything new.
func (s *Server) obey(v verdict) error {
	for _, instance := range v.Discard {
		if err := s.catalog.discard(instance); err != nil {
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
		instance, _ := instanceOf(shelf)
		if own := s.store.Mark(shelf); own < mark && !slices.Contains(v.Discard, instance) {
			s.log.Warn("moving up to another party's mark", "shelf", shelf, "from", own, "to", mark)
			if err := s.store.Advance(shelf, mark); err != nil {
				return err
			}
		}
	}
	for _, entry := range v.Entries {
		if err := s.catalog.adopt(entry); err != nil {
			return err
		}
	}
	return nil
}
