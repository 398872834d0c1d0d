package config

import (
	"math"
	"path/filepath"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
)

// LocalMembers is a cluster in one process, in the order of the numbers that transcripts give them.
var LocalMembers = [...]string{wire.Proxy0.String(), wire.Proxy1.String(), wire.Helper.String(), Owner, Dealer, Client}

// Local makes the configuration of each of LocalMembers, with new keys, and stores under dir.
func Local(dir string, addresses [3]string, testing bool) (configs [len(LocalMembers)]*Config, err error) {
	// One process stalls as a whole, so there is nothing to detect by silence.
	file := File{Testing: testing, Clients: []string{Client}, Limits: Limits{1024, 1024, math.MaxInt64, time.Hour, math.MaxInt64 / 4}}
	var identities [len(LocalMembers)]wire.Identity
	for i, name := range LocalMembers {
		if identities[i], err = wire.NewIdentity(prg.NewKey()); err != nil {
			return configs, err
		}
		if key := FormatPublic(identities[i].Public); i < len(wire.Parties) {
			*file.Endpoint(wire.Parties[i]) = Endpoint{addresses[i], key}
		} else {
			file.Members = append(file.Members, Member{Name: name, Role: name, Key: key})
		}
	}
	for i, name := range LocalMembers {
		file.Role, file.Store = name, filepath.Join(dir, name)
		if configs[i], err = newConfig(file, identities[i]); err != nil {
			return configs, err
		}
	}
	return configs, nil
}
