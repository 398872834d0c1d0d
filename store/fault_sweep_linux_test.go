package store

import (
	"flag"
	"fmt"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cecilia-mpc/cecilia/testdata/faults"
)

var (
	everyFault  = flag.Bool("every-fault", false, "fail every file operation with every error that it can give, not a sample")
	everyError  = flag.Bool("every-error", false, "also use the errors that a call never gives, such as EMFILE for a sync")
	everyEnding = flag.Bool("every-ending", false, "try each fault with every ending, not one in turn")
	faultSeed   = flag.Uint64("fault-seed", 1, "the seed of the sample of faults, and of the turn of endings")
)

// scenario is a piece of work whose file operations are made to fail.
type scenario struct {
	name         string
	files        []string // the orders that made the store that it starts from
	before, work []string
	last         faults.Op // the work is not over before this, which may be in the background
}

var (
	opened    = []string{"open", "settle"}
	crashed   = slices.Concat(stocking, opened, []string{"witness", "put small", "begin lot"})
	flushed   = slices.Concat(stocking, []string{"open", "witness", "close", "open", "witness", "close"})
	scenarios = []scenario{
		{"create", nil, nil, []string{"open"}, "rename FORMAT.new"},
		{"open", crashed, nil, []string{"open"}, "mmap lots/N/N.vlog"},
		{"deal", stocking, opened, []string{"deal much"}, "fsync catalog/N.mem"},
		{"put", stocking, opened, []string{"put small", "put large"}, "unlink values/N"},
		{"get", stocking, opened, []string{"get"}, "mmap values/N/N.vlog"},
		{"spend", stocking, opened, []string{"witness", "spend lots"}, "fsync KEYS"},
		{"erase", stocking, opened, []string{"erase"}, "unlink lots/N"},
		{"flush and compact", flushed, append(opened, "fill log"), []string{"turn log"}, "unlink catalog.old"},
		{"close", stocking, append(opened, "spend", "begin lot"), []string{"close"}, "fsync COMMITS"},
	}
)

// ending is how a fault and the store's process go on.
type ending struct {
	name    string
	lasting bool
	finish  func(c *child, cause string)
}

func recoverInPlace(c *child) {
	c.End()
	c.must("recover", "work", "close")
}

var endings = []ending{
	{"once", false, func(c *child, _ string) { recoverInPlace(c) }},
	{"for a while", true, func(c *child, cause string) { c.tryNaming(cause, "work"); recoverInPlace(c) }},
	{"until the close", true, func(c *child, cause string) { c.tryNaming(cause, "close"); c.End() }},
}

// points runs a scenario without a fault, and returns its operations.
func (sc scenario) points(t *testing.T, from snapshot) []faults.Point {
	c := startChild(t, from)
	defer c.kill()
	c.must(sc.before...)
	c.Arm(faults.Fault{})
	c.must(sc.work...)
	if !c.Await(faults.Point{Op: sc.last, Nth: 1}, recoveryLimit) {
		t.Errorf("%s does not come to %s", sc.name, sc.last)
	}
	time.Sleep(lull / 4) // for what follows it in the background
	seen, _ := c.End()
	return seen
}

// trial is a fault and what follows it.
type trial struct {
	faults.Fault
	ending ending
}

func trialsAt(points []faults.Point) (trials []trial) {
	for i, p := range points {
		for j, errno := range faults.Errnos {
			for k, e := range endings {
				f := faults.Fault{Point: p, Errno: errno, Lasting: e.lasting}
				if (*everyError || f.Natural()) && (*everyEnding || k == (i+j+int(*faultSeed%3))%len(endings)) {
					trials = append(trials, trial{f, e})
				}
			}
		}
	}
	return trials
}

// suffer runs a scenario with a fault, and reports whether its point was reached.
func (sc scenario) suffer(c *child, tr trial) (reached bool) {
	c.must(sc.before...)
	c.Arm(tr.Fault)
	c.tryNaming(tr.Cause(), sc.work...)
	if reached = c.Await(tr.Point, 5*lull); reached {
		tr.ending.finish(c, tr.Cause())
	} else {
		c.End()
		c.try("close")
	}
	c.checkRestart()
	return reached
}

// sufferAll runs trials in one child, which is cheaper, until one of them fails.
func (sc scenario) sufferAll(t *testing.T, from snapshot, trials []trial) (reached int64) {
	var c *child
	for _, tr := range trials {
		if c == nil {
			c = startChild(t, from)
			defer c.kill()
		}
		passed := t.Run(fmt.Sprintf("%s %d %v %s", tr.Op, tr.Nth, tr.Errno, tr.ending.name), func(t *testing.T) {
			c.t, c.snapshot = t, from.copyTo(t, filepath.Dir(c.dir))
			if sc.suffer(c, tr) {
				reached++
			}
		})
		if !passed {
			c = nil
		}
	}
	return reached
}

// TestFaults fails file operations in turn. None may cause a panic, a hang, the
// reuse of a unit or the loss of a lot, or outlast its end.
func TestFaults(t *testing.T) {
	t.Parallel()
	for _, sc := range scenarios {
		t.Run(sc.name, func(t *testing.T) {
			t.Parallel()
			from := snapshotAfter(t, sc.files...)
			points := sc.points(t, from)
			trials := trialsAt(points)
			if !*everyFault {
				trials = faults.Sample(trials, effort(4), *faultSeed)
			}
			var running errgroup.Group
			var reached atomic.Int64
			running.SetLimit(2) // trials also wait for the background
			for batch := range slices.Chunk(trials, 60) {
				running.Go(func() error {
					reached.Add(sc.sufferAll(t, from, batch))
					return nil
				})
			}
			must(t, running.Wait())
			t.Logf("%s: %d operations; %d of %d faults struck", sc.name, len(points), reached.Load(), len(trials))
		})
	}
}
