package store

import (
	"errors"
	"io"
	"log"
	"runtime"
	"strings"
	"sync"
)

// Badger calls log.Fatal if it cannot list its directory or map its DISCARD file
// while it opens. The only step between that call and the exit is the write to
// the standard logger, so that is where the store turns it into an error.

// avertedExit is the panic that takes the place of an exit.
type avertedExit struct{ error }

// exitTrap stands in front of the standard logger's output while Badger opens.
type exitTrap struct{ output io.Writer }

var trapUsers struct {
	sync.Mutex
	count int
}

// withoutExit is like guarded, and also returns an error if Badger gives up on
// the calling goroutine.
func withoutExit(f func() error) error {
	setTrap()
	defer removeTrap()
	return guarded(f)
}

func setTrap() {
	trapUsers.Lock()
	defer trapUsers.Unlock()
	trapUsers.count++
	if _, set := log.Writer().(exitTrap); !set {
		log.SetOutput(exitTrap{log.Writer()})
	}
}

func removeTrap() {
	trapUsers.Lock()
	defer trapUsers.Unlock()
	trapUsers.count--
	if trap, set := log.Writer().(exitTrap); set && trapUsers.count == 0 {
		log.SetOutput(trap.output)
	}
}

// Write passes on every line but Badger's last words.
func (t exitTrap) Write(line []byte) (int, error) {
	if calledFrom("/badger/v4/y.Check") && calledFrom("/store.withoutExit") {
		_, cause, _ := strings.Cut(string(line), "err: ")
		panic(avertedExit{errors.New(strings.TrimSpace(cause))})
	}
	return t.output.Write(line)
}

func calledFrom(function string) bool {
	var callers [32]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(0, callers[:])])
	for {
		frame, more := frames.Next()
		if found := strings.HasSuffix(frame.Function, function); found || !more {
			return found
		}
	}
}
