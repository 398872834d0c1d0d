//go:build unix

package main

import (
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// newPipe returns a pipe that nothing reads unless the test does.
func newPipe(t *testing.T) (r, w *os.File) {
	r, w, err := os.Pipe()
	check(t, err)
	t.Cleanup(func() { r.Close(); w.Close() })
	return r, w
}

// fill writes to a pipe until it takes not one byte more.
func fill(t *testing.T, pipe *os.File) {
	raw, err := pipe.SyscallConn()
	check(t, err)
	check(t, raw.Control(func(fd uintptr) {
		check(t, syscall.SetNonblock(int(fd), true))
		for _, size := range []int{4096, 1} {
			for err = nil; err == nil; {
				_, err = syscall.Write(int(fd), make([]byte, size))
			}
		}
	}))
	if !errors.Is(err, syscall.EAGAIN) {
		t.Fatal(err)
	}
}

// terminate sends SIGTERM and returns the exit status, which is −1 if it had to kill.
func terminate(t *testing.T, p *process) int {
	if err := p.Process.Signal(syscall.SIGTERM); err != nil {
		t.Error(err)
	}
	defer time.AfterFunc(10*time.Second, func() { _ = p.Process.Kill() }).Stop()
	_ = p.Wait()
	return p.ProcessState.ExitCode()
}

// feed writes text to a FIFO. That waits for the command to open it, by when a
// signal no longer simply kills the command.
func feed(t *testing.T, path, text string) {
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Error(err)
	}
}

func TestSignalEndsABlockedCommand(t *testing.T) {
	t.Parallel()
	d := newDeployment(t)
	_, full := newPipe(t)
	fill(t, full)
	model, err := filepath.Abs(tinyModelPath)
	check(t, err)
	fifo := func(name string) string {
		check(t, syscall.Mkfifo(filepath.Join(d.dir, name), 0o600))
		return filepath.Join(d.dir, name)
	}
	unopened, unread := fifo("unopened"), fifo("unread")
	reader, err := os.OpenFile(unread, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	check(t, err)
	defer reader.Close()

	const labelled = ">a label=0\nAAAAAA\n>b label=1\nTTGTTG\n"
	var commands sync.WaitGroup
	for name, c := range map[string]struct {
		stdout, stderr io.Writer
		input          string
		args           []string
	}{
		"scores":           {full, nil, labelled, []string{"plain", "--model", model}},
		"a warning":        {nil, full, headerless, []string{"plain", "--model", model}},
		"an error":         {full, full, ">a\nE\n", []string{"plain", "--model", model}},
		"an unopened FIFO": {nil, nil, labelled, []string{"plain", "--model", model, "--output", unopened}},
		"an unread FIFO":   {nil, nil, strings.Repeat(">"+strings.Repeat("a", 1000)+"\nAC\n", 200), []string{"plain", "--model", model, "--output", unread}},
		"stats":            {nil, nil, labelled, []string{"run", "--model", model, "--stats", unopened}},
		"a model":          {nil, nil, labelled, []string{"train", "--anchors", "1", "--kmer", "2", "--regularization", "1", "--output", unopened}},
	} {
		input, temp := fifo("input for "+name), t.TempDir()
		p := d.command("", append(c.args, input)...)
		p.Stdout, p.Stderr, p.Env = c.stdout, cmp.Or(c.stderr, p.Stderr), append(p.Env, "TMPDIR="+temp)
		check(t, p.Start())
		commands.Go(func() {
			feed(t, input, c.input)
			time.Sleep(500 * time.Millisecond) // to get as far as the write
			status := terminate(t, p)
			left, _ := os.ReadDir(temp)
			said := strings.TrimPrefix(p.stderr.String(), "Sequences: 1 of class 0, 1 of class 1.\n") // as train does first
			if status != exitFailed || len(left) > 0 || c.stderr == nil && said != "cecilia: interrupted\n" {
				t.Errorf("blocked on %s, it exits with %d, says %q and leaves %v", name, status, &p.stderr, left)
			}
		})
	}
	commands.Wait()
}

func TestBlockedClientEndsAndLetsAServerDrain(t *testing.T) {
	t.Parallel()
	d := newTrial(t)
	model, err := filepath.Abs(tinyModelPath)
	check(t, err)
	// The rows fill a pipe while most batches are still to be sent.
	record := ">" + strings.Repeat("a", 4000) + "\n" + strings.Repeat("ACGT", 75) + "\n"
	check(t, os.WriteFile(filepath.Join(d.dir, "sequences"), []byte(strings.Repeat(record, 200)), 0o600))
	d.start("proxy1", "helper")
	// Proxy0's log has room until the client is blocked.
	log := filepath.Join(d.dir, "log")
	check(t, syscall.Mkfifo(log, 0o600))
	openLog := func() *os.File {
		file, err := os.OpenFile(log, os.O_RDWR, 0)
		check(t, err)
		t.Cleanup(func() { file.Close() })
		return file
	}
	server := d.command("proxy0", "serve")
	server.Stderr = openLog()
	check(t, server.Start())
	d.servers["proxy0"] = server.Cmd
	d.must("owner", "model", "push", "--name", "m", model)
	d.must("helper", "deal", "--model", "m", "--for", "sequences")

	rows, stdout := newPipe(t)
	client := d.command("client", "predict", "--model", "m", "sequences")
	client.Stdout = stdout
	check(t, errors.Join(client.Start(), stdout.Close()))
	_, err = rows.Read(make([]byte, 1))
	check(t, err)
	time.Sleep(200 * time.Millisecond) // to get as far as the write that blocks
	fill(t, openLog())
	if status := terminate(t, client); status != exitFailed || client.stderr.String() != "cecilia: interrupted\n" {
		t.Errorf("the client exits with %d and says %q", status, &client.stderr)
	}
	if rest, err := io.ReadAll(rows); err != nil || !strings.HasSuffix(string(rest), "\n") {
		t.Errorf("the output ends within a row, or with error %v", err)
	}
	delete(d.servers, "proxy0")
	if status := terminate(t, server); status != exitDone {
		t.Errorf("the server, whose log is blocked, exits with %d", status)
	}
}
