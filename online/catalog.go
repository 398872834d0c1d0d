package online

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/store"
)

// Each push makes an instance of a model, with masks and stock of its own. These
// prefixes, followed by the instance, name all that a store holds of one.
const (
	recordPrefix = "model/"
	sharePrefix  = "share/"
	orderPrefix  = "order/" // an unfinished deal, at the helper
	stockPrefix  = "stock/" // a shelf, in residues
	setUpPrefix  = "setup/" // a shelf of one unit
)

const (
	entryPrefix   = "name/"
	recordVersion = 1
)

func nameOf(prefix string, instance uint64) string { return fmt.Sprintf("%s%016x", prefix, instance) }

func instanceOf(name string) (uint64, bool) {
	for _, prefix := range []string{recordPrefix, sharePrefix, orderPrefix, stockPrefix, setUpPrefix} {
		if digits, found := strings.CutPrefix(name, prefix); found {
			instance, err := strconv.ParseUint(digits, 16, 64)
			return instance, err == nil
		}
	}
	return 0, false
}

// entry says which instance a name stands for. The higher generation wins, and
// instance 0 says that the model was removed.
type entry struct {
	Name       string `json:"name"`
	Owner      string `json:"owner"`
	Generation uint64 `json:"generation"`
	Instance   uint64 `json:"instance"`
}

// record is what is public about an instance.
type record struct {
	Name    string       `json:"name"`
	Owner   string       `json:"owner"`
	Clients []string     `json:"clients"`
	Spec    private.Spec `json:"spec"`
	// Standing is the helper's secret: the keys of the model's masks.
	Standing *[2]prg.Key `json:"standing,omitempty"`
}

const everyClient = "*"

func (r record) admits(who member) bool {
	return who.Role == roleClient && (slices.Contains(r.Clients, who.Name) || slices.Contains(r.Clients, everyClient))
}

func digestOf[T any](value T) string {
	data, _ := json.Marshal(value) // records and specs were decoded from JSON, or validated
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:8])
}

// servedModel is an instance that is ready for use.
type servedModel struct {
	record
	instance uint64
	private  *private.Model
	plan     primitives.Plan // of one residue
}

func (m *servedModel) shelf() string { return nameOf(stockPrefix, m.instance) }

// catalog is a party's durable list of models.
type catalog struct {
	store *store.Store
	role  primitives.Role

	mu      sync.Mutex
	entries map[string]entry

	loading sync.Mutex // also held to discard, so that nothing is loaded back
	loaded  registry[uint64, *servedModel]
}

type versioned[T any] struct {
	Version int `json:"version"`
	Value   T   `json:"value"`
}

func save[T any](st *store.Store, name string, value T) error {
	data, err := json.Marshal(versioned[T]{recordVersion, value})
	if err != nil {
		return err
	}
	return st.Put(name, data)
}

func load[T any](st *store.Store, name string) (T, error) {
	var stored versioned[T]
	data, err := st.Get(name)
	switch {
	case err != nil:
	case json.Unmarshal(data, &stored) != nil || stored.Version != recordVersion:
		err = fmt.Errorf("the stored record %s has format version %d, and this release reads version %d", name, stored.Version, recordVersion)
	}
	return stored.Value, err
}

func openCatalog(st *store.Store, role primitives.Role) (*catalog, error) {
	c := &catalog{store: st, role: role, entries: map[string]entry{}}
	names, err := st.Names(entryPrefix)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		e, err := load[entry](st, name)
		if errors.Is(err, store.ErrCorrupt) {
			continue // the other parties hold it too
		}
		if err != nil {
			return nil, err
		}
		c.entries[e.Name] = e
	}
	return c, nil
}

func (c *catalog) entry(name string) entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.entries[name]
}

// list returns all entries by name, the removed ones too.
func (c *catalog) list() []entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.SortedFunc(maps.Values(c.entries), func(a, b entry) int { return strings.Compare(a.Name, b.Name) })
}

// adopt durably takes in an entry, unless a later one is known.
func (c *catalog) adopt(e entry) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e.Generation <= c.entries[e.Name].Generation {
		return nil
	}
	err := save(c.store, entryPrefix+e.Name, e)
	// Stock that has just been dropped frees its disk in the background.
	for tries := 0; errors.Is(err, store.ErrDiskFull) && tries < 20; tries++ {
		time.Sleep(50 * time.Millisecond)
		err = save(c.store, entryPrefix+e.Name, e)
	}
	if err != nil {
		return err
	}
	c.entries[e.Name] = e
	return nil
}

func noModel(name string) error {
	return failure(codeNoModel, "there is no model %q for this key; cecilia model list shows those that there are", name)
}

func (c *catalog) named(ctx context.Context, name string) (*servedModel, error) {
	instance := c.entry(name).Instance
	if instance == 0 {
		return nil, noModel(name)
	}
	return c.model(ctx, instance)
}

// model loads an instance, once.
func (c *catalog) model(ctx context.Context, instance uint64) (*servedModel, error) {
	if m, found := c.loaded.get(instance); found {
		return m, nil
	}
	c.loading.Lock()
	defer c.loading.Unlock()
	if m, found := c.loaded.get(instance); found {
		return m, nil
	}
	m := &servedModel{instance: instance}
	var err error
	var share []byte
	if m.record, err = load[record](c.store, nameOf(recordPrefix, instance)); err == nil && c.role != helper {
		share, err = c.store.Get(nameOf(sharePrefix, instance))
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil, failure(codeNoModel, "it holds a different version of the model than the other parties, or none; push the model again")
	}
	if err == nil {
		m.private, err = private.New(m.Spec)
	}
	if err == nil && c.role != helper {
		err = m.private.UnmarshalBinary(share)
	}
	if err == nil {
		m.plan, err = m.private.ResiduePlan(ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("loading the model: %w", err)
	}
	c.loaded.add(instance, m)
	return m, nil
}

// instances lists those of which the store holds anything.
func (c *catalog) instances() ([]uint64, error) {
	names, err := c.store.Names("")
	var instances []uint64
	for _, name := range append(names, c.store.Shelves()...) {
		if instance, ok := instanceOf(name); ok {
			instances = append(instances, instance)
		}
	}
	slices.Sort(instances)
	return slices.Compact(instances), err
}

// checkUnused keeps one owner from writing over another's instance.
func (c *catalog) checkUnused(instance uint64) error {
	instances, err := c.instances()
	if err == nil && (instance == 0 || slices.Contains(instances, instance)) {
		return failure(codeDenied, "the push reuses the number of another")
	}
	return err
}

// discard erases an instance and its stock.
func (c *catalog) discard(instance uint64) error {
	c.loading.Lock()
	defer c.loading.Unlock()
	c.loaded.remove(instance)
	return errors.Join(
		c.store.DropShelf(nameOf(stockPrefix, instance)), c.store.DropShelf(nameOf(setUpPrefix, instance)),
		c.store.Delete(nameOf(sharePrefix, instance)), c.store.Delete(nameOf(orderPrefix, instance)),
		c.store.Delete(nameOf(recordPrefix, instance)))
}
