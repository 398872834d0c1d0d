package store

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/testdata/faults"
)

// snapshot is the files of a store, and what they must hold.
type snapshot struct {
	dir string
	ledger
}

// snapshotAfter makes a store here, and copies it as a crash would leave it.
func snapshotAfter(t *testing.T, steps ...string) snapshot {
	t.Helper()
	s := &subject{dir: filepath.Join(faults.Folder(t), "store"), ledger: ledger{Lots: map[uint64]bool{}, Values: map[string][]uint64{}}}
	must(t, os.Mkdir(s.dir, dirMode))
	for _, step := range steps {
		orders[step](s)
	}
	copied := snapshot{s.dir, s.ledger}.copyTo(t, faults.Folder(t))
	if s.close(); s.errors != nil || s.wrong != nil {
		t.Fatal(s.errors, s.wrong)
	}
	return copied
}

func (s snapshot) copyTo(t *testing.T, folder string) snapshot {
	dir := filepath.Join(folder, "store")
	must(t, os.RemoveAll(dir))
	must(t, os.CopyFS(dir, os.DirFS(s.dir)))
	return snapshot{dir, s.ledger}
}

// stocking leaves a closed store with three lots and two values.
var stocking = []string{"open", "deal", "deal", "deal", "put small", "put large", "spend", "close"}

// child is a process that holds a store, and whose file operations can fail.
type child struct {
	*faults.Injector
	snapshot
	t       *testing.T
	command *exec.Cmd
	input   io.Writer
	replies *json.Decoder
	log     bytes.Buffer // complete once it is killed
}

func startChild(t *testing.T, from snapshot) *child {
	t.Helper()
	return startChildIn(t, from.copyTo(t, faults.Folder(t)))
}

func startChildIn(t *testing.T, s snapshot) *child {
	t.Helper()
	c := &child{snapshot: s, t: t, command: exec.Command(os.Args[0])}
	c.command.Env, c.command.Stderr = append(os.Environ(), subjectVariable+"="+c.dir, "GODEBUG=madvdontneed=0", "GOGC=400"), &c.log // the last two spare it page faults
	output, err := c.command.StdoutPipe()
	must(t, err)
	c.input, err = c.command.StdinPipe()
	must(t, err)
	c.Injector, c.replies = faults.New(t, c.dir), json.NewDecoder(output)
	c.Start(t, c.command)
	t.Cleanup(c.kill)
	return c
}

func (c *child) kill() {
	_ = c.command.Process.Kill()
	_ = c.command.Wait()
}

func (c *child) fatal(format string, args ...any) {
	c.t.Helper()
	c.kill()
	c.t.Fatalf("%s\n%s", fmt.Sprintf(format, args...), &c.log)
}

// try gives orders, and returns the errors that the store gave.
func (c *child) try(steps ...string) (errs []string) {
	c.t.Helper()
	for _, step := range steps {
		hang := time.AfterFunc(3*recoveryLimit, func() { _ = c.command.Process.Signal(syscall.SIGQUIT) })
		_ = json.NewEncoder(c.input).Encode(order{c.ledger, step}) // a dead child shows in the reply
		var r reply
		err := c.replies.Decode(&r)
		switch {
		case !hang.Stop():
			c.fatal("%q hangs", step)
		case err != nil:
			c.fatal("%q ends the process: %v", step, err)
		case r.Wrong != nil:
			c.fatal("after %q: %s", step, strings.Join(r.Wrong, "; "))
		}
		c.ledger, errs = r.ledger, append(errs, r.Errors...)
	}
	return errs
}

func (c *child) must(steps ...string) {
	c.t.Helper()
	if errs := c.try(steps...); errs != nil {
		c.fatal("%q failed: %q", steps, errs)
	}
}

// tryNaming gives orders that may fail, but only with errors that match the cause.
func (c *child) tryNaming(cause string, steps ...string) (failed bool) {
	c.t.Helper()
	errs := c.try(steps...)
	if slices.ContainsFunc(errs, func(err string) bool { return !regexp.MustCompile(cause).MatchString(err) }) {
		c.fatal("%q failed with %q, which does not say %q", steps, errs, cause)
	}
	return errs != nil
}

func (c *child) failsNaming(cause string, steps ...string) {
	c.t.Helper()
	if !c.tryNaming(cause, steps...) {
		c.fatal("%q did not fail", steps)
	}
}

// checkRestart opens the store, which the child has closed or died with, and
// reads all that it must hold.
func (c *child) checkRestart() {
	c.t.Helper()
	s := &subject{dir: c.dir, ledger: c.ledger}
	if s.recover(); s.Store != nil {
		s.spend(s.Left("a"))
		s.close()
	}
	if s.errors != nil || s.wrong != nil {
		c.fatal("after a restart: %q", append(s.errors, s.wrong...))
	}
}
