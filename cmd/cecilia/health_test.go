package main

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// serving returns a trial cluster with a small model "m", stock for it, and three sequences.
func serving(t *testing.T) *deployment {
	d := newTrial(t)
	d.writeModel("model", smallSpec, 1)
	d.writeSequences("seqs", 3, 50)
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "model")
	d.must("helper", "deal", "--model", "m", "--residues", "600")
	return d
}

func (d *deployment) editConfig(member string, edit func(text string) string) {
	path := filepath.Join(d.dir, member, "config.toml")
	text, err := os.ReadFile(path)
	check(d, err)
	check(d, os.WriteFile(path, []byte(edit(string(text))), 0o600))
}

// setting returns the first value that a member's configuration has after some text.
func (d *deployment) setting(member, after string) string {
	text, err := os.ReadFile(filepath.Join(d.dir, member, "config.toml"))
	check(d, err)
	return string(regexp.MustCompile(after + ` = "(.*)"`).FindSubmatch(text)[1])
}

// restartWith changes something while a party is down.
func (d *deployment) restartWith(party string, change func()) {
	d.stop(party, syscall.SIGTERM)
	change()
	d.start(party)
}

// eventuallySays waits until an answer is a failure that holds all the words. Links take a moment to come up.
func (d *deployment) eventuallySays(words []string, ask func() (failed bool, text string)) {
	d.Helper()
	for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		failed, text := ask()
		if failed && !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) }) {
			return
		}
		if time.Now().After(deadline) {
			d.Fatalf("the answer is %q (a failure: %v), want a failure that says %q", text, failed, words)
		}
	}
}

func (d *deployment) statusFails(member string, words ...string) {
	d.Helper()
	d.eventuallySays(words, func() (bool, string) {
		p := d.command(member, "status")
		_ = p.Run()
		lines := strings.Split(strings.TrimSpace(p.stderr.String()), "\n")
		return p.ProcessState.ExitCode() == exitFailed, lines[len(lines)-1]
	})
}

func (d *deployment) unhealthy(party string, words ...string) {
	d.Helper()
	d.eventuallySays(words, func() (bool, string) {
		response, err := http.Get("http://" + d.setting(party, "metrics") + "/healthz")
		if err != nil {
			return false, err.Error()
		}
		defer response.Body.Close()
		body, _ := io.ReadAll(response.Body)
		return response.StatusCode == http.StatusServiceUnavailable, string(body)
	})
}

func TestHealthNamesAPartyThatHasLostItsStore(t *testing.T) {
	t.Parallel()
	d := serving(t)
	for _, lost := range []string{"helper", "proxy0"} {
		d.restartWith(lost, func() { check(t, os.RemoveAll(filepath.Join(d.dir, lost, "store"))) })
		for _, member := range []string{"client", "owner"} {
			d.statusFails(member, lost, "push the model again")
		}
		for _, party := range partyNames {
			d.unhealthy(party, lost, "push the model again")
		}
		d.must("owner", "model", "push", "--name", "m", "model")
		d.left()
	}
}

func TestHealthNamesAClientThatTheProxiesCallDifferently(t *testing.T) {
	t.Parallel()
	d := serving(t)
	d.restartWith("proxy1", func() {
		d.editConfig("proxy1", func(text string) string { return strings.Replace(text, `name = "client"`, `name = "lab"`, 1) })
	})
	for _, member := range []string{"client", "owner"} {
		d.statusFails(member, "proxy1 as the client lab")
	}
	d.unhealthy("proxy0", "proxy1 as the client lab")
	d.unhealthy("helper", "list different members")
}

func TestStatusNamesKeysThatAreSwapped(t *testing.T) {
	t.Parallel()
	d := serving(t)
	first, second := d.setting("helper", `\[proxy0\]\n.*\nkey`), d.setting("helper", `\[proxy1\]\n.*\nkey`)
	d.restartWith("helper", func() { d.editConfig("helper", strings.NewReplacer(first, second, second, first).Replace) })
	d.statusFails("client", "helper's configuration", "proxy0 and proxy1", "swapped")
}

func TestStatusTellsAMembersLimitFromPartiesThatAreDown(t *testing.T) {
	t.Parallel()
	d := serving(t)
	for _, proxy := range partyNames[:2] {
		d.restartWith(proxy, func() {
			d.editConfig(proxy, func(text string) string { return text + "[limits]\nmember_connections = 1\n" })
		})
	}
	d.left()
	d.eventuallySays([]string{"a session"}, func() (bool, string) {
		session, err := d.client("client").Open(t.Context(), "m")
		if err != nil {
			return false, err.Error()
		}
		t.Cleanup(session.Close)
		return true, "a session"
	})
	p := d.command("client", "status")
	if err := p.Run(); err == nil || strings.Contains(p.stdout.String(), "down") || !strings.Contains(p.stderr.String(), "limit of 1 connections") {
		t.Errorf("status ends with %v, and says\n%s%s", err, &p.stdout, &p.stderr)
	}
}
