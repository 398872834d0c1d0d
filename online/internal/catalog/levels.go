package catalog

import (
	"maps"

	"github.com/cecilia-mpc/cecilia/online/internal/persist"
)

const levelsName = "levels"

// Levels returns the stock that the helper keeps for each model, by name.
func (c *Catalog) Levels() map[string]int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.levels)
}

// SetLevel durably sets the stock that is kept for a name. 0 keeps none.
func (c *Catalog) SetLevel(name string, level int64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	levels := map[string]int64{}
	maps.Copy(levels, c.levels)
	if levels[name] = level; level == 0 {
		delete(levels, name)
	}
	if err := persist.Save(c.values, levelsName, levels); err != nil {
		return err
	}
	c.levels = levels
	return nil
}
