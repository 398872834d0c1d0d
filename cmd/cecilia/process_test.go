//go:build unix

package main

import (
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

var tinyModelPath = filepath.Join("..", "..", "testdata", "formats", "tiny-v1.safetensors")

// manySequences is more than a pipe holds, as input and as output.
var manySequences = strings.Repeat(">a\nACGT\n", 20_000)

func TestSignalEndsAWaitForInput(t *testing.T) {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // which the command would inherit
		signals = append(signals, syscall.SIGHUP)
	}
	for _, signal := range signals {
		dir := t.TempDir()
		var stderr strings.Builder
		command := exec.Command("cecilia", "plain", "--model", tinyModelPath, "--output", filepath.Join(dir, "scores"), "-")
		command.Env, command.Stderr = append(os.Environ(), "TMPDIR="+dir), &stderr
		stdin, err := command.StdinPipe()
		if err == nil {
			err = command.Start()
		}
		if err == nil { // Once this write returns, the command is reading.
			_, err = io.WriteString(stdin, manySequences)
		}
		if err == nil {
			err = command.Process.Signal(signal)
		}
		if err != nil {
			t.Fatal(err)
		}
		err = command.Wait()
		left, _ := os.ReadDir(dir)
		if command.ProcessState.ExitCode() != exitFailed || stderr.String() != "cecilia: interrupted\n" || len(left) > 0 {
			t.Errorf("%v: ended with %v, printed %q and left %v", signal, err, &stderr, left)
		}
	}
}

func TestClosedPipeIsAQuietExit(t *testing.T) {
	var stderr strings.Builder
	command := exec.Command("cecilia", "plain", "--model", tinyModelPath, "-")
	command.Stdin, command.Stderr = strings.NewReader(manySequences), &stderr
	stdout, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	stdout.Close()
	// Death by SIGPIPE, which skips clean-up, would give −1.
	if err := command.Wait(); command.ProcessState.ExitCode() != exitFailed || stderr.Len() > 0 {
		t.Errorf("ended with %v and printed %q", err, &stderr)
	}
}
