package config

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
)

// cautiousDailyResidues is the limit that a new server gives a client who has none of its own.
// It is below what it took to copy a small model; see docs/security.md.
const cautiousDailyResidues = 4_000

// Joiner is a new member of a cluster.
type Joiner struct {
	Role    string
	Name    string // unless it is a party
	Address string // if it is a party
}

// Check refuses a member that no cluster can have.
func (j Joiner) Check() error {
	_, isParty := PartyNamed(j.Role)
	switch {
	case isParty && j.Name != "":
		return errors.New("a party has no name but its role")
	case isParty:
		return checkAddress(j.Address)
	case !isGuestRole(j.Role):
		return badRole(j.Role)
	case j.Address != "":
		return errors.New("only a party has an address")
	}
	if _, taken := PartyNamed(j.Name); taken {
		return errors.New("the name is a party's")
	}
	return CheckName("member", j.Name)
}

// Join writes a key, unless there is one, and a configuration into dir. It returns the member's
// section of the cluster file. It replaces nothing, and gives the same section if run again.
func Join(dir string, j Joiner) (section string, err error) {
	if err := j.Check(); err != nil {
		return "", err
	}
	text := fmt.Sprintf("version = %d\nrole = %q\nkey = \"key\"\ncluster = \"cluster.toml\"\n", version, j.Role)
	if j.Address != "" {
		_, port, _ := net.SplitHostPort(j.Address)
		text += fmt.Sprintf("listen = %q\nstore = \"store\"\nstore_key = \"store.key\"\n\n[limits]\n"+
			"# For a client whose own section has no daily_residues. More than this can copy a small model.\ndaily_residues = %d\n",
			":"+port, cautiousDailyResidues)
	}
	path, keyPath := filepath.Join(dir, "config.toml"), filepath.Join(dir, "key")
	old, err := os.ReadFile(path)
	switch {
	case err == nil && string(old) != text:
		return "", fmt.Errorf("%s exists, and a configuration is never replaced", path)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return "", err
	}
	key, err := PublicKey(keyPath)
	if errors.Is(err, fs.ErrNotExist) {
		key, err = GenerateKey(keyPath)
	}
	if err == nil && old == nil {
		err = os.WriteFile(path, []byte(text), 0o644)
	}
	switch {
	case err != nil:
		return "", err
	case j.Address != "":
		return fmt.Sprintf("[%s]\naddress = %q\nkey = %q\n", j.Role, j.Address, key), nil
	}
	return fmt.Sprintf("[[members]]\nname = %q\nrole = %q\nkey = %q\n", j.Name, j.Role, key), nil
}
