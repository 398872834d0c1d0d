//go:build linux

package faults

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func TestCommandRunsAsGivenAndMeetsItsFault(t *testing.T) {
	dir := t.TempDir()
	in := New(t, dir)
	in.Arm(Fault{Point: Point{"create second", 1}, Errno: syscall.ENOSPC})
	command := exec.Command("sh", "-c", `echo "$0 $WORD$`+trampolineVariable+`" >first; echo >second`, "one")
	var stderr strings.Builder
	command.Dir, command.Env, command.Stderr = dir, []string{"WORD=two"}, &stderr
	in.Start(t, command)
	if err := command.Wait(); err == nil || !strings.Contains(stderr.String(), "No space") {
		t.Errorf("ended with %v and printed %q", err, &stderr)
	}
	if seen, struck := in.End(); !struck || !slices.Contains(seen, Point{"write first", 1}) {
		t.Errorf("saw %v; struck: %v", seen, struck)
	}
	if text, err := os.ReadFile(filepath.Join(dir, "first")); string(text) != "one two\n" {
		t.Errorf("wrote %q: %v", text, err)
	}
}

// A filter on one of the test's own threads makes this hang, above all with -race.
func TestStartWhileTheWorldStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go func() {
		for ctx.Err() == nil {
			runtime.GC()
		}
	}()
	in := New(t, t.TempDir())
	for range 50 {
		command := exec.Command("true")
		in.Start(t, command)
		if err := command.Wait(); err != nil {
			t.Fatal(err)
		}
	}
}
