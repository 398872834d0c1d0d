package main

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
	"github.com/cecilia-mpc/cecilia/testdata/relay"
)

var withWorkflow = flag.Bool("workflow", false, "run docs/samples/workflow, which needs snakemake")

const (
	// Snakemake would read this name as a number, and these paths have spaces.
	labModel  = "007"
	labInput  = "my sequences"
	labOutput = "my results/all scores"
)

// lab is a folder with a model and sequences, and the trios that the workflow spreads them over.
type lab struct {
	*deployment
	trios []*deployment
}

func newLab(t testing.TB, spec synthetic.Spec, trios int) *lab {
	if !*withWorkflow {
		t.Skip("needs -workflow")
	}
	_, err := exec.LookPath("snakemake")
	check(t, err)
	l := &lab{deployment: newDeployment(t)}
	l.dir = filepath.Join(l.dir, "our lab")
	check(t, os.Mkdir(l.dir, 0o700))
	l.writeModel("model", spec, 1)
	for i := range trios {
		trio := newDeployment(t)
		trio.dir = l.path(fmt.Sprint("trio ", i))
		l.must("", append([]string{"init", trio.dir}, addressFlags(t)...)...)
		trio.start(partyNames...)
		l.push(trio, "model")
		l.trios = append(l.trios, trio)
	}
	return l
}

func (l *lab) path(name string) string { return filepath.Join(l.dir, name) }

func (l *lab) read(name string) string {
	text, err := os.ReadFile(l.path(name))
	check(l, err)
	return string(text)
}

func (l *lab) push(trio *deployment, file string, options ...string) {
	trio.must("owner", append([]string{"model", "push", "--name", labModel, l.path(file)}, options...)...)
}

// deal gives each trio stock, with --residues or --keep.
func (l *lab) deal(how string, residues int, trios ...*deployment) {
	for _, trio := range trios {
		trio.must("helper", "deal", "--model", labModel, how, fmt.Sprint(residues))
	}
}

// reconfigure restarts a trio with a text replaced in every member's configuration.
func reconfigure(trio *deployment, oldAndNew ...string) {
	for _, name := range partyNames {
		trio.stop(name, syscall.SIGTERM)
	}
	paths, err := filepath.Glob(filepath.Join(trio.dir, "*", "config.toml"))
	check(trio, err)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		check(trio, err)
		check(trio, os.WriteFile(path, []byte(strings.NewReplacer(oldAndNew...).Replace(string(text))), 0o600))
	}
	trio.start(partyNames...)
	trio.left()
}

// slowDown sends all that goes to or from a trio's servers over one link.
func slowDown(trio *deployment, bitsPerSecond float64) {
	status, err := trio.client("client").Status(trio.Context())
	check(trio, err)
	link, addresses := relay.NewLink(bitsPerSecond), []string{}
	for _, party := range status.Parties {
		addresses = append(addresses, fmt.Sprintf("address = %q", party.Address), fmt.Sprintf("address = %q", link.To(trio, party.Address)))
	}
	reconfigure(trio, addresses...)
}

// spent is what a trio has counted against the client's quota.
func spent(trio *deployment) int64 {
	status, err := trio.client("client").Status(trio.Context())
	check(trio, err)
	quota := cmp.Or(status.Quota, &online.Quota{})
	return quota.Limit - quota.Left
}

func workflowFile(t testing.TB, name string) string {
	path, err := filepath.Abs(filepath.Join("..", "..", "docs", "samples", "workflow", name))
	check(t, err)
	return path
}

// startWorkflow starts the documented command. Settings that come later replace its own.
func (l *lab) startWorkflow(trios []*deployment, settings ...string) *process {
	var configs []string
	for _, trio := range trios {
		configs = append(configs, filepath.Join(filepath.Base(trio.dir), "client", "config.toml"))
	}
	p := &process{Cmd: exec.Command("snakemake", append([]string{
		"-s", workflowFile(l, "Snakefile"), "--cores", "2", "--config",
		"input=" + labInput, "model=" + labModel, "trios=" + strings.Join(configs, ","), "output=" + labOutput,
	}, settings...)...)}
	p.Dir, p.Stdout, p.Stderr, p.SysProcAttr = l.dir, &p.stderr, &p.stderr, &syscall.SysProcAttr{Setpgid: true}
	check(l, p.Start())
	l.Cleanup(func() { _ = syscall.Kill(-p.Process.Pid, syscall.SIGKILL) })
	return p
}

func (l *lab) succeeds(run *process) {
	l.Helper()
	if err := run.Wait(); err != nil {
		l.Fatalf("the workflow: %v\n%s", err, &run.stderr)
	}
}

// scores waits for a run, and holds every row to the plaintext scores of a model.
func (l *lab) scores(run *process, model string) {
	l.Helper()
	l.succeeds(run)
	l.checkScores(model)
}

func (l *lab) checkScores(model string) {
	l.Helper()
	got, want := l.read(labOutput), l.must("", "plain", "--model", model, labInput)
	if header, _, _ := strings.Cut(want, "\n"); !strings.HasPrefix(got, header+"\n") || !same(got, want) {
		l.Fatalf("the table is\n%s\nwant\n%s", got, want)
	}
}

// refuses waits for a run that must fail, say these words and write no table.
func (l *lab) refuses(run *process, words ...string) {
	l.Helper()
	err := run.Wait()
	for _, word := range words {
		if err == nil || !strings.Contains(run.stderr.String(), word) {
			l.Fatalf("the workflow ends with %v, and must fail and say %q:\n%s", err, word, &run.stderr)
		}
	}
	if _, err := os.Stat(l.path(labOutput)); err == nil {
		l.Fatal("a run that failed wrote a table")
	}
}

func (l *lab) shardFiles(pattern string) []string {
	paths, err := filepath.Glob(l.path(labOutput + ".work/jobs/*/*/" + pattern))
	check(l, err)
	return paths
}

func (l *lab) rowsSoFar() (rows int64) {
	for _, path := range append(l.shardFiles("*.partial"), l.shardFiles("table")...) {
		text, _ := os.ReadFile(path) // it may have been renamed meanwhile
		rows += int64(max(0, strings.Count(string(text), "\n")-1))
	}
	return rows
}

func (l *lab) awaitRows() {
	l.Helper()
	l.await("the first rows", func() bool { return l.rowsSoFar() > 0 })
}

func (l *lab) awaitShards(count int) {
	l.Helper()
	l.await(fmt.Sprint(count, " shards under way at once"), func() bool { return len(l.shardFiles("*.partial")) >= count })
}

func (l *lab) await(what string, happened func() bool) {
	l.Helper()
	for deadline := time.Now().Add(time.Minute); !happened(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			l.Fatalf("waited in vain for %s", what)
		}
	}
}
