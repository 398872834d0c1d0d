package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
	"github.com/cecilia-mpc/cecilia/testdata/ports"
)

var binary = flag.String("binary", "cecilia", "the command that deployments run, to compare another build with this one")

var partyNames = []string{"proxy0", "proxy1", "helper"}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// process is a command and what it printed.
type process struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

// deployment is a cluster of real processes in a folder.
type deployment struct {
	testing.TB
	dir     string
	servers map[string]*exec.Cmd
	// prefix returns what goes before a member's command line.
	prefix func(member string) []string
	// binaries holds the command of each member that does not run this build.
	binaries map[string]string
	// serveFlags go to each server that is started.
	serveFlags []string
}

func addressFlags(t testing.TB) (flags []string) {
	for _, name := range partyNames {
		flags = append(flags, "--"+name, ports.Command.Free(t))
	}
	return flags
}

func newDeployment(t testing.TB) *deployment {
	d := &deployment{TB: t, dir: t.TempDir(), servers: map[string]*exec.Cmd{}, prefix: func(string) []string { return nil }}
	t.Cleanup(func() {
		for name := range d.servers {
			d.stop(name, syscall.SIGKILL)
		}
	})
	return d
}

func newTrial(t testing.TB) *deployment {
	d := newDeployment(t)
	d.must("", append([]string{"init", "."}, addressFlags(t)...)...)
	return d
}

// command makes a command line, with the member's configuration if one is named.
func (d *deployment) command(member string, args ...string) *process {
	line := slices.Concat(d.prefix(member), []string{cmp.Or(d.binaries[member], *binary)}, args)
	if member != "" {
		line = append(line, "--config", filepath.Join(member, "config.toml"))
	}
	p := &process{Cmd: exec.Command(line[0], line[1:]...)}
	p.Dir, p.Stdout, p.Stderr, p.Env = d.dir, &p.stdout, &p.stderr, append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	return p
}

func (d *deployment) must(member string, args ...string) string {
	d.Helper()
	p := d.command(member, args...)
	if err := p.Run(); err != nil {
		d.Fatalf("%v: %v\n%s", p.Args, err, &p.stderr)
	}
	return p.stdout.String()
}

// fails runs a command that must exit with status 1 and say these words.
func (d *deployment) fails(words []string, member string, args ...string) {
	d.Helper()
	p := d.command(member, args...)
	_ = p.Run()
	for _, word := range words {
		if p.ProcessState.ExitCode() != exitFailed || !strings.Contains(p.stderr.String(), word) {
			d.Fatalf("%v exits with %d and does not say %q:\n%s", p.Args, p.ProcessState.ExitCode(), word, &p.stderr)
		}
	}
}

func (d *deployment) start(names ...string) {
	for _, name := range names {
		log, err := os.OpenFile(filepath.Join(d.dir, name+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
		check(d, err)
		server := d.command(name, append([]string{"serve", "--verbose"}, d.serveFlags...)...).Cmd
		server.Stdout, server.Stderr = log, log
		check(d, cmp.Or(server.Start(), log.Close()))
		d.servers[name] = server
	}
}

func (d *deployment) stop(name string, signal syscall.Signal) (exitStatus int) {
	server := d.servers[name]
	delete(d.servers, name)
	check(d, server.Process.Signal(signal))
	_ = server.Wait()
	return server.ProcessState.ExitCode()
}

// await polls until something is so.
func (d *deployment) await(what string, isSo func() bool) {
	d.Helper()
	for deadline := time.Now().Add(time.Minute); !isSo(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			d.Fatalf("waited in vain for %s", what)
		}
	}
}

// models waits until the cluster is healthy, and returns the models that a member sees.
func (d *deployment) models(member string) []online.ModelStatus {
	d.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		p := d.command(member, "status", "--json")
		if err := p.Run(); err == nil {
			var status online.Status
			check(d, json.Unmarshal(p.stdout.Bytes(), &status))
			return status.Models
		} else if time.Now().After(deadline) {
			d.Fatalf("the cluster does not recover: %s", &p.stderr)
		}
	}
}

// left waits until the cluster is healthy, and returns the stock of the client's one model.
func (d *deployment) left() int64 {
	d.Helper()
	models := d.models("client")
	if len(models) != 1 {
		d.Fatalf("the status lists %+v", models)
	}
	return models[0].Residues
}

func (d *deployment) read(name string) string {
	d.Helper()
	text, err := os.ReadFile(filepath.Join(d.dir, name))
	check(d, err)
	return string(text)
}

func (d *deployment) write(name, text string) {
	d.Helper()
	check(d, os.WriteFile(filepath.Join(d.dir, name), []byte(text), 0o600))
}

// addClient gives a trial cluster one more client.
func (d *deployment) addClient(name string) {
	key, err := online.GenerateKey(filepath.Join(d.dir, name, "key"))
	check(d, err)
	d.write(name+"/config.toml", d.read("client/config.toml"))
	for _, party := range partyNames {
		path := party + "/config.toml"
		d.write(path, d.read(path)+fmt.Sprintf("[[members]]\nname = %q\nrole = \"client\"\nkey = %q\n", name, key))
	}
}

func (d *deployment) writeModel(name string, spec synthetic.Spec, seed uint64) {
	model, err := synthetic.Model(spec, seed)
	check(d, err)
	check(d, model.WriteFile(filepath.Join(d.dir, name)))
}

func (d *deployment) writeSequences(name string, count, length int) {
	d.writeLengths(name, slices.Repeat([]int{length}, count)...)
}

// writeLengths writes a synthetic protein of each length.
func (d *deployment) writeLengths(name string, lengths ...int) {
	var text []byte
	for i, s := range synthetic.Sequences(1, lengths...) {
		text = fmt.Appendf(text, ">s%d\n", i)
		for _, residue := range s.Residues {
			text = append(text, rkn.ProteinAlphabet[residue-1])
		}
		text = append(text, '\n')
	}
	check(d, os.WriteFile(filepath.Join(d.dir, name), text, 0o600))
}

var (
	standardSpec = synthetic.Spec{Anchors: 128, Kmer: 10, Classes: 1, Pooling: rkn.PoolMean, Lambda: 0.5, Sigma: 0.4}
	smallSpec    = synthetic.Spec{Anchors: 32, Kmer: 4, Classes: 1, Pooling: rkn.PoolMax, Lambda: 0.5, Sigma: 0.6}
	gaplessSpec  = synthetic.Spec{Anchors: 32, Kmer: 4, Classes: 1, Pooling: rkn.PoolMax, Sigma: 0.5}
)

// agrees reports whether a table's rows are the first rows of the plaintext table.
func agrees(got, plain string) bool {
	want := strings.Split(plain, "\n")
	for i, line := range strings.Split(strings.TrimSuffix(got, "\n"), "\n") {
		if i == 0 {
			continue
		}
		a, b := strings.Fields(line), strings.Fields(want[i])
		if len(a) != len(b) || a[0] != b[0] {
			return false
		}
		x, errX := strconv.ParseFloat(a[1], 64)
		y, errY := strconv.ParseFloat(b[1], 64)
		if errX != nil || errY != nil || !(math.Abs(x-y) <= 1e-6) {
			return false
		}
	}
	return true
}

func same(got, plain string) bool {
	return strings.Count(got, "\n") == strings.Count(plain, "\n") && agrees(got, plain)
}

// stockUse is what a party logs just before it uses a range of stock.
type stockUse struct {
	Msg, Lot string
	From, To uint64
}

func (d *deployment) stockUses(party string) (uses []stockUse) {
	for line := range strings.Lines(d.read(party + ".log")) {
		if !strings.HasSuffix(line, "\n") && d.servers[party] != nil {
			break // it is being written
		}
		var u stockUse
		if err := json.Unmarshal([]byte(line), &u); err != nil {
			d.Fatalf("%s logged %q, which is not JSON", party, line)
		}
		if u.Msg == "using stock" {
			uses = append(uses, u)
		}
	}
	return uses
}

func (d *deployment) checkNoReuse() (ranges int) {
	for _, name := range partyNames {
		uses := d.stockUses(name)
		slices.SortFunc(uses, func(a, b stockUse) int { return cmp.Or(strings.Compare(a.Lot, b.Lot), cmp.Compare(a.From, b.From)) })
		for i := 1; i < len(uses); i++ {
			if uses[i].Lot == uses[i-1].Lot && uses[i].From < uses[i-1].To {
				d.Fatalf("%s used %+v and %+v", name, uses[i-1], uses[i])
			}
		}
		if ranges += len(uses); len(uses) == 0 {
			d.Fatalf("%s logged no use of stock", name)
		}
	}
	return ranges
}
