//go:build linux

// Package faults makes the file operations of a test's child process fail. It
// works on system calls, so it reaches those of every library in the child.
package faults

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Errnos are the errors that each operation is made to fail with.
var Errnos = []syscall.Errno{syscall.ENOSPC, syscall.EMFILE, syscall.EIO}

// Op is a kind of operation: a call and a path below the watched folder, with N
// for each number, as in "msync catalog/N.mem".
type Op string

var numbers = regexp.MustCompile(`[0-9]+`)

// Call returns the name of the call.
func (op Op) Call() string {
	call, _, _ := strings.Cut(string(op), " ")
	return call
}

// Point is the Nth operation of a kind, from 1. Counting by kind keeps a point in
// its place when goroutines interleave differently.
type Point struct {
	Op  Op
	Nth int
}

// Fault fails one operation. If it is Lasting, so do all later ones that make the
// same call or that its cause would stop.
type Fault struct {
	Point
	Errno   syscall.Errno
	Lasting bool
}

func (f Fault) String() string {
	return fmt.Sprintf("%s #%d: %v, lasting: %v", f.Op, f.Nth, f.Errno, f.Lasting)
}

// Cause returns a regular expression for the words that name the fault.
func (f Fault) Cause() string {
	if f.Op.Call() == "read" && strings.HasSuffix(string(f.Op), "MANIFEST") { // Badger drops the error
		return f.Errno.Error() + "|" + syscall.EIO.Error()
	}
	return f.Errno.Error()
}

// givenBy lists the calls that a shortage stops. Any call can give EIO.
var givenBy = map[syscall.Errno][]string{
	syscall.EMFILE: {"open", "create", "dup"},
	syscall.ENOSPC: {"create", "mkdir", "write", "allocate", "truncate", "writeback", "fsync", "msync", "rename"},
}

// Natural reports whether a real shortage or disk can give this error for the call.
func (f Fault) Natural() bool {
	return f.Errno == syscall.EIO || slices.Contains(givenBy[f.Errno], f.Op.Call())
}

func (f Fault) stops(op Op) bool {
	// A close that fails frees the descriptor. One that is refused here would not.
	if op.Call() == "close" {
		return false
	}
	return op.Call() == f.Op.Call() || Fault{Point: Point{Op: op}, Errno: f.Errno}.Natural()
}

// Injector watches one process's operations in one folder.
type Injector struct {
	root string

	mu     sync.Mutex
	counts map[Op]int // nil unless it is armed
	seen   []Point
	fault  Fault
	struck bool
}

// New returns an injector for the folder root, which need not exist yet.
func New(t testing.TB, root string) *Injector {
	t.Helper()
	parent, err := filepath.EvalSymlinks(filepath.Dir(root))
	if err != nil {
		t.Fatal(err)
	}
	return &Injector{root: filepath.Join(parent, filepath.Base(root))}
}

// Arm starts counting operations, and awaits the fault's. With the zero Fault it
// only counts.
func (in *Injector) Arm(f Fault) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.counts, in.seen, in.fault, in.struck = map[Op]int{}, nil, f, false
}

// End ends the fault. It returns the operations since Arm, and whether any failed.
func (in *Injector) End() (seen []Point, struck bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.counts = nil
	return in.seen, in.struck
}

// Await waits up to a limit for a point, and reports whether it has been reached.
func (in *Injector) Await(p Point, limit time.Duration) bool {
	for start := time.Now(); ; time.Sleep(time.Millisecond + time.Since(start)/4) {
		in.mu.Lock()
		reached := in.counts[p.Op] >= p.Nth
		in.mu.Unlock()
		if reached || time.Since(start) > limit {
			return reached
		}
	}
}

func (in *Injector) armed() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.counts != nil
}

// judge returns the error for a call on a path, or 0 to let it go ahead.
func (in *Injector) judge(call, path string) syscall.Errno {
	below, inside := strings.CutPrefix(strings.TrimSuffix(path, " (deleted)")+"/", in.root+"/")
	in.mu.Lock()
	defer in.mu.Unlock()
	if !inside || in.counts == nil {
		return 0
	}
	op := Op(strings.TrimSpace(call + " " + numbers.ReplaceAllString(strings.TrimSuffix(below, "/"), "N")))
	// A run of dups is one count of the free descriptors.
	if call != "dup" || len(in.seen) == 0 || in.seen[len(in.seen)-1].Op != op {
		in.counts[op]++
		in.seen = append(in.seen, Point{op, in.counts[op]})
	}
	if in.struck && in.fault.Lasting && in.fault.stops(op) || !in.struck && in.fault.Point == (Point{op, in.counts[op]}) {
		in.struck = true
		return in.fault.Errno
	}
	return 0
}

// Sample returns up to n of the cases, chosen by the seed.
func Sample[Case any](cases []Case, n int, seed uint64) []Case {
	cases = slices.Clone(cases)
	rand.New(rand.NewPCG(seed, 0)).Shuffle(len(cases), func(i, j int) { cases[i], cases[j] = cases[j], cases[i] })
	return cases[:min(n, len(cases))]
}

// Folder returns a temporary folder, in memory if it can, where syncs cost nothing.
func Folder(t testing.TB) string {
	dir, err := os.MkdirTemp("/dev/shm", "cecilia-test-") //nolint:usetesting // TempDir cannot be given a place
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
