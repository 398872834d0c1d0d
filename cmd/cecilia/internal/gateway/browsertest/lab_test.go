// Package browsertest drives the gateway's page in Chromium, against the real command and a
// trial cluster. It is a module of its own, so that the product does not depend on chromedp.
package browsertest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const (
	token = "a-token-for-a-test"
	// motif is made up, and is planted in synthetic DNA.
	motif, reversedMotif = "TGACCGTA", "TACGGTCA"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// lab is a cluster with the model "synthetic-motif", and a gateway that asks for the token.
type lab struct {
	*testing.T
	dir, url string
	servers  map[string]*exec.Cmd
	random   *rand.Rand
}

func newLab(t *testing.T) *lab {
	l := &lab{T: t, dir: t.TempDir(), servers: map[string]*exec.Cmd{}, random: rand.New(rand.NewPCG(1, 2))}
	build := exec.Command("go", "build", "-o", l.path("cecilia"), ".")
	build.Dir = filepath.Join("..", "..", "..")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	var examples strings.Builder
	for n := range 300 {
		fmt.Fprintf(&examples, ">with%d label=1\n%s\n>without%d label=0\n%s\n", n, l.bases(16)+motif+l.bases(16), n, l.bases(40))
	}
	l.write("train.fasta", examples.String())
	l.run("train", "--anchors", "16", "--kmer", "8", "--epochs", "8", "--output", "model", "train.fasta")

	addresses := l.freeAddresses(4)
	l.run("init", "trial", "--helper", addresses[0], "--proxy0", addresses[1], "--proxy1", addresses[2])
	for _, party := range []string{"helper", "proxy0", "proxy1"} {
		l.start(party, "serve")
	}
	l.start("client", "gateway", "--listen", addresses[3])
	l.url = "http://" + addresses[3] + "/"
	l.run("model", "push", "--config", "trial/owner/config.toml", "--name", "synthetic-motif", "model")
	l.run("deal", "--config", "trial/helper/config.toml", "--model", "synthetic-motif", "--residues", "200000")
	return l
}

func (l *lab) freeAddresses(count int) (addresses []string) {
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		check(l.T, err)
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses
}

func (l *lab) path(name string) string { return filepath.Join(l.dir, name) }

func (l *lab) write(name, text string) string {
	check(l.T, os.WriteFile(l.path(name), []byte(text), 0o600))
	return l.path(name)
}

func (l *lab) command(args ...string) *exec.Cmd {
	command := exec.Command(l.path("cecilia"), args...)
	command.Dir, command.Env = l.dir, append(os.Environ(), "CECILIA_GATEWAY_TOKEN="+token)
	return command
}

func (l *lab) run(args ...string) string {
	l.Helper()
	var messages strings.Builder
	command := l.command(args...)
	command.Stderr = &messages
	out, err := command.Output()
	if err != nil {
		l.Fatalf("%v: %v\n%s", args, err, &messages)
	}
	return string(out)
}

func (l *lab) start(member string, args ...string) {
	server := l.command(append(args, "--config", "trial/"+member+"/config.toml")...)
	check(l.T, server.Start())
	l.servers[member] = server
	l.Cleanup(func() { kill(server) })
}

// kill may be called twice.
func kill(server *exec.Cmd) {
	_ = server.Process.Kill()
	_ = server.Wait()
}

func (l *lab) bases(count int) string {
	text := make([]byte, count)
	for n := range text {
		text[n] = "ACGT"[l.random.IntN(4)]
	}
	return string(text)
}
