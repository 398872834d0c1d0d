package config

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
)

// The prefixes end in the version of the format.
const (
	secretPrefix = "cecilia-secret-1:"
	publicPrefix = "cecilia-public-1:"
)

// GenerateKey writes a new secret key to path, readable by its owner only, and
// returns the public key for the others to pin. It makes the folder if need be, and
// never replaces a file.
func GenerateKey(path string) (public string, err error) {
	if err := writeSecret(path, prg.NewKey()); err != nil {
		return "", err
	}
	return PublicKey(path)
}

// PublicKey returns the public key of the secret key at path.
func PublicKey(path string) (string, error) {
	identity, err := readIdentity(path)
	if err != nil {
		return "", err
	}
	return FormatPublic(identity.Public), nil
}

// FormatPublic writes a public key as configurations hold it.
func FormatPublic(key wire.PublicKey) string {
	return publicPrefix + base64.RawURLEncoding.EncodeToString(key[:])
}

// parseKey never quotes its input, which may be a secret in the wrong place.
func parseKey(text, prefix string) (key [32]byte, err error) {
	encoded, found := strings.CutPrefix(strings.TrimSpace(text), prefix)
	decoded, err := base64.RawURLEncoding.DecodeString(encoded)
	if !found || err != nil || len(decoded) != len(key) {
		return key, fmt.Errorf("expected %s and 43 more characters, as cecilia keygen gives", prefix)
	}
	return [32]byte(decoded), nil
}

// writeSecret links a finished file into place, so that a crash leaves no half of
// one and an existing key is never lost.
func writeSecret(path string, secret prg.Key) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".key-*")
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(draft.Name())
	_, err = draft.WriteString(secretPrefix + base64.RawURLEncoding.EncodeToString(secret[:]) + "\n")
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Link(draft.Name(), path); errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and a key is never replaced", path)
	} else if err != nil {
		return err
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

func readSecret(path string, isStoreKey bool) (prg.Key, error) {
	if err := checkPrivate(path, isStoreKey); err != nil {
		return prg.Key{}, err
	}
	text, err := ReadText(path)
	if err != nil {
		return prg.Key{}, err
	}
	key, err := parseKey(text, secretPrefix)
	if err != nil {
		return prg.Key{}, fmt.Errorf("%s is not a secret key: %w", path, err)
	}
	return key, nil
}

func readIdentity(path string) (wire.Identity, error) {
	secret, err := readSecret(path, false)
	if err != nil {
		return wire.Identity{}, err
	}
	return wire.NewIdentity(secret)
}

// ReadStoreKey returns the store's key, and makes it for a store that does not exist yet.
func (c *Config) ReadStoreKey() (prg.Key, error) {
	path, storeDir := c.StoreKey, c.Store
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if entries, _ := os.ReadDir(storeDir); slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() != "lost+found" }) {
			return prg.Key{}, fmt.Errorf("the store %s cannot be read without its key %s, which is missing", storeDir, path)
		}
		if err := writeSecret(path, prg.NewKey()); err != nil {
			return prg.Key{}, err
		}
	}
	return readSecret(path, true)
}
