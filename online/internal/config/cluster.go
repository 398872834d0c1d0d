package config

import (
	"fmt"

	"github.com/BurntSushi/toml"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// Cluster is the public part of a configuration, which may stand in a file that all members share.
type Cluster struct {
	Helper  Endpoint `toml:"helper"`
	Proxy0  Endpoint `toml:"proxy0"`
	Proxy1  Endpoint `toml:"proxy1"`
	Members []Member `toml:"members"`
}

// Endpoint returns a party's section.
func (c *Cluster) Endpoint(party primitives.Role) *Endpoint {
	return [...]*Endpoint{&c.Proxy0, &c.Proxy1, &c.Helper}[party]
}

// include takes the parties from the shared file, and adds its members to the configuration's own.
func (c *Cluster) include(path string) error {
	text, err := ReadText(path)
	if err != nil {
		return err
	}
	shared := struct {
		Version int `toml:"version"`
		Cluster
	}{Version: version}
	meta, err := toml.Decode(text, &shared)
	if err = checkDecoded(meta, err, shared.Version); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	for _, party := range wire.Parties {
		switch own, theirs := c.Endpoint(party), *shared.Endpoint(party); {
		case *own != (Endpoint{}) && *own != theirs:
			return fmt.Errorf("[%v] differs from the one in %s; keep only that", party, path)
		case theirs == (Endpoint{}):
			return fmt.Errorf("%s has no [%v] yet; paste in what cecilia join printed on that host", path, party)
		default:
			*own = theirs
		}
	}
	c.Members = append(shared.Members, c.Members...)
	return nil
}
