package catalog

import (
	"errors"

	"github.com/cecilia-mpc/cecilia/online/internal/persist"
	"github.com/cecilia-mpc/cecilia/store"
)

// Unfinished is a deal that the helper resumes when it is asked for the same again.
type Unfinished struct {
	Residues int64 `json:"residues"`
	Dealt    int64 `json:"dealt"`
}

// Unfinished returns an instance's unfinished deal, or the zero value.
func (c *Catalog) Unfinished(instance uint64) (Unfinished, error) {
	deal, err := persist.Load[Unfinished](c.values, nameOf(orderPrefix, instance))
	if errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrCorrupt) {
		return Unfinished{}, nil
	}
	return deal, err
}

// NoteDeal records how far a deal has come, or forgets one that is finished.
func (c *Catalog) NoteDeal(instance uint64, deal Unfinished) error {
	if deal.Dealt >= deal.Residues {
		return c.values.Delete(nameOf(orderPrefix, instance))
	}
	return persist.Save(c.values, nameOf(orderPrefix, instance), deal)
}
