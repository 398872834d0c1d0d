package party

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// amend changes what a name stands for, if prepare succeeds. instance is what prepare makes, or 0.
// change edits the entry between two claims.
func (l *leader) amend(e *wire.Exchange, who config.Member, name string, instance uint64, prepare func() error, change func(*message.Entry) error) error {
	if err := l.busy.enter(); err != nil {
		return err
	}
	defer l.busy.leave()
	if err := l.settle(e.Context()); err != nil {
		return err
	}
	if err := l.catalog.CheckOwner(who.Name, name); err != nil {
		return err
	}
	if err := l.supply.Amend(instance, prepare, func() error {
		entry := l.catalog.Entry(name)
		if err := cmp.Or(l.catalog.CheckOwner(who.Name, name), change(&entry)); err != nil {
			return err
		}
		entry.Name, entry.Owner, entry.Generation = name, who.Name, l.catalog.Entry(name).Generation+1
		return l.catalog.Adopt(entry)
	}); err != nil {
		l.supply.SettleSoon()
		return err
	}
	_ = l.settle(l.ctx) // The change stands; a party that misses it now hears of it later.
	return e.Agree(guest)
}

func nothingToPrepare() error { return nil }

// access returns a copy of an entry's lists of clients, which until now may have been those of its push.
func (l *leader) access(entry message.Entry) (*message.Access, error) {
	if entry.Access != nil {
		return new(*entry.Access), nil
	}
	if entry.Instance == 0 {
		return &message.Access{}, nil
	}
	r, err := l.catalog.Record(entry.Instance)
	return &message.Access{Serving: r.Clients}, err
}

// place makes a name stand for a new instance, or stages that beside the one that serves.
func (l *leader) place(entry *message.Entry, instance uint64, u *upload) (err error) {
	if !u.staged {
		old := *entry
		// The list in the owner's configuration must not undo a revocation.
		if *entry = (message.Entry{Instance: instance}); u.sameClients && old.Access != nil && old.Instance != 0 {
			entry.Access = &message.Access{Serving: old.Access.Serving}
		}
		return nil
	}
	if entry.Access, err = l.access(*entry); err != nil {
		return err
	}
	if entry.Staged, entry.Access.Staged = instance, u.record.Clients; u.sameClients && entry.Instance != 0 {
		entry.Access.Staged = entry.Access.Serving
	} else if len(u.record.Clients) == 0 {
		return message.ErrNoClients
	}
	return nil
}

func (l *leader) promote(e *wire.Exchange, who config.Member, r message.Request) error {
	return l.amend(e, who, r.Model, 0, nothingToPrepare, func(entry *message.Entry) error {
		if !entry.Exists() {
			return catalog.NoModel(r.Model)
		}
		if entry.Staged == 0 || entry.Access == nil {
			return message.Failure(message.NoModel, "the model %q has no staged version; push one with --staged first", r.Model)
		}
		*entry = message.Entry{Instance: entry.Staged, Promoted: true, Access: &message.Access{Serving: entry.Access.Staged}}
		return nil
	})
}

func (l *leader) remove(e *wire.Exchange, who config.Member, r message.Request) error {
	return l.amend(e, who, r.Model, 0, func() error {
		entry := l.catalog.Entry(r.Model)
		if !entry.Exists() {
			return catalog.NoModel(r.Model)
		}
		// The stock goes first, so that removing a model can free a full disk.
		return errors.Join(l.shelves.Empty(catalog.StockShelf(entry.Instance)), l.shelves.Empty(catalog.StockShelf(entry.Staged)))
	}, func(entry *message.Entry) error {
		*entry = message.Entry{}
		return nil
	})
}

// editClients changes who may use a model, and its staged version too.
func (l *leader) editClients(e *wire.Exchange, who config.Member, r message.Request, edit func(clients []string) ([]string, error)) error {
	if len(r.Clients) == 0 {
		return errors.New("no client is named")
	}
	return l.amend(e, who, r.Model, 0, nothingToPrepare, func(entry *message.Entry) (err error) {
		if !entry.Exists() {
			return catalog.NoModel(r.Model)
		}
		if entry.Access, err = l.access(*entry); err == nil && entry.Instance != 0 {
			entry.Access.Serving, err = edit(entry.Access.Serving)
		}
		if err == nil && entry.Staged != 0 {
			entry.Access.Staged, err = edit(entry.Access.Staged)
		}
		return err
	})
}

func (l *leader) grant(e *wire.Exchange, who config.Member, r message.Request) error {
	return l.editClients(e, who, r, func(clients []string) ([]string, error) {
		return slices.Compact(slices.Sorted(slices.Values(slices.Concat(clients, r.Clients)))), l.checkClients(r.Clients)
	})
}

func (l *leader) revoke(e *wire.Exchange, who config.Member, r message.Request) error {
	return l.editClients(e, who, r, func(clients []string) ([]string, error) {
		left := slices.DeleteFunc(slices.Clone(clients), func(name string) bool { return slices.Contains(r.Clients, name) })
		if slices.Contains(left, message.EveryClient) {
			return nil, fmt.Errorf("every client may use the model %q; grant it to some by name, and then revoke %q", r.Model, message.EveryClient)
		}
		// A misspelt name must not pass for a revocation.
		return left, l.checkClients(slices.DeleteFunc(slices.Clone(r.Clients), func(name string) bool { return slices.Contains(clients, name) }))
	})
}
