package main

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

var refills = flag.Bool("refills", false, "run the slow tests of refilling: large jobs, drains and small disks")

func needRefills(t *testing.T) {
	if !*refills {
		t.Skip("is slow; run it with -refills")
	}
	t.Parallel()
}

// batchLength makes each sequence a batch of its own under gaplessSpec.
const batchLength = 900

// keptTrial serves a model at a level of about one batch, and has a job of this many sequences for it.
func keptTrial(t *testing.T, sequences int, serveFlags ...string) (d *deployment, plain string) {
	needRefills(t)
	d = newTrial(t)
	d.serveFlags = serveFlags
	d.writeModel("model", gaplessSpec, 1)
	d.writeSequences("job", sequences, batchLength)
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "model")
	d.must("helper", "deal", "--model", "m", "--keep", "1000")
	return d, d.must("", "plain", "--model", "model", "job")
}

func (d *deployment) startJob(flags ...string) *process {
	p := d.command("client", append([]string{"predict", "--model", "m", "--resume", "--output", "scores", "job"}, flags...)...)
	check(d, p.Start())
	d.Cleanup(func() { _, _ = p.Process.Kill(), p.Wait() })
	return p
}

// awaitRows returns the rows that an unfinished job has, once they are this many.
func (d *deployment) awaitRows(want int) (rows int) {
	d.Helper()
	d.await("rows of an unfinished job", func() bool {
		text, _ := os.ReadFile(filepath.Join(d.dir, "scores.partial"))
		rows = strings.Count(string(text), "\n") - 1
		return rows >= want
	})
	return rows
}

func (d *deployment) finishJob(p *process, plain string) {
	d.Helper()
	if err := p.Wait(); err != nil {
		d.Fatalf("the job ends with %v: %s", err, &p.stderr)
	}
	if got := d.read("scores"); !same(got, plain) {
		d.Fatalf("got\n%swant\n%s", got, plain)
	}
}

// spent adds up the ranges of stock that a party has used, from its use number first.
func (d *deployment) spent(party string, first int) (residues, longest int) {
	for _, use := range d.stockUses(party)[first:] {
		residues, longest = residues+int(use.To-use.From), max(longest, int(use.To-use.From))
	}
	return residues, longest
}

func TestALargeJobSurvivesKills(t *testing.T) {
	// The first kill comes so late that starting over would cost more than the batches in flight.
	const sequences, batchesInFlight, rowsBetweenKills = 36, 16, 2
	d, plain := keptTrial(t, sequences)
	forSetUp, rows, wasted := len(d.stockUses("proxy1")), batchesInFlight, 0
	checkWaste := func(when string, rows int) {
		t.Helper()
		spent, batch := d.spent("proxy1", forSetUp)
		more := spent - rows*batchLength - wasted
		t.Logf("%s: %d rows, and %d more residues spent for no row", when, rows, more)
		if wasted += more; batch != batchLength || more > batchesInFlight*batch {
			t.Fatalf("want batches of %d residues, not %d, and at most %d of them lost", batchLength, batch, batchesInFlight)
		}
	}
	awaitBatch := func() {
		d.awaitRows(rows + rowsBetweenKills)
		uses := len(d.stockUses("proxy1"))
		d.await("a batch to start", func() bool { return len(d.stockUses("proxy1")) > uses })
	}
	job := d.startJob("--wait", "1m")
	for _, victim := range partyNames {
		awaitBatch()
		d.stop(victim, syscall.SIGKILL)
		rows = d.awaitRows(0)
		checkWaste(victim+" is killed", rows)
		d.start(victim)
	}
	awaitBatch()
	check(t, job.Process.Kill())
	_ = job.Wait()
	checkWaste("the client is killed", d.awaitRows(0))
	if !strings.Contains(job.stderr.String(), "Waiting up to 1m0s") {
		t.Errorf("the job does not say that it waits: %q", &job.stderr)
	}
	if _, err := os.Stat(filepath.Join(d.dir, "scores")); err == nil {
		t.Error("an unfinished job has left an output")
	}
	before := d.read("scores.partial")

	job = d.startJob("--wait", "1m")
	d.finishJob(job, plain)
	checkWaste("the job is done", sequences)
	if !strings.Contains(job.stderr.String(), "Resuming") || !strings.HasPrefix(d.read("scores"), before) {
		t.Errorf("the job has not kept its rows, and says %q", &job.stderr)
	}
	d.checkNoReuse()
}

func TestAJobOutlastsADrain(t *testing.T) {
	drain := func(d *deployment, party string) {
		d.awaitRows(1)
		if status := d.stop(party, syscall.SIGTERM); status != exitDone {
			d.Errorf("%s exits with %d", party, status)
		}
	}
	needRefills(t)
	for _, party := range partyNames {
		t.Run(party+" lets the job finish", func(t *testing.T) {
			d, plain := keptTrial(t, 12)
			job := d.startJob()
			drain(d, party)
			d.finishJob(job, plain)
		})
		t.Run(party+" cuts the job short", func(t *testing.T) {
			d, plain := keptTrial(t, 12, "--drain", "1ms")
			job := d.startJob("--wait", "1m")
			drain(d, party)
			if _, err := os.Stat(filepath.Join(d.dir, "scores")); err == nil {
				t.Error("the drain has waited for the job")
			}
			d.start(party)
			d.finishJob(job, plain)
			d.checkNoReuse()
		})
	}
}
