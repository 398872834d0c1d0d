package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/testdata/ports"
)

// as makes a command line that finds a member's configuration by CECILIA_CONFIG.
func (d *deployment) as(member string, args ...string) *process {
	p := d.command("", args...)
	p.Env = append(p.Env, "CECILIA_CONFIG="+filepath.Join(member, "config.toml"))
	return p
}

func (d *deployment) mustAs(member string, args ...string) string {
	d.Helper()
	p := d.as(member, args...)
	if err := p.Run(); err != nil {
		d.Fatalf("%v: %v\n%s", p.Args, err, &p.stderr)
	}
	return p.stdout.String()
}

func TestFromJoiningToAPrediction(t *testing.T) {
	t.Parallel()
	d, cluster := newDeployment(t), ""
	for _, party := range partyNames {
		cluster += d.must("", "join", "--role", party, "--address", ports.Command.Free(t), party)
		// A test listens on loopback alone.
		path := party + "/config.toml"
		d.write(path, strings.Replace(d.read(path), `listen = ":`, `listen = "127.0.0.1:`, 1))
	}
	cluster += d.must("", "join", "--role", "owner", "--name", "maker", "maker")
	lab := d.must("", "join", "--role", "client", "--name", "lab", "lab")
	late := d.must("", "join", "--role", "client", "--name", "late", "late")
	share := func(text string, members ...string) {
		for _, member := range members {
			d.write(member+"/cluster.toml", text)
		}
	}
	share(cluster+lab, append(partyNames, "maker", "lab", "late")...)
	d.start(partyNames...)
	d.writeModel("model", gaplessSpec, 1)
	d.writeSequences("input", 3, 30)
	plain := d.must("", "plain", "--model", "model", "input")
	mustPredict := func(client string) {
		t.Helper()
		if got := d.mustAs(client, "predict", "--model", "m", "input"); !same(got, plain) {
			t.Fatalf("%s got\n%swant\n%s", client, got, plain)
		}
	}
	d.mustAs("maker", "model", "push", "--name", "m", "--clients", "lab", "model")
	d.mustAs("helper", "deal", "--model", "m", "--keep", "200")
	mustPredict("lab")

	// --config comes before the environment.
	p := d.as("absent", "status", "--config", "lab/config.toml")
	if err := p.Run(); err != nil || !strings.Contains(p.stderr.String(), "Your quota: 3910 of 4000") {
		t.Errorf("status ends with %v and says %q", err, &p.stderr)
	}

	awaitLogs := func(words string) {
		for _, party := range partyNames {
			d.await(party+" to log "+words, func() bool { return strings.Contains(d.read(party+".log"), words) })
		}
	}
	share(cluster+"[[members", partyNames...)
	awaitLogs("cluster.toml")
	mustPredict("lab")

	// One member comes and another goes, with no restart.
	if d.as("late", "status").Run() == nil {
		t.Error("a stranger is let in")
	}
	share(cluster+late, partyNames...)
	d.await("the new member to be let in", func() bool { return d.as("late", "status").Run() == nil })
	d.mustAs("maker", "model", "grant", "--name", "m", "late")
	mustPredict("late")
	if p := d.as("lab", "predict", "--model", "m", "input"); p.Run() == nil || p.stdout.Len() > 0 {
		t.Errorf("a removed member got %q", &p.stdout)
	}
}
