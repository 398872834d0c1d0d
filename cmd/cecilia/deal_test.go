package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/online"
)

func TestRepeatedNamesAllCount(t *testing.T) {
	t.Parallel()
	d := newTrial(t)
	d.writeModel("model", smallSpec, 1)
	var members string
	for _, name := range []string{"x", "y"} {
		key, err := online.GenerateKey(filepath.Join(d.dir, name, "key"))
		check(t, err)
		members += fmt.Sprintf("[[members]]\nname = %q\nrole = \"client\"\nkey = %q\n", name, key)
	}
	for _, party := range partyNames {
		path := filepath.Join(d.dir, party, "config.toml")
		text, err := os.ReadFile(path)
		check(t, err)
		check(t, os.WriteFile(path, append(text, members...), 0o600))
	}
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "a", "--clients", "client,x", "--clients", "y", "model")
	d.must("owner", "model", "push", "--name", "b", "model")
	wantStock := func(want ...int64) []online.ModelStatus {
		t.Helper()
		var models []online.ModelStatus
		check(t, json.Unmarshal([]byte(d.must("owner", "model", "list", "--json")), &models))
		if got := []int64{models[0].Residues, models[1].Residues}; !slices.Equal(got, want) {
			t.Errorf("the stock is %v, want %v", got, want)
		}
		return models
	}

	d.must("helper", "deal", "--model", "a", "--model", "b", "--model", "a", "--residues", "10")
	models := wantStock(10, 10)
	if want := []string{"client", "x", "y"}; !slices.Equal(models[0].Clients, want) {
		t.Errorf("the clients are %v, want %v", models[0].Clients, want)
	}

	// Standard input serves every model, and an unknown one stops no other.
	p := d.command("helper", "deal", "--model", "a", "--model", "absent", "--model", "b", "--for", "-")
	p.Stdin = strings.NewReader(">s\nMKVLW\n")
	if _ = p.Run(); p.ProcessState.ExitCode() != exitFailed || !strings.Contains(p.stderr.String(), `no model "absent"`) {
		t.Errorf("it exits with %d and says %q", p.ProcessState.ExitCode(), &p.stderr)
	}
	wantStock(15, 15)

	// Either model would take two thirds of the free disk.
	config, err := online.ReadConfig(filepath.Join(d.dir, "helper", "config.toml"))
	check(t, err)
	const sample = 1_000_000
	cost, err := online.NewClient(config).Deal(t.Context(), "a", online.DealOptions{Residues: sample, DryRun: true})
	check(t, err)
	residues := slices.Min(cost.Free[:]) / (slices.Max(cost.Bytes[:]) / sample) * 2 / 3
	d.fails([]string{"b: with the models before it"}, "helper", "deal", "--model", "a", "--model", "b", "--residues", fmt.Sprint(residues), "--dry-run")
}
