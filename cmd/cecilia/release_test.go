package main

import (
	"flag"
	"strings"
	"syscall"
	"testing"
)

var release = flag.String("release", "", "the `path` of a released command, to run beside this one")

func needRelease(t *testing.T) {
	if *release == "" {
		t.Skip("needs -release, which .ci/promises gives")
	}
}

// TestReleaseIsUpgradedOneServerAtATime keeps the released owner, dealer and client throughout.
func TestReleaseIsUpgradedOneServerAtATime(t *testing.T) {
	needRelease(t)
	d := newTrial(t)
	d.binaries = map[string]string{"owner": *release, "client": *release, "proxy0": *release, "proxy1": *release, "helper": *release}
	d.writeModel("model", smallSpec, 1)
	d.writeSequences("seqs", 3, 50)
	plain := d.must("", "plain", "--model", "model", "seqs")
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "model")
	d.must("helper", "deal", "--model", "m", "--residues", "600")
	predict := func(when string) {
		if got := d.must("client", "predict", "--model", "m", "seqs"); !same(got, plain) {
			t.Errorf("%s, the scores are\n%swant\n%s", when, got, plain)
		}
	}
	for i, name := range partyNames {
		d.stop(name, syscall.SIGTERM)
		delete(d.binaries, name)
		d.start(name)
		if left, want := d.left(), int64(600-150*i); left != want {
			t.Errorf("with a new %s, %d residues are left, want %d", name, left, want)
		}
		predict("with a new " + name)
	}

	d.must("owner", "model", "push", "--name", "m", "model")
	d.binaries["helper"] = *release
	d.must("helper", "deal", "--model", "m", "--residues", "300")
	predict("after a push by the released owner")
	delete(d.binaries, "client")
	predict("for a new client")
	d.must("owner", "model", "remove", "--name", "m")
}

func TestReleaseAndNewPushes(t *testing.T) {
	needRelease(t)
	d := newTrial(t)
	d.binaries = map[string]string{"client": *release, "proxy0": *release, "proxy1": *release, "helper": *release}
	d.writeModel("model", smallSpec, 1)
	d.writeSequences("seqs", 1, 50)
	d.start(partyNames...)
	d.fails([]string{"push 2"}, "owner", "model", "push", "--name", "m", "model")
	d.binaries["owner"] = *release
	d.must("owner", "model", "push", "--name", "m", "model")
	d.binaries = map[string]string{"client": *release}
	for _, name := range partyNames {
		d.restartWith(name, func() {})
	}
	d.left() // once all are up
	status := d.command("owner", "status")
	if err := status.Run(); err != nil || !strings.Contains(status.stderr.String(), "push") {
		t.Errorf("status ends with %v, and advises %s", err, &status.stderr)
	}
	d.must("owner", "model", "push", "--name", "m", "model")
	d.must("helper", "deal", "--model", "m", "--residues", "50")
	d.fails([]string{"upgrade cecilia"}, "client", "predict", "--model", "m", "seqs")
}

func TestReleaseMeetsANetwork(t *testing.T) {
	needRelease(t)
	d := newTrial(t)
	d.writeNetwork("network", proteinNetwork, 1)
	d.writeSequences("seqs", 1, 20)
	d.start(partyNames...)
	push := []string{"model", "push", "--name", "m", "network"}
	for _, name := range partyNames {
		d.binaries = map[string]string{name: *release}
		d.restartWith(name, func() {})
		d.models("owner")
		d.fails([]string{name, "upgrade"}, "owner", push...)
		d.binaries = nil
		d.restartWith(name, func() {})
	}
	d.models("owner")
	d.must("owner", push...)
	d.binaries = map[string]string{"client": *release, "helper": *release, "": *release}
	d.must("helper", "deal", "--model", "m", "--residues", "1")
	if left := d.left(); left != int64(proteinNetwork.Length) {
		t.Errorf("the released client is told of %d residues in stock", left)
	}
	d.fails([]string{"upgrade cecilia"}, "client", "predict", "--model", "m", "seqs")
	d.fails([]string{"network: "}, "", "plain", "--model", "network", "seqs")
}
