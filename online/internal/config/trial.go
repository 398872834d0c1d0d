package config

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// metricsPortOffset puts a trial server's metrics near its own port.
const metricsPortOffset = 100

// WriteTrial writes a folder with a key and a configuration for each party, an owner and
// a client into dir, which must be empty or absent.
func WriteTrial(dir string, addresses [3]string) (err error) {
	ends := [3]Endpoint{{Address: addresses[0]}, {Address: addresses[1]}, {Address: addresses[2]}}
	for party, end := range ends {
		if err := checkAddress(end.Address); err != nil {
			return fmt.Errorf("%v: %w", wire.Parties[party], err)
		}
		if slices.Contains(ends[:party], end) {
			return fmt.Errorf("two parties have the address %s", end.Address)
		}
	}
	if entries, err := os.ReadDir(dir); len(entries) > 0 {
		return fmt.Errorf("%s is not empty; choose a new folder, so that no key is lost", dir)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}

	names := []string{wire.Proxy0.String(), wire.Proxy1.String(), wire.Helper.String(), Owner, Client}
	keys := make([]string, len(names))
	for i, name := range names {
		folder := filepath.Join(dir, name)
		defer func() {
			if err != nil {
				_ = os.RemoveAll(folder)
			}
		}()
		if keys[i], err = GenerateKey(filepath.Join(folder, "key")); err != nil {
			return err
		}
	}
	for party := range ends {
		ends[party].Key = keys[party]
	}
	for i, name := range names {
		var text strings.Builder
		fmt.Fprintf(&text, "version = %d\nrole = %q\nkey = \"key\"\n", version, name)
		if i < len(ends) {
			fmt.Fprintf(&text, "store = \"store\"\nstore_key = \"store.key\"\nlisten = %q\nmetrics = %q\n", ends[i].Address, metricsAddress(ends, i))
		} else if name == Owner {
			fmt.Fprintf(&text, "\n# Who may use a model that is pushed without --clients.\nclients = [%q]\n", Client)
		}
		for party, end := range ends {
			fmt.Fprintf(&text, "\n[%v]\naddress = %q\nkey = %q\n", wire.Parties[party], end.Address, end.Key)
		}
		for m := len(ends); i < len(ends) && m < len(names); m++ {
			fmt.Fprintf(&text, "\n[[members]]\nname = %[1]q\nrole = %[1]q\nkey = %q\n", names[m], keys[m])
		}
		if err := os.WriteFile(filepath.Join(dir, name, "config.toml"), []byte(text.String()), 0o600); err != nil {
			return err
		}
	}
	return nil
}

// metricsAddress is on loopback, and on no party's port.
func metricsAddress(ends [3]Endpoint, party int) string {
	var ports [3]int
	for i, end := range ends {
		_, port, _ := net.SplitHostPort(end.Address)
		ports[i], _ = strconv.Atoi(port)
	}
	port := ports[party] + metricsPortOffset
	if port > 65535 || slices.Contains(ports[:], port) {
		port = 0
	}
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
}
