package online

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/BurntSushi/toml"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

const configVersion = 1

// The roles of members who are not parties.
const (
	roleOwner  = "owner"
	roleClient = "client"
	roleDealer = "dealer"
)

// Config is one member's configuration, with its secret key. docs/operations.md
// describes the file.
type Config struct {
	file     configFile
	identity wire.Identity
	parties  [3]wire.PublicKey
	members  map[wire.PublicKey]member // the parties too
}

type configFile struct {
	Version  int      `toml:"version"`
	Role     string   `toml:"role"`
	Key      string   `toml:"key"`
	Listen   string   `toml:"listen"`
	Metrics  string   `toml:"metrics"`
	Store    string   `toml:"store"`
	StoreKey string   `toml:"store_key"`
	Testing  bool     `toml:"testing"`
	Clients  []string `toml:"clients"`
	Limits   limits   `toml:"limits"`
	Helper   endpoint `toml:"helper"`
	Proxy0   endpoint `toml:"proxy0"`
	Proxy1   endpoint `toml:"proxy1"`
	Members  []member `toml:"members"`
}

type endpoint struct {
	Address string `toml:"address"`
	Key     string `toml:"key"`
}

type member struct {
	Name          string `toml:"name"`
	Role          string `toml:"role"`
	Key           string `toml:"key"`
	DailyResidues int64  `toml:"daily_residues"`
}

type limits struct {
	Connections       int           `toml:"connections"`
	MemberConnections int           `toml:"member_connections"`
	DailyResidues     int64         `toml:"daily_residues"`
	Patience          time.Duration `toml:"patience"`
}

var defaultLimits = limits{Connections: 256, MemberConnections: 64, DailyResidues: 200_000_000, Patience: 8 * time.Second}

// ReadConfig reads a configuration file and the key that it names. Paths in it are
// relative to the file.
func ReadConfig(path string) (*Config, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	file, err := parseConfig(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, name := range []*string{&file.Key, &file.Store, &file.StoreKey} {
		if !filepath.IsAbs(*name) {
			*name = filepath.Join(filepath.Dir(path), *name)
		}
	}
	identity, err := readIdentity(file.Key)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	config, err := newConfig(file, identity)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return config, nil
}

// readText reads a small file as editors save it: in UTF-8 or UTF-16 with a
// byte-order mark, or in Windows-1252, with any line ends.
func readText(path string) (string, error) {
	const limit = 4 << 20
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return "", err
	}
	if len(data) > limit {
		return "", fmt.Errorf("%s is over the limit of %d bytes", path, limit)
	}
	fallback := encoding.Nop.NewDecoder()
	if !utf8.Valid(data) {
		fallback = charmap.Windows1252.NewDecoder()
	}
	data, _, err = transform.Bytes(unicode.BOMOverride(fallback), data)
	return lineEnd.ReplaceAllString(string(data), "\n"), err
}

var (
	lineEnd   = regexp.MustCompile("\r+\n?")
	validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)
)

func checkName(kind, name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf("%.70q is not a %s name: use 1 to 64 letters, digits, dots, dashes and underscores, starting with a letter or digit", name, kind)
	}
	return nil
}

func parseConfig(text string) (configFile, error) {
	file := configFile{Key: "key", Store: "store", StoreKey: "store.key", Limits: defaultLimits}
	meta, err := toml.Decode(text, &file)
	switch unknown := meta.Undecoded(); {
	case err != nil:
		return file, err
	case file.Version == 0:
		return file, fmt.Errorf("not a configuration: it lacks version = %d", configVersion)
	case file.Version != configVersion:
		return file, fmt.Errorf("the configuration has version %d, and this release reads version %d", file.Version, configVersion)
	case len(unknown) > 0:
		return file, fmt.Errorf("unknown setting %s", unknown[0])
	case file.Limits.Connections < 1 || file.Limits.MemberConnections < 1 || file.Limits.DailyResidues < 1:
		return file, errors.New("limits must be 1 or more")
	case file.Limits.Patience < time.Second:
		return file, errors.New(`limits.patience must be a duration of "1s" or more`)
	}
	return file, nil
}

func (f *configFile) endpoint(party primitives.Role) *endpoint {
	return [...]*endpoint{&f.Proxy0, &f.Proxy1, &f.Helper}[party]
}

func newConfig(file configFile, identity wire.Identity) (*Config, error) {
	c := &Config{file: file, identity: identity, members: map[wire.PublicKey]member{}}
	own, isParty := partyNamed(file.Role)
	if !isParty && !isGuestRole(file.Role) {
		return nil, fmt.Errorf("role is %.40q, expected helper, proxy0, proxy1, owner, client or dealer", file.Role)
	}
	for _, party := range parties {
		end := file.endpoint(party)
		err := checkAddress(end.Address)
		if err == nil {
			c.parties[party], err = c.pin(member{Name: party.String(), Role: party.String(), Key: end.Key})
		}
		if err != nil {
			return nil, fmt.Errorf("[%v]: %w", party, err)
		}
	}
	for _, m := range file.Members {
		err := checkName("member", m.Name)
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
	if c.parties[own] != identity.Public {
		return nil, fmt.Errorf("[%v] pins another key than this party's own, which is %s", own, formatPublic(identity.Public))
	}
	_, port, _ := net.SplitHostPort(file.endpoint(own).Address)
	c.file.Listen = cmp.Or(file.Listen, net.JoinHostPort("127.0.0.1", port))
	return c, nil
}

// pin admits a member. A name may have several keys, which is how one is changed.
func (c *Config) pin(m member) (wire.PublicKey, error) {
	key, err := parseKey(m.Key, publicPrefix)
	if err != nil {
		return key, fmt.Errorf("key: %w", err)
	}
	if other, taken := c.members[key]; taken {
		return key, fmt.Errorf("its key is %s's too", other.Name)
	}
	if _, isParty := partyNamed(m.Name); isParty && m.Role != m.Name {
		return key, errors.New("the name is a party's")
	}
	if m.DailyResidues < 0 {
		return key, errors.New("daily_residues is negative")
	}
	m.DailyResidues = cmp.Or(m.DailyResidues, c.file.Limits.DailyResidues)
	c.members[key] = m
	return key, nil
}

func partyNamed(name string) (primitives.Role, bool) {
	i := slices.IndexFunc(parties[:], func(party primitives.Role) bool { return party.String() == name })
	return primitives.Role(i), i >= 0
}

func isGuestRole(role string) bool {
	return role == roleOwner || role == roleClient || role == roleDealer
}

func checkAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	if n, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil || n == 0 || host == "" {
		return fmt.Errorf("the address is %.80q, expected HOST:PORT", address)
	}
	return nil
}
