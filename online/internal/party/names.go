package party

import (
	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// point makes a name stand for an instance, or for none, if prepare succeeds.
func (l *leader) point(e *wire.Exchange, who config.Member, name string, instance uint64, prepare func() error) error {
	if err := l.busy.enter(); err != nil {
		return err
	}
	defer l.busy.leave()
	if err := l.settle(e.Context()); err != nil {
		return err
	}
	ifOwned := func(step func() error) func() error {
		return func() error {
			if err := l.catalog.CheckOwner(who.Name, name); err != nil {
				return err
			}
			return step()
		}
	}
	if err := l.supply.Amend(instance, ifOwned(prepare), ifOwned(func() error {
		return l.catalog.Adopt(message.Entry{Name: name, Owner: who.Name, Generation: l.catalog.Entry(name).Generation + 1, Instance: instance})
	})); err != nil {
		l.supply.SettleSoon()
		return err
	}
	_ = l.settle(l.ctx) // The change stands; a party that misses it now hears of it later.
	return e.Agree(guest)
}

func (l *leader) remove(e *wire.Exchange, who config.Member, r message.Request) error {
	return l.point(e, who, r.Model, 0, func() error {
		instance := l.catalog.Entry(r.Model).Instance
		if instance == 0 {
			return catalog.NoModel(r.Model)
		}
		// The stock goes first, so that removing a model can free a full disk.
		return l.shelves.Empty(catalog.StockShelf(instance))
	})
}
