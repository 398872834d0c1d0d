package main

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/testdata/heavy"
)

func servingTrial(t *testing.T, prepare func(*deployment)) (d *deployment, plain string) {
	d = newTrial(t)
	prepare(d)
	d.writeModel("model", smallSpec, 1)
	d.writeSequences("sequences", 3, 30)
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "model")
	d.must("helper", "deal", "--model", "m", "--residues", "900")
	return d, d.must("", "plain", "--model", "model", "sequences")
}

func (d *deployment) mustPredict(plain string) {
	d.Helper()
	if got := d.must("client", "predict", "--model", "m", "sequences"); !same(got, plain) {
		d.Fatalf("got\n%swant\n%s", got, plain)
	}
}

func TestAStalledPartyIsNamed(t *testing.T) {
	if !testing.Short() { // with -race, a party beside another test could seem stalled
		t.Parallel()
	}
	d, plain := servingTrial(t, func(d *deployment) {
		for _, member := range append(partyNames, "client") {
			path := filepath.Join(d.dir, member, "config.toml")
			text, err := os.ReadFile(path)
			check(t, err)
			check(t, os.WriteFile(path, append(text, "[limits]\npatience = \"2s\"\n"...), 0o600))
		}
	})
	for _, name := range partyNames {
		check(t, d.servers[name].Process.Signal(syscall.SIGSTOP))
		d.fails([]string{name, "stalled"}, "client", "predict", "--model", "m", "sequences")
		check(t, d.servers[name].Process.Signal(syscall.SIGCONT))
		d.left()
		d.mustPredict(plain)
	}
}

func TestRestoredProxiesReuseNothing(t *testing.T) {
	t.Parallel()
	d, plain := servingTrial(t, func(*deployment) {})
	for _, restored := range [][]string{{"proxy0"}, {"proxy1"}, {"proxy0", "proxy1"}} {
		backups := t.TempDir()
		swap := func(change func(store, backup string) error) {
			for _, name := range restored {
				d.stop(name, syscall.SIGTERM)
				check(t, change(filepath.Join(d.dir, name, "store"), filepath.Join(backups, name)))
			}
			d.start(restored...)
			d.mustPredict(plain)
		}
		swap(func(store, backup string) error { return os.CopyFS(backup, os.DirFS(store)) })
		swap(func(store, backup string) error {
			check(t, os.RemoveAll(store))
			return os.Rename(backup, store)
		})
	}
	d.checkNoReuse()
}

func TestANearlyFullDiskIsNamed(t *testing.T) {
	t.Parallel()
	var disk string
	d, plain := servingTrial(t, func(d *deployment) { disk = d.mountSmallDisk("proxy1", 40) })
	d.fails([]string{"proxy1", "disk"}, "helper", "deal", "--model", "m", "--residues", "100000")
	filler := filepath.Join(disk, "filler")
	if os.WriteFile(filler, make([]byte, 40<<20), 0o600) == nil {
		t.Fatal("the disk did not fill")
	}
	d.fails([]string{"proxy1", "disk"}, "helper", "deal", "--model", "m", "--residues", "10")
	d.fails([]string{"proxy1", "disk"}, "owner", "model", "push", "--name", "m", "model")
	d.fails([]string{"proxy1", "disk"}, "client", "predict", "--model", "m", "sequences")
	check(t, os.Remove(filler))
	d.mustPredict(plain)

	// With 3 MiB left no model can be stored, but one can be removed to make room.
	d.must("owner", "model", "push", "--name", "large", "model")
	d.must("helper", "deal", "--model", "large", "--residues", "2000")
	_ = os.WriteFile(filler, make([]byte, 40<<20), 0o600)
	info, err := os.Stat(filler)
	check(t, err)
	check(t, os.Truncate(filler, info.Size()-3<<20))
	d.must("owner", "model", "remove", "--name", "large")
	d.mustPredict(plain)
}

func TestDryRunFailsIfTheStockDoesNotFit(t *testing.T) {
	t.Parallel()
	d := newTrial(t)
	d.writeModel("model", standardSpec, 1)
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "model")
	d.must("helper", "deal", "--model", "m", "--residues", "1", "--dry-run")
	p := d.command("helper", "deal", "--model", "m", "--residues", "100000000000", "--dry-run")
	if err := p.Run(); err == nil || !strings.Contains(p.stderr.String(), "more disk than is free") || !strings.HasPrefix(p.stdout.String(), "Would deal") {
		t.Errorf("ended with %v, and printed %q and %q", err, &p.stdout, &p.stderr)
	}
}

func TestInterruptedRunCleansUp(t *testing.T) {
	t.Parallel()
	d, temp := newDeployment(t), t.TempDir()
	d.writeModel("model", standardSpec, 1)
	d.writeSequences("sequences", 400, 200)
	p := d.command("", "run", "--model", "model", "sequences")
	p.Env = append(p.Env, "TMPDIR="+temp)
	check(t, p.Start())
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if lots, _ := filepath.Glob(filepath.Join(temp, "*", "proxy1", "lots", "*")); len(lots) > 0 {
			break
		}
	}
	check(t, p.Process.Signal(os.Interrupt))
	_ = p.Wait()
	if left, _ := os.ReadDir(temp); p.ProcessState.ExitCode() != exitFailed || p.stderr.String() != "cecilia: interrupted\n" || len(left) > 0 {
		t.Errorf("it exits with %d, says %q and leaves %v", p.ProcessState.ExitCode(), &p.stderr, left)
	}
}

func TestTranscriptsAreTheSameOnEveryPath(t *testing.T) {
	t.Parallel()
	d := newDeployment(t)
	d.writeModel("model", smallSpec, 1)
	d.writeSequences("sequences", 2, heavy.Or(2000, 500))
	digests := map[string][]string{}
	settings := []string{"GOMAXPROCS=1", "GODEBUG=cpu.avx512f=off,cpu.avx2=off", "GOMAXPROCS=5", "GODEBUG=cpu.avx512f=off"}
	for _, setting := range heavy.Or(settings, settings[:2]) {
		p := d.command("", "run", "--model", "model", "--invsqrt", "helper", "--seed", "s", "--stats", "-", "--output", "scores", "sequences")
		p.Env = append(p.Env, setting)
		check(t, p.Run())
		_, digest, _ := strings.Cut(p.stdout.String(), "transcript_sha256")
		digests[digest] = append(digests[digest], setting)
	}
	if len(digests) != 1 || digests[""] != nil {
		t.Errorf("the digests are %v", digests)
	}
}
