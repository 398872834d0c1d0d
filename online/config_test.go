package online

import (
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestConfigurationAsEditorsSaveIt(t *testing.T) {
	path := filepath.Join(newCluster(t).dir, "proxy0", "config.toml")
	data, err := os.ReadFile(path)
	check(t, err)
	clean := string(data)
	read := func(text string) (*Config, error) {
		check(t, os.WriteFile(path, []byte(text), 0o600))
		return ReadConfig(path)
	}
	want, err := read(clean)
	check(t, err)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	check(t, err)
	for _, text := range []string{
		"\ufeff" + clean, utf16, "# caf\xe9\n" + clean, strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, "\n", "\r"),
		regexp.MustCompile(`listen = .*\n`).ReplaceAllString(clean, ""), // loopback is the default
	} {
		if got, err := read(text); err != nil || !reflect.DeepEqual(got.own.File, want.own.File) {
			t.Errorf("%.30q gave %v", text, err)
		}
	}

	secret, err := os.ReadFile(filepath.Join(filepath.Dir(path), "key"))
	check(t, err)
	ownKey, helperKey := want.own.Proxy0.Key, want.own.Helper.Key
	for words, change := range map[string][2]string{
		"version 2":            {"version = 1", "version = 2"},
		"lacks version":        {"version = 1", ""},
		"unknown setting":      {"listen", "lissen"},
		"line 2":               {`role = "proxy0"`, "role = proxy0"},
		`role is "proxy"`:      {`role = "proxy0"`, `role = "proxy"`},
		"expected HOST:PORT":   {`address = "127.0.0.1:`, `address = "127.0.0.1;`},
		"is proxy0's too":      {helperKey, ownKey},
		"pins another key":     {`role = "proxy0"`, `role = "helper"`},
		"as cecilia keygen":    {helperKey, strings.TrimSpace(string(secret))},
		"the name is a party":  {`name = "client"`, `name = "helper"`},
		"duration of":          {"\n[proxy0]", "[limits]\npatience = 5\n[proxy0]"},
		"no such file or dire": {`key = "key"`, `key = "missing"`},
	} {
		_, err := read(strings.Replace(clean, change[0], change[1], 1))
		if refused(t, err, nil, "config.toml", words); strings.Contains(err.Error(), string(secret[len("cecilia-secret-1:"):][:8])) {
			t.Errorf("%q quotes the secret key", err)
		}
	}
	check(t, os.Chmod(filepath.Join(filepath.Dir(path), "key"), 0o640))
	_, err = read(clean)
	refused(t, err, nil, "chmod 600")
}

func TestSecretFilesArePrivateAndNeverReplaced(t *testing.T) {
	c, _ := servingCluster(t, 10)
	c.stop(parties[:]...)
	check(t, filepath.WalkDir(c.dir, func(path string, entry fs.DirEntry, err error) error {
		if info, _ := entry.Info(); path != c.dir && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	}))
	_, err := GenerateKey(filepath.Join(c.dir, "owner", "key"))
	refused(t, err, nil, "never replaced")
	refused(t, InitCluster(c.dir, Addresses{"a:1", "a:2", "a:3"}), nil, "not empty")
	check(t, os.Remove(filepath.Join(c.dir, "proxy0", "store.key")))
	_, err = Start(t.Context(), &Config{c.config("proxy0")}, ServerOptions{})
	refused(t, err, nil, "store.key", "missing")
}
