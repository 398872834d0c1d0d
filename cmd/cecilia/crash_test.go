package main

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

var kills = flag.Int("kills", 3, "how many times TestKills kills each party")

// TestKills kills each party at seeded points of dealing, pushing and predicting.
func TestKills(t *testing.T) {
	if testing.Short() {
		t.Skip("deals several full lots")
	}
	const dealt, sequences, length = 6400, 10, 200 // three lots, and four batches
	d := newTrial(t)
	d.writeSequences("many", sequences, length)
	d.writeSequences("one", 1, 20)
	var plain [2]map[string]string
	for version := range plain {
		d.writeModel(fmt.Sprint(version), standardSpec, uint64(version))
		plain[version] = map[string]string{}
		for _, file := range []string{"many", "one"} {
			plain[version][file] = d.must("", "plain", "--model", fmt.Sprint(version), file)
		}
	}
	serving := 0
	commands := map[string]func() *process{
		"push":    func() *process { return d.command("owner", "model", "push", "--name", "m", fmt.Sprint(1-serving)) },
		"deal":    func() *process { return d.command("helper", "deal", "--model", "m", "--residues", fmt.Sprint(dealt)) },
		"predict": func() *process { return d.command("client", "predict", "--model", "m", "many") },
	}
	phases, takes := []string{"push", "deal", "predict"}, map[string]time.Duration{}
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "0")
	for _, phase := range phases {
		start := time.Now()
		check(t, commands[phase]().Run())
		takes[phase] = time.Since(start)
	}
	serving = 1

	random, failures := rand.New(rand.NewPCG(1, 2)), 0
	for point := range *kills * len(partyNames) {
		victim, phase := partyNames[point%3], phases[point/3%3]
		d.must("helper", "deal", "--model", "m", "--for", "many", "--top-up")
		before, p := d.left(), commands[phase]()
		check(t, p.Start())
		time.Sleep(time.Duration(1.1 * random.Float64() * float64(takes[phase])))
		d.stop(victim, syscall.SIGKILL)
		d.start(victim)
		done := p.Wait() == nil
		what := fmt.Sprintf("point %d, %s killed in %s, which said %q", point, victim, phase, &p.stderr)
		if !done {
			if failures++; p.ProcessState.ExitCode() != exitFailed || !strings.Contains(p.stderr.String(), victim) {
				t.Fatalf("%s: want status 1 and the party's name", what)
			}
		}

		after := d.left()
		d.must("helper", "deal", "--model", "m", "--for", "one", "--top-up")
		scores := d.must("client", "predict", "--model", "m", "one")
		replaced := phase == "push" && same(scores, plain[1-serving]["one"])
		switch {
		case !replaced && !same(scores, plain[serving]["one"]), phase == "predict" && !agrees(p.stdout.String(), plain[serving]["many"]):
			t.Fatalf("%s: a score is wrong", what)
		// Only Proxy0 can die between making a push count and saying so.
		case phase == "push" && replaced != done && (done || victim != "proxy0"):
			t.Fatalf("%s: the model is replaced: %v", what, replaced)
		case phase == "predict" && after < before-sequences*length, phase != "predict" && !replaced && after < before:
			t.Fatalf("%s: the stock fell from %d to %d", what, before, after)
		case phase == "deal" && done && after < dealt:
			t.Fatalf("%s: only %d residues are in stock", what, after)
		case replaced:
			serving = 1 - serving
		}
	}
	t.Logf("%d commands failed, and the parties used %d ranges of stock", failures, d.checkNoReuse())
	for _, name := range partyNames {
		if status := d.stop(name, syscall.SIGTERM); status != exitDone {
			t.Errorf("%s exits with %d on SIGTERM", name, status)
		}
	}
}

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
	var disk string
	d, plain := servingTrial(t, func(d *deployment) {
		disk = filepath.Join(d.dir, "proxy1", "store")
		check(t, os.Mkdir(disk, 0o700))
		if out, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=40m,mode=700", "tmpfs", disk).CombinedOutput(); err != nil {
			t.Skipf("cannot mount a small disk: %s", out)
		}
		t.Cleanup(func() { check(t, exec.Command("umount", "-l", disk).Run()) })
	})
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
	d := newDeployment(t)
	d.writeModel("model", smallSpec, 1)
	d.writeSequences("sequences", 2, 2000)
	digests := map[string][]string{}
	for _, setting := range []string{"GOMAXPROCS=1", "GOMAXPROCS=5", "GODEBUG=cpu.avx512f=off", "GODEBUG=cpu.avx512f=off,cpu.avx2=off"} {
		if testing.Short() && len(digests) > 0 && !strings.Contains(setting, "avx2") {
			continue
		}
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
