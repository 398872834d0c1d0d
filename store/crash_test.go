package store

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

const (
	crashVariable = "STORE_TEST_CRASH"
	crashUnits    = 4 // in a lot
	crashRecord   = 1000
)

// roles are what a child process does in place of the tests, by the variable
// that holds its argument.
var roles = map[string]func(string) error{crashVariable: workUntilKilled}

func TestMain(m *testing.M) {
	for variable, role := range roles {
		if argument := os.Getenv(variable); argument != "" {
			fmt.Fprintln(os.Stderr, role(argument))
			os.Exit(1)
		}
	}
	os.Exit(m.Run())
}

func crashValue(version uint64) []byte {
	return pattern(version, 100+int(version%2)*maxSmallValue)
}

// workUntilKilled uses a store and prints each thing that has become durable.
// Every write starts with a look at the free space, and the process kills
// itself a given time after a given one of those.
func workUntilKilled(plan string) error {
	var dir string
	var lastLook int32
	var delay time.Duration
	var version uint64
	if _, err := fmt.Sscanf(plan, "%q %d %d %d", &dir, &lastLook, &delay, &version); err != nil {
		return err
	}
	var looks atomic.Int32
	free := func(dir string) (int64, error) {
		if looks.Add(1) == lastLook {
			time.AfterFunc(delay, func() { _ = syscall.Kill(os.Getpid(), syscall.SIGKILL) })
		}
		return freeBytes(dir)
	}
	for {
		s, err := open(dir, testKey, Options{}, free)
		if err != nil {
			return err
		}
		end := s.Mark("a") + s.Left("a")
		if err := tryDeal(s, "a", end, end, end+crashUnits, crashRecord); err != nil {
			return err
		}
		fmt.Println("end", end+crashUnits)
		if err := consume(s, "a", crashUnits-1, crashRecord); err != nil {
			return err
		}
		fmt.Println("mark", s.Mark("a"))
		version++
		if err := s.Put("value", crashValue(version)); err != nil {
			return err
		}
		fmt.Println("version", version)
		if err := s.Close(); err != nil {
			return err
		}
	}
}

// crash runs a child until it is killed, and notes in known what it finished.
func crash(t *testing.T, dir string, lastLook int, delay time.Duration, known map[string]uint64) {
	t.Helper()
	child := exec.Command(os.Args[0])
	child.Env = append(os.Environ(), fmt.Sprintf("%s=%q %d %d %d", crashVariable, dir, lastLook, delay, known["version"]))
	var stderr bytes.Buffer
	child.Stderr = &stderr
	output, err := child.Output()
	if child.ProcessState == nil || child.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGKILL || stderr.Len() > 0 {
		t.Fatalf("the child ended with %v: %s", err, &stderr)
	}
	for line := range strings.Lines(string(output)) {
		var what string
		var number uint64
		_, err := fmt.Sscan(line, &what, &number)
		must(t, err)
		if number <= known[what] {
			t.Fatalf("%s went from %d to %d", what, known[what], number)
		}
		known[what] = number
	}
}

// checkRecovered looks at a copy, so that the next child has to recover too.
func checkRecovered(t *testing.T, dir string, known map[string]uint64) {
	t.Helper()
	s := mustOpen(t, copyOf(t, dir))
	mark, left := s.Mark("a"), s.Left("a")
	if mark < known["mark"] || mark+left < known["end"] {
		t.Fatalf("mark %d with %d left, after %v", mark, left, known)
	}
	if dirs := glob(t, s.dir, lotsDir, "*"); len(dirs) != len(s.Lots("a")) {
		t.Fatalf("lots %v are kept in %v", s.Lots("a"), dirs)
	}
	must(t, consume(s, "a", left, crashRecord))

	version := known["version"]
	value, err := s.Get("value")
	if version > 0 || !errors.Is(err, ErrNotFound) {
		must(t, err)
		if bytes.Equal(value, crashValue(version+1)) {
			known["version"]++
		} else if !bytes.Equal(value, crashValue(version)) {
			t.Fatalf("the value is neither version %d nor the next", version)
		}
	}
	must(t, s.Close())
}

func TestKilledAtWork(t *testing.T) {
	t.Parallel()
	dir, known := t.TempDir(), map[string]uint64{}
	random := rand.New(rand.NewPCG(1, 2))
	for range effort(20) {
		crash(t, dir, 1+random.IntN(16), time.Duration(random.IntN(4000))*time.Microsecond, known)
		checkRecovered(t, dir, known)
	}
	if known["mark"] == 0 {
		t.Error("no child lived to spend anything")
	}
}

func TestKilledWhileCreating(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 4))
	for range effort(12) {
		dir, known := t.TempDir(), map[string]uint64{}
		crash(t, dir, 1+random.IntN(2), time.Duration(random.IntN(6000))*time.Microsecond, known)
		checkRecovered(t, dir, known)
	}
}

// Badger empties a log before it removes it, and creates one before it sizes it.
func TestEmptyLogIsTolerated(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	must(t, s.Advance("a", 3))
	must(t, s.Close())
	must(t, os.WriteFile(s.catalog.dir+"/00001"+walExt, nil, fileMode))
	must(t, os.WriteFile(s.catalog.dir+"/000002"+valueLogExt, nil, fileMode))
	if mark := mustOpen(t, s.dir).Mark("a"); mark != 3 {
		t.Errorf("the mark is %d", mark)
	}
}
