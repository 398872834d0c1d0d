package main

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
	"github.com/cecilia-mpc/cecilia/testdata/nets"
)

var kills = flag.Int("kills", 0, "how many times TestKills kills each party, if not 2, or 6 with -heavy")

// TestKills kills each party at seeded points of dealing, pushing and predicting, and of
// granting, revoking and promoting while a job runs on refills.
func TestKills(t *testing.T) {
	if testing.Short() {
		t.Skip("deals several full lots")
	}
	t.Parallel()
	k := newKiller(t)
	k.addClient("lab")
	k.addClient("visitor")
	k.start(partyNames...)
	dealt, kept := newDealtModel(k, k.rkns(standardSpec)), newKeptModel(k)
	phases := []struct {
		name string
		try  func()
	}{
		{"push", dealt.try}, {"deal", dealt.try}, {"predict", dealt.try},
		{"grant", kept.try}, {"revoke", kept.try}, {"promote", kept.try},
	}
	spent, points := map[string]time.Duration{}, cmp.Or(*kills, heavy.Or(6, 2))*len(partyNames)
	for k.point = range points {
		// 18 points pair each party with each phase, and the first 6 leave out no phase.
		phase, start := phases[k.point/3%2*3+(k.point+k.point/6)%3], time.Now()
		k.victim, k.phase = partyNames[k.point%3], phase.name
		phase.try()
		spent[phase.name] += time.Since(start).Round(time.Millisecond)
	}
	t.Logf("%d points took %v", points, spent)
	t.Logf("commands running at the kill: %v, and failing: %v", k.running, k.failures)
	t.Logf("%d jobs on refills had to wait, and the parties used %d ranges of stock", kept.waits, k.checkNoReuse())
	for _, name := range partyNames {
		if status := k.stop(name, syscall.SIGTERM); status != exitDone {
			t.Errorf("%s exits with %d on SIGTERM", name, status)
		}
	}
}

// TestKillsWithANetwork does so for dealing, pushing and predicting, where stock is spent by the sequence.
func TestKillsWithANetwork(t *testing.T) {
	t.Parallel()
	k := newKiller(t)
	k.start(partyNames...)
	// With many channels, a deal is several lots and a job several batches.
	spec := nets.Spec{Alphabet: rkn.ProteinAlphabet, Length: manyLength, Channels: 16, Scores: 1}
	points := cmp.Or(*kills, heavy.Or(3, 1)) * len(partyNames)
	if points > len(partyNames) {
		spec.Channels = 512
	}
	dealt := newDealtModel(k, func(name string, seed uint64) { k.writeNetwork(name, spec, seed) })
	for k.point = range points {
		k.victim, k.phase = partyNames[k.point%3], []string{"predict", "deal", "push"}[(k.point+k.point/3)%3]
		dealt.try()
	}
	t.Logf("commands running at the kill: %v, and failing: %v; the parties used %d ranges of stock", k.running, k.failures, k.checkNoReuse())
}

// killer is a cluster at one point of TestKills.
type killer struct {
	*deployment
	random            *rand.Rand
	takes             map[string]time.Duration // each phase, if nothing is killed
	running, failures map[string]int           // commands at the kill and after it, by phase
	point             int
	victim, phase     string
	said              string // by the command that was interrupted
}

func newKiller(t *testing.T) *killer {
	return &killer{deployment: newTrial(t), random: rand.New(rand.NewPCG(1, 2)), takes: map[string]time.Duration{}, running: map[string]int{}, failures: map[string]int{}}
}

func (k *killer) failf(format string, args ...any) {
	k.Helper()
	k.Fatalf("point %d, %s killed in %s, which said %q: %s", k.point, k.victim, k.phase, k.said, fmt.Sprintf(format, args...))
}

func (k *killer) measure(phase string, p *process) {
	start := time.Now()
	if err := p.Run(); err != nil {
		k.Fatalf("%v: %v\n%s", p.Args, err, &p.stderr)
	}
	k.takes[phase] = time.Since(start)
}

func (k *killer) sleepUpTo(most time.Duration) {
	time.Sleep(time.Duration(k.random.Float64() * float64(most)))
}

// interrupt runs a command, and kills and restarts the victim at some time during it or just after.
func (k *killer) interrupt(p *process) (done bool) {
	check(k, p.Start())
	ended := make(chan error, 1)
	go func() { ended <- p.Wait() }()
	k.sleepUpTo(k.takes[k.phase] * 11 / 10)
	if len(ended) == 0 {
		k.running[k.phase]++
	}
	k.stop(k.victim, syscall.SIGKILL)
	k.start(k.victim)
	done = <-ended == nil
	k.said = p.stderr.String()
	if !done {
		if k.failures[k.phase]++; p.ProcessState.ExitCode() != exitFailed || !strings.Contains(k.said, k.victim) {
			k.failf("want status 1 and the party's name")
		}
	}
	return done
}

// checkEffect holds a command to its word. Only Proxy0 can die between making a change count and saying so.
func (k *killer) checkEffect(done, changed bool) {
	k.Helper()
	if changed != done && (done || k.victim != "proxy0") {
		k.failf("the change counts: %v", changed)
	}
}

// versions is two models that take turns under one name.
type versions struct {
	files   [2]string
	plain   [2]map[string]string // by input
	serving int
}

// modelWriter writes a synthetic model to a file.
type modelWriter func(name string, seed uint64)

func (d *deployment) rkns(spec synthetic.Spec) modelWriter {
	return func(name string, seed uint64) { d.writeModel(name, spec, seed) }
}

func newVersions(d *deployment, name string, write modelWriter, inputs ...string) (v versions) {
	for i := range v.files {
		v.files[i], v.plain[i] = fmt.Sprint(name, i), map[string]string{}
		write(v.files[i], uint64(i))
		for _, input := range inputs {
			v.plain[i][input] = d.must("", "plain", "--model", v.files[i], input)
		}
	}
	return v
}

// dealtModel is a model whose stock only commands change, so that it can be counted.
type dealtModel struct {
	*killer
	versions
}

const manyCount, manyLength = 10, 200 // several batches

// dealResidues is three lots, or two in the default run.
func dealResidues() int64 {
	if *kills > 0 {
		return 6400
	}
	return heavy.Or[int64](6400, 3200)
}

func newDealtModel(k *killer, write modelWriter) *dealtModel {
	k.writeSequences("many", manyCount, manyLength)
	k.writeSequences("one", 1, 20)
	m := &dealtModel{k, newVersions(k.deployment, "dealt", write, "many", "one")}
	m.must("owner", "model", "push", "--name", "m", m.files[0])
	for _, phase := range []string{"push", "deal", "predict"} {
		m.measure(phase, m.commandOf(phase))
	}
	m.serving = 1
	return m
}

func (m *dealtModel) commandOf(phase string) *process {
	switch phase {
	case "push":
		return m.command("owner", "model", "push", "--name", "m", m.files[1-m.serving])
	case "deal":
		return m.command("helper", "deal", "--model", "m", "--residues", fmt.Sprint(dealResidues()))
	}
	return m.command("client", "predict", "--model", "m", "many")
}

func (m *dealtModel) try() {
	// Any stock shows a loss, and only a prediction needs much.
	input := map[bool]string{true: "many", false: "one"}[m.phase == "predict"]
	m.must("helper", "deal", "--model", "m", "--for", input, "--top-up")
	before, p := m.left(), m.commandOf(m.phase)
	done := m.interrupt(p)

	after := m.left()
	m.must("helper", "deal", "--model", "m", "--for", "one", "--top-up")
	scores := m.must("client", "predict", "--model", "m", "one")
	replaced := m.phase == "push" && same(scores, m.plain[1-m.serving]["one"])
	switch {
	case !replaced && !same(scores, m.plain[m.serving]["one"]), m.phase == "predict" && !agrees(p.stdout.String(), m.plain[m.serving]["many"]):
		m.failf("a score is wrong")
	case m.phase == "predict" && after < before-manyCount*manyLength, m.phase != "predict" && !replaced && after < before:
		m.failf("the stock fell from %d to %d", before, after)
	case m.phase == "deal" && done && after < dealResidues():
		m.failf("only %d residues are in stock", after)
	case m.phase == "push":
		m.checkEffect(done, replaced)
	}
	if replaced {
		m.serving = 1 - m.serving
	}
}

// keptModel is a model whose level is far below a job, so that the helper refills it all through one.
// The client lab may always use it, and the client visitor at times.
type keptModel struct {
	*killer
	versions
	granted bool
	waits   int
}

func newKeptModel(k *killer) *keptModel {
	k.writeSequences("job", 3, batchLength)
	m := &keptModel{killer: k, versions: newVersions(k.deployment, "kept", k.rkns(gaplessSpec), "job", "one")}
	m.must("owner", "model", "push", "--name", "k", "--clients", "lab", m.files[1])
	m.must("helper", "deal", "--model", "k", "--keep", "400")
	m.must("owner", "model", "push", "--name", "k", "--staged", m.files[0])
	// The owner's commands take longer beside a job.
	job, start := m.predict("lab", "job"), time.Now()
	check(m, job.Start())
	for _, phase := range []string{"promote", "grant", "revoke"} {
		m.measure(phase, m.commandOf(phase))
	}
	check(m, job.Wait())
	m.takes["job"] = time.Since(start)
	return m
}

func (m *keptModel) commandOf(phase string) *process {
	if phase == "promote" {
		return m.command("owner", "model", "promote", "--name", "k")
	}
	return m.command("owner", "model", phase, "--name", "k", "visitor")
}

func (m *keptModel) predict(client, input string) *process {
	return m.command(client, "predict", "--model", "k", "--wait", "1m", input)
}

func (m *keptModel) setAccess(granted bool) {
	if granted != m.granted {
		m.must("owner", "model", map[bool]string{true: "grant", false: "revoke"}[granted], "--name", "k", "visitor")
		m.granted = granted
	}
}

func (m *keptModel) try() {
	if m.phase == "promote" {
		// A change of access after the staging must hold for the new version too.
		m.must("owner", "model", "push", "--name", "k", "--staged", m.files[1-m.serving])
		m.setAccess(m.random.IntN(3) == 0)
	} else {
		m.setAccess(m.phase == "revoke")
	}
	job, visit := m.predict("lab", "job"), m.predict("visitor", "job")
	check(m, job.Start())
	check(m, visit.Start())
	m.sleepUpTo(m.takes["job"] * 3 / 4)
	done := m.interrupt(m.commandOf(m.phase))

	// The visitor asks at once, so that it is there when the party comes back.
	probe := m.predict("visitor", "one")
	granted := probe.Run() == nil
	_, _ = job.Wait(), visit.Wait()
	m.models("owner")
	scores, old := m.must("lab", "predict", "--model", "k", "one"), m.serving
	if m.phase == "promote" && same(scores, m.plain[1-old]["one"]) {
		m.serving = 1 - old
	}
	switch {
	case !same(scores, m.plain[m.serving]["one"]), granted && !same(probe.stdout.String(), m.plain[m.serving]["one"]):
		m.failf("a score is wrong")
	case !granted && (!wasRefused(probe) || probe.stdout.Len() > 0):
		m.failf("the visitor is told %q and %q", &probe.stdout, &probe.stderr)
	case m.phase == "promote" && granted != m.granted:
		m.failf("the visitor is let in: %v", granted)
	case !granted && !m.granted && visit.stdout.Len() > 0:
		m.failf("a revoked client got %q", &visit.stdout)
	}
	m.checkEffect(done, granted != m.granted || m.serving != old)
	m.checkJob(job, old, false)
	m.checkJob(visit, old, !granted || !m.granted)
	m.granted = granted
	if strings.Contains(job.stderr.String(), "Waiting") {
		m.waits++
	}
}

func wasRefused(p *process) bool {
	return p.ProcessState.ExitCode() == exitFailed && strings.Contains(p.stderr.String(), "there is no model")
}

// checkJob wants all rows from one version. A job that has lost its link cannot go on with
// a version that has been replaced; nothing else but a lack of access may stop it.
func (m *keptModel) checkJob(p *process, old int, mayBeRefused bool) {
	m.Helper()
	rows, matches := p.stdout.String(), agrees
	switch {
	case p.ProcessState.Success():
		matches = same
	case mayBeRefused && wasRefused(p):
	// The helper is told no reason, and its word may be the first to reach a client that is revoked within a batch.
	case mayBeRefused && m.phase == "revoke" && strings.Contains(p.stderr.String(), "gave up the batch"):
	case m.serving != old && strings.Contains(p.stderr.String(), "has changed since the first rows"):
	default:
		m.failf("%v failed: %s", p.Args, &p.stderr)
	}
	if !matches(rows, m.plain[old]["job"]) && !matches(rows, m.plain[m.serving]["job"]) {
		m.failf("%v has rows of no one version:\n%s", p.Args, rows)
	}
}
