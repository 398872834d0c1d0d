// Package catalog is a party's durable list of models: which exist, whose they are, who
// may use them, and this party's share of each.
package catalog

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/keyed"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/persist"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// Catalog is safe for concurrent use.
type Catalog struct {
	values persist.Values
	kinds  model.Kinds
	role   primitives.Role

	mu      sync.Mutex
	entries map[string]message.Entry
	levels  map[string]int64

	loading sync.Mutex // also held to discard, so that nothing is loaded back
	loaded  keyed.Map[uint64, *Served]
}

// Open reads a party's entries.
func Open(values persist.Values, kinds model.Kinds, role primitives.Role) (*Catalog, error) {
	c := &Catalog{values: values, kinds: kinds, role: role, entries: map[string]message.Entry{}}
	names, err := values.Names(entryPrefix)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		e, err := persist.Load[message.Entry](values, name)
		if errors.Is(err, store.ErrCorrupt) {
			continue // the other parties hold it too
		}
		if err != nil {
			return nil, err
		}
		c.entries[e.Name] = e
	}
	if c.levels, err = persist.Load[map[string]int64](values, levelsName); errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrCorrupt) {
		err = nil // status shows that nothing is kept
	}
	return c, err
}

// Entry returns what a name stands for, which is the zero value if it never stood for anything.
func (c *Catalog) Entry(name string) message.Entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.entries[name]
}

// List returns all entries by name, the removed ones too.
func (c *Catalog) List() []message.Entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.SortedFunc(maps.Values(c.entries), func(a, b message.Entry) int { return strings.Compare(a.Name, b.Name) })
}

// Adopt durably takes in each entry, unless a later one is known.
func (c *Catalog) Adopt(entries ...message.Entry) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range entries {
		if e.Generation <= c.entries[e.Name].Generation {
			continue
		}
		err := persist.Save(c.values, entryPrefix+e.Name, e)
		// Stock that has just been dropped frees its disk in the background.
		for tries := 0; errors.Is(err, store.ErrDiskFull) && tries < 20; tries++ {
			time.Sleep(50 * time.Millisecond)
			err = persist.Save(c.values, entryPrefix+e.Name, e)
		}
		if err != nil {
			return err
		}
		c.entries[e.Name] = e
	}
	return nil
}

// CheckOwner refuses to let one owner change another's model.
func (c *Catalog) CheckOwner(owner, name string) error {
	if current := c.Entry(name); current.Exists() && current.Owner != owner {
		return message.Failure(message.Denied, "the model %q belongs to another owner", name)
	}
	return nil
}

// NoModel is the same for a model that does not exist and for one that is not the asker's.
func NoModel(name string) error {
	return message.Failure(message.NoModel, "there is no model %q for this key; cecilia model list shows those that there are", name)
}

// Clients lists who may use an instance.
func (c *Catalog) Clients(m *Served) []string {
	switch e := c.Entry(m.Name); {
	case e.Access == nil:
		return m.Clients
	case e.Staged == m.Instance:
		return e.Access.Staged
	default:
		return e.Access.Serving
	}
}

// Admits reports whether a member may predict with an instance.
func (c *Catalog) Admits(m *Served, who config.Member) bool {
	clients := c.Clients(m)
	return who.Role == config.Client && (slices.Contains(clients, who.Name) || slices.Contains(clients, message.EveryClient))
}
