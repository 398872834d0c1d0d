package online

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
)

// Addresses says where the parties are reached, each as HOST:PORT.
type Addresses struct{ Helper, Proxy0, Proxy1 string }

// metricsPortOffset puts a trial server's metrics near its own port.
const metricsPortOffset = 100

// InitCluster writes a trial cluster into dir, which must be empty or absent: a
// folder with a key and a config.toml for the helper, proxy0, proxy1, an owner and
// a client. Whoever runs it has seen every key, so it is not for real secrets.
func InitCluster(dir string, addresses Addresses) (err error) {
	ends := [3]endpoint{{Address: addresses.Proxy0}, {Address: addresses.Proxy1}, {Address: addresses.Helper}}
	for party, end := range ends {
		if err := checkAddress(end.Address); err != nil {
			return fmt.Errorf("%v: %w", parties[party], err)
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

	names := []string{proxy0.String(), proxy1.String(), helper.String(), roleOwner, roleClient}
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
		fmt.Fprintf(&text, "version = %d\nrole = %q\nkey = \"key\"\n", configVersion, name)
		if i < len(ends) {
			fmt.Fprintf(&text, "store = \"store\"\nstore_key = \"store.key\"\nlisten = %q\nmetrics = %q\n", ends[i].Address, metricsAddress(ends, i))
		} else if name == roleOwner {
			fmt.Fprintf(&text, "\n# Who may use a model that is pushed without --clients.\nclients = [%q]\n", roleClient)
		}
		for party, end := range ends {
			fmt.Fprintf(&text, "\n[%v]\naddress = %q\nkey = %q\n", parties[party], end.Address, end.Key)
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
func metricsAddress(ends [3]endpoint, party int) string {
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
