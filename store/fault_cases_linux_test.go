package store

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cecilia-mpc/cecilia/testdata/faults"
)

func failFirst(op faults.Op, errno syscall.Errno) faults.Fault {
	return faults.Fault{Point: faults.Point{Op: op, Nth: 1}, Errno: errno}
}

func failFrom(op faults.Op, errno syscall.Errno) faults.Fault {
	return faults.Fault{Point: faults.Point{Op: op, Nth: 1}, Errno: errno, Lasting: true}
}

func stockedChild(t *testing.T, steps ...string) *child {
	t.Helper()
	c := startChild(t, snapshotAfter(t, stocking...))
	c.must(steps...)
	return c
}

func (c *child) mustReach(p faults.Point) {
	c.t.Helper()
	if !c.Await(p, recoveryLimit) {
		c.fatal("the store does not come to %v", p)
	}
}

func (c *child) descriptors() int {
	open, err := os.ReadDir(filepath.Join("/proc", strconv.Itoa(c.command.Process.Pid), "fd"))
	must(c.t, err)
	return len(open)
}

// leaveDescriptors lowers the child's limit, so that it can open only so many more files.
func (c *child) leaveDescriptors(free int) (restore func()) {
	pid, limit := c.command.Process.Pid, -1
	for free >= 0 {
		if limit++; !exists(filepath.Join("/proc", strconv.Itoa(pid), "fd", strconv.Itoa(limit))) {
			free--
		}
	}
	var old unix.Rlimit
	must(c.t, unix.Prlimit(pid, unix.RLIMIT_NOFILE, nil, &old))
	must(c.t, unix.Prlimit(pid, unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: uint64(limit), Max: old.Max}, nil))
	return func() { must(c.t, unix.Prlimit(pid, unix.RLIMIT_NOFILE, &old, nil)) }
}

func TestDealWithFewDescriptors(t *testing.T) {
	t.Parallel()
	c := stockedChild(t, opened...)
	for _, free := range []int{4, 0, 1, 2, 3, 5, 6} {
		before, restore := c.descriptors(), c.leaveDescriptors(free)
		c.failsNaming("too many open files", "deal")
		restore()
		c.must("recover")
		eventually(t, "the failed deal has let go of its descriptors", func() bool { return c.descriptors() <= before })
	}
	c.must("work", "close")
	c.checkRestart()
}

func TestDealWithFewInodes(t *testing.T) {
	t.Parallel()
	for _, free := range []int{3, 6} {
		t.Run(strconv.Itoa(free), func(t *testing.T) {
			disk := t.TempDir()
			if out, err := exec.Command("mount", "-t", "tmpfs", "-o", "nr_inodes=100", "tmpfs", disk).CombinedOutput(); err != nil {
				t.Skipf("cannot mount a small disk: %s", out)
			}
			t.Cleanup(func() { must(t, exec.Command("umount", "-l", disk).Run()) })
			c := startChildIn(t, snapshotAfter(t, stocking...).copyTo(t, disk))
			c.must(opened...)
			filler, taken := filepath.Join(disk, "filler"), 0
			must(t, os.Mkdir(filler, dirMode))
			for os.WriteFile(filepath.Join(filler, strconv.Itoa(taken)), nil, fileMode) == nil {
				taken++
			}
			for i := range free {
				must(t, os.Remove(filepath.Join(filler, strconv.Itoa(i))))
			}
			c.failsNaming("disk full", "deal")
			c.must("spend")
			must(t, os.RemoveAll(filler))
			c.must("recover", "work", "close")
			c.checkRestart()
		})
	}
}

func TestSpendingNeedsNoDescriptor(t *testing.T) {
	t.Parallel()
	c := stockedChild(t, opened...)
	c.leaveDescriptors(0)
	c.must("spend", "witness", "put small", "err")
}

func TestFailedFlushIsLoggedAndNotRetried(t *testing.T) {
	t.Parallel()
	c := stockedChild(t, opened...)
	c.Arm(failFrom("create lots/N/N.sst", syscall.ENOSPC))
	c.failsNaming("disk full", "deal")
	c.tryNaming("no space left", "close")
	c.checkRestart()
	if c.kill(); !strings.Contains(c.log.String(), "error flushing memtable to disk: no space left on device") {
		t.Errorf("the log is\n%s", &c.log)
	}
}

func TestBadgerCannotEndTheProcess(t *testing.T) {
	t.Parallel()
	c := stockedChild(t, opened...)
	c.Arm(failFirst("mmap lots/N/DISCARD", syscall.EIO))
	c.failsNaming("input/output error", "deal")
	c.must("recover", "work")
}

func TestStoreRecoversWithoutTraffic(t *testing.T) {
	t.Parallel()
	c := stockedChild(t, opened...)
	c.Arm(failFrom("fsync catalog/N.mem", syscall.EIO))
	c.failsNaming("input/output error", "spend")
	c.failsNaming("input/output error", "err")
	c.failsNaming("input/output error", "spend")
	c.End()
	c.must("recover", "failed", "work")
	c.kill()
	c.checkRestart()
}

// A seal in doubt may be on the disk, so its files must outlive a crash.
func TestCrashWhileInDoubt(t *testing.T) {
	t.Parallel()
	for _, step := range []string{"deal", "spend", "put large"} {
		c := stockedChild(t, opened...)
		c.Arm(failFrom("fsync catalog/N.mem", syscall.EMFILE)) // which still lets a key be erased
		c.failsNaming("too many open files", step)
		c.kill()
		c.checkRestart()
	}
}

func TestFailedReadKeepsTheLot(t *testing.T) {
	t.Parallel()
	for _, op := range []faults.Op{"read lots/N/N.sst", "mmap lots/N/N.vlog", "read KEYS"} {
		c := startChild(t, snapshotAfter(t, "open", "deal", "close"))
		c.Arm(failFirst(op, syscall.EIO))
		c.must("open")
		c.mustReach(faults.Point{Op: op, Nth: 1})
		c.Arm(failFirst(op, syscall.EIO)) // the first kept the lot from opening ahead
		c.failsNaming("input/output error", "spend")
		c.must("spend", "close")
		c.checkRestart()
	}
}

func TestFailedReadAtTheStartIsNotDamage(t *testing.T) {
	t.Parallel()
	c := stockedChild(t)
	for _, op := range []faults.Op{"read COMMITS", "read catalog/MANIFEST", "read catalog/N.sst", "mmap catalog/N.sst"} {
		c.Arm(failFirst(op, syscall.EIO))
		c.failsNaming("input/output error", "open")
	}
	c.must("recover", "work")
}

func TestErasingIsTriedAgain(t *testing.T) {
	t.Parallel()
	c := stockedChild(t, opened...)
	c.Arm(failFrom("unlink lots/N", syscall.EIO))
	c.must("spend lots")
	c.mustReach(faults.Point{Op: "unlink lots/N", Nth: 2})
	c.End()
	c.must("recover")
}

func TestLogOutlivesTheSyncOfItsTablesName(t *testing.T) {
	t.Parallel()
	for _, step := range []string{"turn log", "close"} {
		c := stockedChild(t, "open", "fill log")
		c.Arm(faults.Fault{})
		c.must(step)
		c.mustReach(faults.Point{Op: "unlink catalog/N.mem", Nth: 1})
		seen, _ := c.End()
		first := func(op faults.Op) int { return slices.Index(seen, faults.Point{Op: op, Nth: 1}) }
		created, emptied := first("create catalog/N.sst"), first("truncate catalog/N.mem")
		if step == "turn log" { // the first sets the size of the new log
			emptied = slices.Index(seen, faults.Point{Op: "truncate catalog/N.mem", Nth: 2})
		}
		if !slices.ContainsFunc(seen[created:emptied], func(p faults.Point) bool { return p.Op == "fsync catalog" }) {
			t.Errorf("%s: no sync of the directory in %v", step, seen[created:emptied+1])
		}
	}
}

// Badger deletes the table that it has just listed if the list cannot be synced.
func TestListedTableIsLostBeforeACrash(t *testing.T) {
	t.Parallel()
	c := stockedChild(t, "open", "spend", "fill log")
	c.Arm(failFrom("fsync catalog/MANIFEST", syscall.EMFILE))
	c.tryNaming("too many open files", "turn log")
	c.mustReach(faults.Point{Op: "unlink catalog/N.sst", Nth: 1})
	c.kill()
	c.checkRestart()
}

// Badger's own compaction would go on to delete the old tables.
func TestFailedCompactionLosesNothing(t *testing.T) {
	t.Parallel()
	for _, op := range []faults.Op{"create catalog/N.sst", "create catalog.new/N.sst"} {
		c := startChild(t, snapshotAfter(t, flushed...))
		c.must("open", "witness")
		c.Arm(failFirst(op, syscall.EMFILE))
		c.tryNaming("too many open files", "close")
		c.mustReach(faults.Point{Op: op, Nth: 1})
		c.checkRestart()
	}
}

func TestCrashBetweenTheRenamesOfARewrite(t *testing.T) {
	t.Parallel()
	c := startChild(t, snapshotAfter(t, flushed...))
	c.must("open", "witness")
	c.Arm(failFrom("rename catalog.new", syscall.EIO))
	c.failsNaming("input/output error", "close")
	if exists(filepath.Join(c.dir, catalogDir)) {
		t.Error("the first rename did not happen")
	}
	c.checkRestart()
}

func TestStoreGivesUpOnAWedgedBadger(t *testing.T) {
	t.Parallel()
	c := stockedChild(t, opened...)
	for range maxFailedOpens {
		c.must("failed")
		c.Arm(failFirst("mmap lots/N/N.mem", syscall.EIO))
		c.failsNaming("input/output error", "deal")
	}
	c.failsNaming("only a restart", "failed")
	c.failsNaming("only a restart", "spend")
	c.failsNaming("only a restart", "close")
	c.checkRestart()
}

func TestNewerManifestIsLeftAlone(t *testing.T) {
	dir := snapshotAfter(t, stocking...).dir
	overwrite(t, filepath.Join(dir, catalogDir, "MANIFEST"), func(b []byte) { b[7]++ })
	before := files(dir)
	_, err := Open(dir, testKey)
	wantError(t, err, ErrVersion)
	if strings.Contains(err.Error(), "new store") || !maps.Equal(files(dir), before) {
		t.Errorf("it says %q, and turns %v into %v", err, before, files(dir))
	}
}
