package online

import "github.com/cecilia-mpc/cecilia/online/internal/config"

// Config is one member's configuration, with its secret key. docs/operations.md
// describes the file.
type Config struct{ own *config.Config }

// ReadConfig reads a configuration file and the key that it names. Paths in it are
// relative to the file.
func ReadConfig(path string) (*Config, error) {
	own, err := config.Read(path)
	if err != nil {
		return nil, err
	}
	return &Config{own}, nil
}

// Role returns the member's role, as the file spells it.
func (c *Config) Role() string { return c.own.Role }

// GenerateKey writes a new secret key to path, readable by its owner only, and
// returns the public key for the others to pin. It makes the folder if need be, and
// never replaces a file.
func GenerateKey(path string) (public string, err error) { return config.GenerateKey(path) }

// PublicKey returns the public key of the secret key at path.
func PublicKey(path string) (string, error) { return config.PublicKey(path) }

// Addresses says where the parties are reached, each as HOST:PORT.
type Addresses struct{ Helper, Proxy0, Proxy1 string }

// InitCluster writes a trial cluster into dir, which must be empty or absent: a
// folder with a key and a config.toml for the helper, proxy0, proxy1, an owner and
// a client. Whoever runs it has seen every key, so it is not for real secrets.
func InitCluster(dir string, addresses Addresses) (err error) {
	return config.WriteTrial(dir, [3]string{addresses.Proxy0, addresses.Proxy1, addresses.Helper})
}

// Member describes someone who joins a cluster.
type Member struct {
	Role    string // helper, proxy0, proxy1, owner, client or dealer
	Name    string // unless it is a party
	Address string // if it is a party: the HOST:PORT at which the others reach it
}

// Validate reports a role, name or address that Join would refuse.
func (m Member) Validate() error { return config.Joiner(m).Check() }

// Join writes a member's key and config.toml into dir, and returns its section of the
// cluster file, which belongs beside them as cluster.toml. It replaces nothing.
func Join(dir string, member Member) (section string, err error) {
	return config.Join(dir, config.Joiner(member))
}
