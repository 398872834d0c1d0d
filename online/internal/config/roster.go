package config

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// Roster is whom a server admits, the parties included.
type Roster map[wire.PublicKey]Member

// HasClient reports whether a client of this name is pinned.
func (r Roster) HasClient(name string) bool {
	for _, m := range r {
		if m.Name == name && m.Role == Client {
			return true
		}
	}
	return false
}

// Watch reads the configuration's files again and again, until ctx ends. It passes on each
// new list of members, and each new reason for which the files cannot be used.
func (c *Config) Watch(ctx context.Context, changed func(Roster), failed func(error)) {
	const interval = 500 * time.Millisecond
	current, seen, why := c.read, c.read, ""
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for c.source != "" {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		next, err := c.reread()
		if err != nil {
			if seen = nil; why != err.Error() {
				why = err.Error()
				failed(err)
			}
			continue
		}
		// A file that is still being written may parse, so a list counts once it is read twice.
		if maps.Equal(next, seen) && !maps.Equal(next, current) {
			current = next
			changed(next)
		}
		seen, why = next, ""
	}
}

func (c *Config) reread() (Roster, error) {
	file, err := readFile(c.source)
	if err != nil {
		return nil, err
	}
	next, err := newConfig(file, c.Identity)
	if err == nil && next.Parties != c.Parties {
		err = errors.New("a party's key has changed, which takes a restart")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.sources(c.source), err)
	}
	return next.Pinned, nil
}
