package catalog

import (
	"context"
	"errors"
	"fmt"

	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/persist"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// Record is what is public about an instance.
type Record struct {
	Name    string   `json:"name"`
	Owner   string   `json:"owner"`
	Clients []string `json:"clients"`
	model.Description
	// Standing is the helper's secret: the keys of the model's masks.
	Standing *[2]prg.Key `json:"standing,omitempty"`
}

// Served is an instance that is ready for use.
type Served struct {
	Record
	Model    model.Model
	Instance uint64
	Plan     primitives.Plan // of one unit
}

// Shelf names the instance's stock.
func (m *Served) Shelf() string { return StockShelf(m.Instance) }

// Unit converts the instance's units to and from residues.
func (m *Served) Unit() model.Unit { return model.UnitOf(m.Model.Spec) }

// Named returns the instance that a name stands for.
func (c *Catalog) Named(ctx context.Context, name string) (*Served, error) {
	instance := c.Entry(name).Instance
	if instance == 0 {
		return nil, NoModel(name)
	}
	return c.Load(ctx, instance)
}

// Load reads an instance from the store, once.
func (c *Catalog) Load(ctx context.Context, instance uint64) (*Served, error) {
	if m, found := c.loaded.Get(instance); found {
		return m, nil
	}
	c.loading.Lock()
	defer c.loading.Unlock()
	if m, found := c.loaded.Get(instance); found {
		return m, nil
	}
	m, err := c.read(ctx, instance)
	if errors.Is(err, store.ErrNotFound) {
		return nil, message.Failure(message.NoModel, "it holds a different version of the model than the other parties, or none; push the model again")
	}
	if err != nil {
		return nil, fmt.Errorf("loading the model: %w", err)
	}
	c.loaded.Add(instance, m)
	return m, nil
}

func (c *Catalog) read(ctx context.Context, instance uint64) (m *Served, err error) {
	m = &Served{Instance: instance}
	if m.Record, err = c.Record(instance); err != nil {
		return nil, err
	}
	if m.Model, err = c.kinds.Open(m.Description); err != nil {
		return nil, err
	}
	if c.role != wire.Helper {
		share, err := c.values.Get(nameOf(sharePrefix, instance))
		if err == nil {
			err = m.Model.UnmarshalBinary(share)
		}
		if err != nil {
			return nil, err
		}
	}
	m.Plan, err = m.Model.ResiduePlan(ctx)
	return m, err
}

// Spec returns an instance's spec without loading its share, or nil if it cannot be read. Load says why.
func (c *Catalog) Spec(instance uint64) model.Spec {
	if m, found := c.loaded.Get(instance); found {
		return m.Model.Spec
	}
	r, err := c.Record(instance)
	if err != nil {
		return nil
	}
	m, err := c.kinds.Open(r.Description)
	if err != nil {
		return nil
	}
	return m.Spec
}

// Record reads an instance's record.
func (c *Catalog) Record(instance uint64) (Record, error) {
	return persist.Load[Record](c.values, nameOf(recordPrefix, instance))
}

// SaveRecord stores an instance's record, which is all that the helper keeps of one.
func (c *Catalog) SaveRecord(instance uint64, r Record) error {
	return persist.Save(c.values, nameOf(recordPrefix, instance), r)
}

// Save stores a proxy's side of an instance that has been set up, and then its record.
func (c *Catalog) Save(instance uint64, r Record, side model.Side) error {
	state, err := side.MarshalBinary()
	if err == nil {
		err = c.values.Put(nameOf(sharePrefix, instance), state)
	}
	if err != nil {
		return err
	}
	return c.SaveRecord(instance, r)
}

// Instances lists those of which the catalog holds anything.
func (c *Catalog) Instances() (instances []uint64, err error) {
	names, err := c.values.Names("")
	for _, name := range names {
		if instance, ok := InstanceOf(name); ok {
			instances = append(instances, instance)
		}
	}
	return instances, err
}

// Discard erases all that the catalog holds of an instance.
func (c *Catalog) Discard(instance uint64) error {
	c.loading.Lock()
	defer c.loading.Unlock()
	c.loaded.Remove(instance)
	return errors.Join(c.values.Delete(nameOf(sharePrefix, instance)), c.values.Delete(nameOf(orderPrefix, instance)),
		c.values.Delete(nameOf(recordPrefix, instance)))
}
