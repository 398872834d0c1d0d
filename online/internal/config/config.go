// Package config reads and writes keys and configurations, which say who the members are.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/BurntSushi/toml"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

const version = 1

// The roles of members who are not parties.
const (
	Owner  = "owner"
	Client = "client"
	Dealer = "dealer"
)

// Config is one member's configuration, with its secret key.
type Config struct {
	File
	Identity wire.Identity
	Parties  [3]wire.PublicKey
	Pinned   Roster

	source string // the file that it was read from, if any
	read   Roster // what that held
}

// File holds the settings, as docs/operations.md describes them.
type File struct {
	Version     int      `toml:"version"`
	Role        string   `toml:"role"`
	Key         string   `toml:"key"`
	Listen      string   `toml:"listen"`
	Metrics     string   `toml:"metrics"`
	Store       string   `toml:"store"`
	StoreKey    string   `toml:"store_key"`
	Testing     bool     `toml:"testing"`
	Clients     []string `toml:"clients"`
	Limits      Limits   `toml:"limits"`
	ClusterFile string   `toml:"cluster"`
	Cluster
}

// Endpoint is where a party is reached, and its public key.
type Endpoint struct {
	Address string `toml:"address"`
	Key     string `toml:"key"`
}

// Member is someone whom the servers admit.
type Member struct {
	Name          string `toml:"name"`
	Role          string `toml:"role"`
	Key           string `toml:"key"`
	DailyResidues int64  `toml:"daily_residues"`
}

// Public returns the key of a member that is pinned.
func (m Member) Public() wire.PublicKey {
	key, _ := parseKey(m.Key, publicPrefix)
	return key
}

// Limits bounds what a server takes on.
type Limits struct {
	Connections       int           `toml:"connections"`
	MemberConnections int           `toml:"member_connections"`
	DailyResidues     int64         `toml:"daily_residues"`
	Patience          time.Duration `toml:"patience"`
	Idle              time.Duration `toml:"idle"`
}

var defaultLimits = Limits{Connections: 256, MemberConnections: 64, DailyResidues: 200_000_000, Patience: 8 * time.Second, Idle: 10 * time.Minute}

// Read reads a configuration file and the key that it names. Paths in it are
// relative to the file.
func Read(path string) (*Config, error) {
	file, err := readFile(path)
	if err != nil {
		return nil, err
	}
	identity, err := readIdentity(file.Key)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	config, err := newConfig(file, identity)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.sources(path), err)
	}
	config.source, config.read = path, maps.Clone(config.Pinned)
	return config, nil
}

// sources names the files in which a bad setting may stand.
func (f File) sources(path string) string {
	if f.ClusterFile == "" {
		return path
	}
	return path + ", with " + f.ClusterFile
}

func readFile(path string) (File, error) {
	text, err := ReadText(path)
	if err != nil {
		return File{}, err
	}
	file, err := parseConfig(text)
	for _, name := range []*string{&file.Key, &file.Store, &file.StoreKey, &file.ClusterFile} {
		if !filepath.IsAbs(*name) && (*name != "" || name != &file.ClusterFile) {
			*name = filepath.Join(filepath.Dir(path), *name)
		}
	}
	if err == nil && file.ClusterFile != "" {
		err = file.include(file.ClusterFile)
	}
	if err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	return file, nil
}

func checkDecoded(meta toml.MetaData, err error, fileVersion int) error {
	switch unknown := meta.Undecoded(); {
	case err != nil:
		return err
	case fileVersion == 0:
		return fmt.Errorf("not a configuration: it lacks version = %d", version)
	case fileVersion != version:
		return fmt.Errorf("the configuration has version %d, and this release reads version %d", fileVersion, version)
	case len(unknown) > 0:
		return fmt.Errorf("unknown setting %s", unknown[0])
	}
	return nil
}

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// CheckName refuses what cannot name a member or a model.
func CheckName(kind, name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf("%.70q is not a %s name: use 1 to 64 letters, digits, dots, dashes and underscores, starting with a letter or digit", name, kind)
	}
	return nil
}

func parseConfig(text string) (File, error) {
	file := File{Key: "key", Store: "store", StoreKey: "store.key", Limits: defaultLimits}
	meta, err := toml.Decode(text, &file)
	switch err := checkDecoded(meta, err, file.Version); {
	case err != nil:
		return file, err
	case file.Limits.Connections < 1 || file.Limits.MemberConnections < 1 || file.Limits.DailyResidues < 1:
		return file, errors.New("limits must be 1 or more")
	case min(file.Limits.Patience, file.Limits.Idle) < time.Second:
		return file, errors.New(`limits.patience and limits.idle must each be a duration of "1s" or more`)
	}
	return file, nil
}

func newConfig(file File, identity wire.Identity) (*Config, error) {
	c := &Config{File: file, Identity: identity, Pinned: Roster{}}
	own, isParty := PartyNamed(file.Role)
	if !isParty && !isGuestRole(file.Role) {
		return nil, badRole(file.Role)
	}
	for _, party := range wire.Parties {
		end := file.Endpoint(party)
		err := checkAddress(end.Address)
		if err == nil {
			c.Parties[party], err = c.pin(Member{Name: party.String(), Role: party.String(), Key: end.Key})
		}
		if err != nil {
			return nil, fmt.Errorf("[%v]: %w", party, err)
		}
	}
	for _, m := range file.Members {
		err := CheckName("member", m.Name)
		if !isGuestRole(m.Role) {
			err = fmt.Errorf("role is %.40q, expected owner, client or dealer", m.Role)
		}
		if err == nil {
			_, err = c.pin(m)
		}
		if err != nil {
			return nil, fmt.Errorf("member %.70q: %w", m.Name, err)
		}
	}
	if !isParty {
		return c, nil
	}
	if c.Parties[own] != identity.Public {
		return nil, fmt.Errorf("[%v] pins another key than this party's own, which is %s", own, FormatPublic(identity.Public))
	}
	_, port, _ := net.SplitHostPort(file.Endpoint(own).Address)
	c.Listen = cmp.Or(file.Listen, net.JoinHostPort("127.0.0.1", port))
	return c, nil
}

// pin admits a member. A name may have several keys, which is how one is changed.
func (c *Config) pin(m Member) (wire.PublicKey, error) {
	key, err := parseKey(m.Key, publicPrefix)
	if err != nil {
		return key, fmt.Errorf("key: %w", err)
	}
	if other, taken := c.Pinned[key]; taken {
		return key, fmt.Errorf("its key is %s's too", other.Name)
	}
	if _, isParty := PartyNamed(m.Name); isParty && m.Role != m.Name {
		return key, errors.New("the name is a party's")
	}
	if m.DailyResidues < 0 {
		return key, errors.New("daily_residues is negative")
	}
	m.Key = FormatPublic(key)
	m.DailyResidues = cmp.Or(m.DailyResidues, c.Limits.DailyResidues)
	c.Pinned[key] = m
	return key, nil
}

// PartyNamed returns the party with a role's name, if there is one.
func PartyNamed(name string) (primitives.Role, bool) {
	i := slices.IndexFunc(wire.Parties[:], func(party primitives.Role) bool { return party.String() == name })
	return primitives.Role(i), i >= 0
}

func badRole(role string) error {
	return fmt.Errorf("role is %.40q, expected helper, proxy0, proxy1, owner, client or dealer", role)
}

func isGuestRole(role string) bool {
	return role == Owner || role == Client || role == Dealer
}

func checkAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	if n, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil || n == 0 || host == "" {
		return fmt.Errorf("the address is %.80q, expected HOST:PORT", address)
	}
	return nil
}

// WorkPatience is how long a party that is connected may take over a step that is
// short by nature. A hung disk looks like that.
func (c *Config) WorkPatience() time.Duration { return 3 * c.Limits.Patience }
