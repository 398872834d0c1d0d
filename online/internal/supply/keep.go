package supply

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

const (
	// A refill waits until a part of the level or a lot is missing, or nothing has been spent
	// for a lull. Lots that are much smaller would cost more to make than to fill.
	refillPart = 16
	lull       = time.Second
	// retryPause follows a refill that failed.
	retryPause = time.Second
	// DiskReserve is what refills leave free, for marks and for pushes.
	DiskReserve = 32 << 20
)

// keeper refills one instance.
type keeper struct {
	wake   chan struct{}
	spent  atomic.Int64 // since the last refill
	urgent atomic.Bool
	paused atomic.Pointer[string]
}

func (k *keeper) poke(urgent bool) {
	if urgent {
		k.urgent.Store(true)
	}
	select {
	case k.wake <- struct{}{}:
	default:
	}
}

// Refill has an instance brought up to its level now, if it has one.
func (d *Dealer) Refill(instance uint64) {
	k, added := d.keepers.Add(instance, &keeper{wake: make(chan struct{}, 1)})
	if k.poke(true); added {
		d.Background(func(ctx context.Context) {
			defer d.keepers.Remove(instance)
			d.keep(ctx, instance, k)
		})
	}
}

// RefillAll does so for every model that has a level, and forgets the levels of those that were removed.
func (d *Dealer) RefillAll() {
	for _, k := range d.keepers.Values() {
		k.poke(false) // to find out that its instance is gone
	}
	for name := range d.Catalog.Levels() {
		e := d.Catalog.Entry(name)
		if !e.Exists() {
			_ = d.Catalog.SetLevel(name, 0) // the next reconciling tries again
		}
		for _, instance := range []uint64{e.Instance, e.Staged} {
			if instance != 0 {
				d.Refill(instance)
			}
		}
	}
}

// noteSpent tells an instance's keeper of a claim.
func (d *Dealer) noteSpent(o message.Order) {
	if k, kept := d.keepers.Get(o.Instance); kept {
		for _, span := range o.Spans {
			k.spent.Add(int64(span.To - span.From))
		}
		k.poke(false)
	}
}

// Paused says why an instance is not being refilled, or is empty.
func (d *Dealer) Paused(instance uint64) string {
	if k, kept := d.keepers.Get(instance); kept {
		if why := k.paused.Load(); why != nil {
			return *why
		}
	}
	return ""
}

// keep runs until the instance is discarded. It outlasts a level of 0, so that no wake-up is lost.
func (d *Dealer) keep(ctx context.Context, instance uint64, k *keeper) {
	var quiet <-chan time.Time
	for {
		select {
		case <-k.wake:
		case <-quiet:
			k.urgent.Store(true)
		case <-ctx.Done():
			return
		}
		m, err := d.Catalog.Load(ctx, instance)
		if errors.Is(err, message.NoModel) {
			return
		}
		if quiet = time.After(lull); err == nil {
			level := m.Unit().Covering(d.Catalog.Levels()[m.Name])
			if !k.urgent.Swap(false) && k.spent.Load() < min(level/refillPart, unitsPerLot(m.Plan)) {
				continue
			}
			k.spent.Store(0)
			var more bool
			if more, err = d.refill(ctx, m, level); more {
				k.poke(true)
			}
			quiet = nil
		}
		d.notePause(ctx, k, err)
		if err != nil {
			k.poke(true)
			select {
			case <-time.After(retryPause):
			case <-ctx.Done():
			}
		}
	}
}

func (d *Dealer) notePause(ctx context.Context, k *keeper, err error) {
	if err == nil || ctx.Err() != nil {
		k.paused.Store(nil)
	} else if k.paused.Swap(new(err.Error())) == nil {
		d.Log.Warn("refilling is paused", "error", err)
	}
}

// refill deals one lot towards a level of units, so that other deals and a change of level get their turn.
func (d *Dealer) refill(ctx context.Context, m *catalog.Served, level int64) (more bool, err error) {
	if level == 0 {
		return false, nil
	}
	if err := d.Settle(ctx); err != nil {
		return false, err
	}
	err = d.Deal(ctx, Consignment{
		Shelf: m.Shelf(), Instance: m.Instance, Plan: m.Plan, Standing: *m.Standing,
		Units: func(surveys [2]message.Survey) (int64, error) {
			missing := max(level, surveys[proxy0].Wanted) - surveys[proxy0].Left
			units := max(0, min(missing, unitsPerLot(m.Plan)))
			for _, proxy := range wire.Proxies {
				// One proxy may have to store nearly all of a small lot.
				if free := surveys[proxy].Free; free >= 0 && units > 0 {
					if units = min(units, (free-DiskReserve)/max(1, m.Plan.Bytes())); units < 1 {
						return 0, message.Failure(message.Limit, "%v's disk is full: %d MB are free", proxy, free/1e6)
					}
				}
			}
			more = units < missing
			return units, nil
		},
	})
	return more && err == nil, err
}

// SetLevel has a model's stock kept at a level of residues from now on. 0 ends that.
func (d *Dealer) SetLevel(ctx context.Context, name string, level int64) error {
	if err := d.Catalog.SetLevel(name, level); err != nil {
		return err
	}
	return d.askToSettle(ctx, message.Resettle)
}
