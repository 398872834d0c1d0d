package main

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
	"github.com/cecilia-mpc/cecilia/testdata/relay"
)

var slowLink = flag.Int("slow-link", 0, "also score 100 standard sequences for each of this many `clients`, at 10 Mbit/s")

// overSlowLink has each client score sequences while the proxies are so many bits a second apart.
func overSlowLink(t *testing.T, spec synthetic.Spec, bits float64, limits string, clients, sequences, length int) {
	d := newTrial(t)
	for _, party := range append([]string{"client", "owner"}, partyNames...) {
		d.editConfig(party, func(text string) string { return text + limits })
	}
	d.writeModel("model", spec, 1)
	d.writeSequences("seqs", sequences, length)
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "model")
	d.must("helper", "deal", "--model", "m", "--residues", fmt.Sprint(clients*sequences*length))
	plain := d.must("", "plain", "--model", "model", "seqs")
	direct := d.setting("proxy1", `\[proxy0\]\naddress`)
	slow := relay.NewLink(bits).To(t, direct)
	d.restartWith("proxy1", func() {
		d.editConfig("proxy1", func(text string) string { return strings.Replace(text, direct, slow, 1) })
	})
	d.left()
	var running sync.WaitGroup
	for range clients {
		running.Go(func() {
			if p := d.command("client", "predict", "--model", "m", "seqs"); p.Run() != nil || !same(p.stdout.String(), plain) {
				t.Errorf("a client got %d lines, and says %s", strings.Count(p.stdout.String(), "\n"), &p.stderr)
			}
		})
	}
	running.Wait()
}

// TestASlowLinkIsNoStall has batches that wait in the queue for longer than a party is given for its part.
func TestASlowLinkIsNoStall(t *testing.T) {
	heavy.Only(t)
	t.Parallel()
	// Many classes fill the memory for batches with little traffic.
	spec := synthetic.Spec{Anchors: 32, Kmer: 3, Classes: 512, Pooling: rkn.PoolMean, Lambda: 0.5, Sigma: 0.6}
	overSlowLink(t, spec, 1e6, "[limits]\npatience = \"2s\"\n", 1, 9, 340)
}

func TestTenMegabitsAreEnough(t *testing.T) {
	if *slowLink == 0 {
		t.Skip("needs -slow-link, and about 100 s for each client")
	}
	overSlowLink(t, standardSpec, 10e6, "", *slowLink, 100, 128)
}

func TestStrangersCannotTakeTheStoresDescriptors(t *testing.T) {
	t.Parallel()
	d := serving(t)
	d.prefix = func(string) []string { return []string{"sh", "-c", `ulimit -n 256 && exec "$@"`, "sh"} }
	d.restartWith("proxy0", func() {})
	d.left()
	for _, address := range []string{d.setting("proxy0", "listen"), d.setting("proxy0", "metrics")} {
		for range 300 {
			conn, err := net.Dial("tcp", address)
			check(t, err)
			defer conn.Close()
		}
	}
	d.must("helper", "deal", "--model", "m", "--residues", "100")
	if got := d.must("client", "predict", "--model", "m", "seqs"); !same(got, d.must("", "plain", "--model", "model", "seqs")) {
		t.Errorf("the scores are\n%s", got)
	}
	if log, err := os.ReadFile(filepath.Join(d.dir, "proxy0.log")); err != nil || bytes.Contains(log, []byte("too many open files")) {
		t.Errorf("proxy0 ran out of descriptors (%v)", err)
	}
}

func TestADealSaysThatItsModelWasReplaced(t *testing.T) {
	t.Parallel()
	d := newTrial(t)
	d.writeModel("model", standardSpec, 1)
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "model")
	d.writeModel("model", smallSpec, 2)
	deal := d.command("helper", "deal", "--model", "m", "--residues", "100000")
	check(t, deal.Start())
	for d.left() == 0 {
		time.Sleep(10 * time.Millisecond)
	}
	d.must("owner", "model", "push", "--name", "m", "model")
	err := deal.Wait()
	if text := deal.stderr.String(); err == nil || !strings.Contains(text, "was replaced") || strings.Contains(text, "kept") || strings.Contains(text, "shelf") {
		t.Errorf("the deal ends with %v, and says\n%s", err, text)
	}
}

func TestMountedSecretsAndAVolumeOfItsOwn(t *testing.T) {
	t.Parallel()
	d := newTrial(t)
	in := func(name string) string { return filepath.Join(d.dir, "proxy0", name) }
	check(t, errors.Join(os.MkdirAll(in("store/lost+found"), 0o700), os.Chmod(in("key"), 0o440)))
	d.start(partyNames...)
	d.writeModel("model", smallSpec, 1)
	d.must("owner", "model", "push", "--name", "m", "model")
	d.restartWith("proxy0", func() { check(t, os.Chmod(in("store.key"), 0o660)) })
	d.left()

	d.stop("proxy0", syscall.SIGTERM)
	for name, mode := range map[string]os.FileMode{"key": 0o444, "store.key": 0o664} {
		check(t, errors.Join(os.Chmod(in("key"), 0o600), os.Chmod(in(name), mode)))
		d.fails([]string{"others can read", name}, "proxy0", "serve")
	}
}

func TestAServerWhoseStoreIsGoneExits(t *testing.T) {
	t.Parallel()
	d := serving(t)
	check(t, os.RemoveAll(filepath.Join(d.dir, "helper", "store")))
	_ = d.command("client", "predict", "--model", "m", "seqs").Run()
	server := d.servers["helper"]
	delete(d.servers, "helper")
	defer time.AfterFunc(time.Minute, func() { _ = server.Process.Kill() }).Stop()
	_ = server.Wait()
	log, err := os.ReadFile(filepath.Join(d.dir, "helper.log"))
	if server.ProcessState.ExitCode() != exitFailed || !bytes.Contains(log, []byte("the store has failed")) {
		t.Errorf("the helper ends with %v, and logs (%v)\n%s", server.ProcessState, err, log)
	}
}

// TestALongPushIsNotSilent makes a short one count as long.
func TestALongPushIsNotSilent(t *testing.T) {
	defer func(usual time.Duration) { logEvery = usual }(logEvery)
	logEvery = time.Millisecond
	d := serving(t)
	d.writeModel("model", standardSpec, 1)
	var stderr strings.Builder
	args := []string{"model", "push", "--config", filepath.Join(d.dir, "owner", "config.toml"), "--name", "m", filepath.Join(d.dir, "model")}
	status := execute(t.Context(), args, nil, io.Discard, &stderr)
	if text := stderr.String(); status != exitDone || !strings.Contains(text, "for 128 anchors") || !strings.Contains(text, "setting the model up") {
		t.Errorf("the push ends with %d, and says\n%s", status, text)
	}
}

// BenchmarkLargePushes pushes the largest models of each way, deals for them and scores with them.
// It reports the helper's peak memory.
func BenchmarkLargePushes(b *testing.B) {
	for _, c := range []struct {
		anchors int
		invsqrt string
	}{{1024, "private"}, {1024, "helper"}, {4096, "owner"}} {
		b.Run(fmt.Sprint(c.anchors, "-", c.invsqrt), func(b *testing.B) {
			d := newTrial(b)
			model, err := synthetic.Model(synthetic.Spec{Anchors: c.anchors, Kmer: 10, Classes: 1, Pooling: rkn.PoolMax, Sigma: 0.4}, 1)
			check(b, err)
			for i := range model.Weight {
				model.Weight[i] /= float64(c.anchors)
			}
			check(b, model.WriteFile(filepath.Join(d.dir, "model")))
			d.start(partyNames...)
			for b.Loop() {
				d.must("owner", "model", "push", "--name", "m", "--invsqrt", c.invsqrt, "model")
			}
			d.writeSequences("seqs", 2, 100)
			d.must("helper", "deal", "--model", "m", "--residues", "200")
			if got, want := d.must("client", "predict", "--model", "m", "seqs"), d.must("", "plain", "--model", "model", "seqs"); !same(got, want) {
				b.Errorf("the scores are\n%swant\n%s", got, want)
			}
			helper := d.servers["helper"]
			d.stop("helper", syscall.SIGTERM)
			peak := float64(helper.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1024
			if b.ReportMetric(peak, "helper-MiB"); peak > 512 {
				b.Errorf("the helper took %.0f MiB", peak)
			}
		})
	}
}
