package main

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/testdata/faults"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
)

var (
	faultCount = flag.Int("faults", 0, "how many faults TestStoreFaults tries in each phase; -heavy tries one")
	everyFault = flag.Bool("every-fault", false, "fail every file operation of every party with every error that it can give")
	faultSeed  = flag.Uint64("fault-seed", 1, "the seed of the sample of faults")
)

const (
	// lotResidues is what each deal adds and each prediction spends, so that each
	// prediction also has a lot erased.
	lotResidues = 30

	recoveryLimit = 10 * time.Second
	hangLimit     = time.Minute

	// backgroundWork is how long a server is given to erase, or to open lots ahead.
	backgroundWork = 300 * time.Millisecond
)

// faultyCluster is a cluster in which one party at a time has a failing disk.
type faultyCluster struct {
	*deployment
	plain string
	stock int64 // at least this much must be left
}

func newFaultyCluster(t *testing.T) *faultyCluster {
	c := &faultyCluster{deployment: newDeployment(t)}
	c.dir = faults.Folder(t)
	t.Cleanup(c.killAll) // before the folder goes
	c.must("", append([]string{"init", "."}, addressFlags(t)...)...)
	c.writeModel("model", smallSpec, 1)
	c.writeSequences("sequences", 1, lotResidues)
	c.plain = c.must("", "plain", "--model", "model", "sequences")
	c.start(partyNames...)
	for _, name := range []string{"m", "replaced"} {
		c.must("owner", "model", "push", "--name", name, "model")
	}
	return c
}

func (c *faultyCluster) killAll() {
	for name := range c.servers {
		c.stop(name, syscall.SIGKILL)
	}
}

// run runs a command that may fail but must not hang, and returns its failure.
func (c *faultyCluster) run(member string, args ...string) (output string, err error) {
	p := c.command(member, args...)
	check(c, p.Start())
	hang := time.AfterFunc(hangLimit, func() { _ = p.Process.Kill() })
	defer hang.Stop()
	if p.Wait() == nil {
		return p.stdout.String(), nil
	}
	if p.ProcessState.ExitCode() != exitFailed {
		c.Fatalf("%v hangs or crashes: %v\n%s", args, p.ProcessState, &p.stderr)
	}
	return "", fmt.Errorf("%v: %s", args, &p.stderr)
}

func (c *faultyCluster) push() error {
	_, err := c.run("owner", "model", "push", "--name", "replaced", "model")
	return err
}

func (c *faultyCluster) deal() error {
	_, err := c.run("helper", "deal", "--model", "m", "--residues", fmt.Sprint(lotResidues))
	if err == nil {
		c.stock += lotResidues
	}
	return err
}

func (c *faultyCluster) predict() error {
	if c.stock < lotResidues {
		if err := c.deal(); err != nil {
			return err
		}
	}
	c.stock -= lotResidues
	scores, err := c.run("client", "predict", "--model", "m", "sequences")
	if err == nil && !same(scores, c.plain) {
		c.Fatalf("got\n%swant\n%s", scores, c.plain)
	}
	return err
}

// countStock fails if the cluster is unwell, or if it has lost stock.
func (c *faultyCluster) countStock() error {
	output, err := c.run("client", "status", "--json")
	if err != nil {
		return err
	}
	var status struct {
		Models []struct {
			Name     string
			Residues int64
		}
	}
	check(c, json.Unmarshal([]byte(output), &status))
	for _, m := range status.Models {
		if m.Name == "m" && m.Residues >= c.stock {
			c.stock = m.Residues
			return nil
		}
	}
	return fmt.Errorf("want %d residues of m, but the status lists %+v", c.stock, status.Models)
}

// within repeats each step until it succeeds, and fails if all take longer than the limit.
func (c *faultyCluster) within(limit time.Duration, steps ...func() error) {
	deadline := time.Now().Add(limit)
	for _, step := range steps {
		for err := step(); err != nil; err = step() {
			if time.Now().After(deadline) {
				c.Fatalf("service is not back after %v: %v", limit, err)
			}
			time.Sleep(50 * time.Millisecond)
		}
	}
}

func (c *faultyCluster) stopCleanly(name string) {
	server := c.servers[name].Process
	hang := time.AfterFunc(hangLimit, func() { _ = server.Kill() })
	defer hang.Stop()
	if status := c.stop(name, syscall.SIGTERM); status != exitDone {
		c.Fatalf("%s exits with %d on SIGTERM", name, status)
	}
}

// startUnder starts a party under an injector. If the party exits instead of
// listening, it returns what it said.
func (c *faultyCluster) startUnder(in *faults.Injector, name string) (refusal string) {
	path := filepath.Join(c.dir, name+".log")
	log, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	check(c, err)
	defer log.Close()
	before, err := log.Stat()
	check(c, err)
	server := c.command(name, "serve", "--verbose").Cmd
	server.Stdout, server.Stderr = log, log
	in.Start(c, server)
	c.servers[name] = server

	outcome := regexp.MustCompile(`(?m)"msg":"listening"|^([^{].*\n)`)
	for deadline := time.Now().Add(hangLimit); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		text, err := os.ReadFile(path)
		check(c, err)
		text = text[before.Size():]
		if found := outcome.FindSubmatch(text); found != nil && found[1] == nil {
			return ""
		} else if found != nil {
			_ = server.Wait()
			delete(c.servers, name)
			text, err = os.ReadFile(path)
			if text = text[before.Size():]; err != nil || server.ProcessState.ExitCode() != exitFailed {
				c.Fatalf("%s ends with %v:\n%s", name, server.ProcessState, text)
			}
			check(c, log.Truncate(before.Size())) // the rest of the log is JSON
			return string(text)
		}
	}
	c.Fatalf("%s neither listens nor exits", name)
	return ""
}

// faultPhase is work whose file operations are made to fail. Without work, it is
// the start of the party.
type faultPhase struct {
	name string
	work func(*faultyCluster) error
}

var faultPhases = []faultPhase{
	{"open", nil},
	{"push", (*faultyCluster).push},
	{"deal", (*faultyCluster).deal},
	{"spend and erase", (*faultyCluster).predict},
}

// suffer runs a phase with a fault at a party that has just started. It returns
// the party's operations, and whether the fault struck.
func (c *faultyCluster) suffer(phase faultPhase, victim string, f faults.Fault) (seen []faults.Point, struck bool) {
	for c.stock < 3*lotResidues { // so that spending always has a lot opened ahead
		c.within(hangLimit, c.deal)
	}
	c.stopCleanly(victim)
	in := faults.New(c, filepath.Join(c.dir, victim, "store"))
	if phase.work == nil {
		in.Arm(f)
	}
	refusal := c.startUnder(in, victim)
	if refusal != "" && (phase.work != nil || !regexp.MustCompile(f.Cause()).MatchString(refusal) ||
		regexp.MustCompile("corrupt|new store").MatchString(refusal)) {
		c.Fatalf("%s does not start, and says %s", victim, refusal)
	}
	steps := []func() error{c.predict, c.countStock}
	if phase.work != nil {
		c.within(hangLimit, c.countStock)
		in.Arm(f)
		_ = phase.work(c) // it may fail
		steps = append([]func() error{func() error { return phase.work(c) }}, steps...)
	}
	in.Await(cmp.Or(f.Point, faults.Point{Nth: 1}), backgroundWork)
	seen, struck = in.End()
	if refusal != "" {
		c.start(victim)
	}
	c.within(recoveryLimit, steps...)
	return seen, struck
}

func TestClusterOutlivesAFailedCommit(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("restarts a server")
	}
	c := newFaultyCluster(t)
	fault := faults.Fault{Point: faults.Point{Op: "fsync catalog/N.mem", Nth: 1}, Errno: syscall.EIO}
	if _, struck := c.suffer(faultPhase{"spend", (*faultyCluster).predict}, "proxy1", fault); !struck {
		t.Error("proxy1 did not sync its mark")
	}
	c.checkNoReuse()
}

// TestStoreFaults fails the file operations of real servers in turn. No server may
// crash, hang, lose stock or use any twice, and service must be back in time.
func TestStoreFaults(t *testing.T) {
	t.Parallel()
	if *faultCount == 0 && !*everyFault {
		heavy.Only(t)
	}
	count := max(1, *faultCount)
	type trial struct {
		victim string
		fault  faults.Fault
	}
	c := newFaultyCluster(t)
	for i, phase := range faultPhases {
		var trials []trial
		for _, victim := range faults.Sample(partyNames, len(partyNames), *faultSeed+uint64(i)) {
			if !*everyFault && count == 1 && trials != nil {
				break // finding a party's operations takes a run
			}
			points, _ := c.suffer(phase, victim, faults.Fault{})
			for j, point := range points {
				for k, errno := range faults.Errnos {
					if f := (faults.Fault{Point: point, Errno: errno, Lasting: (j+k)%2 == 0}); f.Natural() {
						trials = append(trials, trial{victim, f})
					}
				}
			}
		}
		if trials == nil {
			t.Fatalf("no party has operations in %s", phase.name)
		}
		possible, strikes := len(trials), 0
		if !*everyFault {
			trials = faults.Sample(trials, count, *faultSeed)
		}
		for _, tr := range trials {
			t.Logf("%s at %s: %v", phase.name, tr.victim, tr.fault)
			if _, struck := c.suffer(phase, tr.victim, tr.fault); struck {
				strikes++
			}
		}
		t.Logf("%s: tried %d of %d faults, and %d struck", phase.name, len(trials), possible, strikes)
	}
	for _, name := range partyNames {
		c.stopCleanly(name)
	}
	c.checkNoReuse()
}
