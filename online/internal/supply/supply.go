// Package supply deals stock and hands it out. No other package touches a lot or a mark,
// so the rule that no stock is used twice is all here:
//
//  1. Stock is used only by a [Job], and only a claim makes a job (claim.go). What was read
//     ahead (ahead.go) reaches a job only within the range that it has claimed.
//  2. Proxy0 picks the range of each claim, and sends claims in one order, under one lock.
//  3. Each party moves its own mark past the range, durably, and refuses if the mark is
//     past its start already.
//  4. A proxy computes nothing until both other parties have said that they did so.
//  5. New lots go above every party's mark (deal.go).
//  6. On every new link, and after every failure, all move up to the highest mark before
//     the next claim (reconcile.go). A mark never goes down while its shelf exists.
//
// So stock is not used twice as long as any one store keeps its mark.
package supply

import (
	"context"
	"log/slog"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/entropy"
	"github.com/cecilia-mpc/cecilia/online/internal/keyed"
	"github.com/cecilia-mpc/cecilia/online/internal/mesh"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

const (
	proxy0 = wire.Proxy0
	proxy1 = wire.Proxy1
	helper = wire.Helper
)

// Setting is what a party's supply works with.
type Setting struct {
	Role     primitives.Role
	Config   *config.Config
	Catalog  *catalog.Catalog
	Mesh     *mesh.Mesh
	Entropy  *entropy.Source
	Log      *slog.Logger
	Activity *wire.Activity
	// Background runs work until the server stops.
	Background func(work func(context.Context))
	// Version1 sends the messages of the first release, to replay its transcripts.
	Version1 bool
}

// Shelves is what all three parties do with their stock.
type Shelves struct {
	Setting
	store     *store.Store
	reader    reader
	receiving atomic.Int32 // deals under way
	// At Proxy0: told of each new lot, and asked what waiting batches need.
	sealed chan struct{}
	demand func(shelf string) int64
}

// Follower is Proxy1's supply. It holds lots, and spends what Proxy0 picks.
type Follower struct{ *Shelves }

// Dealer is the helper's supply. It deals lots, and holds only marks.
type Dealer struct {
	*Shelves
	turns   keyed.Turns // by shelf
	memory  *semaphore.Weighted
	keepers keyed.Map[uint64, *keeper]
}

// NewFollower returns Proxy1's supply.
func NewFollower(st *store.Store, setting Setting) *Follower {
	return &Follower{&Shelves{Setting: setting, store: st}}
}

// NewDealer returns the helper's supply.
func NewDealer(st *store.Store, setting Setting) *Dealer {
	return &Dealer{Shelves: &Shelves{Setting: setting, store: st}, memory: semaphore.NewWeighted(dealingMemory)}
}

// Left returns the unspent units of a shelf.
func (s *Shelves) Left(shelf string) int64 { return int64(s.store.Left(shelf)) }

// Trouble says why the store takes no changes now, or is nil.
func (s *Shelves) Trouble() error { return s.store.Err() }

// Free returns the bytes of disk that lots may take, or −1 in a seeded run, where no message may vary.
func (s *Shelves) Free() (int64, error) {
	if s.Entropy.Seeded() {
		return -1, nil
	}
	return s.store.FreeBytes()
}

// Settle is the other parties' way to wait until all three agree.
func (s *Shelves) Settle(ctx context.Context) error { return s.askToSettle(ctx, message.Settle) }

func (s *Shelves) askToSettle(ctx context.Context, op message.Operation) error {
	return s.Mesh.AskOf(ctx, proxy0, message.Order{Op: op}, func(e *wire.Exchange) error { return e.Agreed(proxy0) })
}

// Empty gives up a shelf's lots, and keeps its mark.
func (s *Shelves) Empty(shelf string) error {
	for _, lot := range s.store.Lots(shelf) {
		if err := s.store.DropLot(shelf, lot.ID); err != nil {
			return err
		}
	}
	return nil
}

// FinishSetUp forgets the shelf of an instance's set-up, once its one unit is spent.
func (s *Shelves) FinishSetUp(instance uint64) error {
	return s.store.DropShelf(catalog.SetUpShelf(instance))
}

// CheckUnused keeps one owner from writing over another's instance.
func (s *Shelves) CheckUnused(instance uint64) error {
	instances, err := s.instances()
	if err == nil && (instance == 0 || slices.Contains(instances, instance)) {
		return message.Failure(message.Denied, "the push reuses the number of another")
	}
	return err
}

// instances lists those of which the party holds anything.
func (s *Shelves) instances() ([]uint64, error) {
	instances, err := s.Catalog.Instances()
	for _, shelf := range s.store.Shelves() {
		if instance, ok := catalog.InstanceOf(shelf); ok {
			instances = append(instances, instance)
		}
	}
	slices.Sort(instances)
	return slices.Compact(instances), err
}

// seededLot is the bit of a lot's number that marks stock dealt from a seed.
const seededLot = 1 << 63

func (s *Shelves) checkSeeded(spans ...store.Span) error {
	for _, span := range spans {
		if span.Lot&seededLot != 0 && !s.Config.Testing {
			return message.Failure(message.Denied, "seeded stock is for tests, and its configuration lacks testing = true; pushing the model again discards any that is stored")
		}
	}
	return nil
}
