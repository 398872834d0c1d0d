package main

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

var withSlurm = flag.Bool("slurm", false, "with -workflow, also submit jobs to the Slurm that sbatch reaches")

var workflowSpec = synthetic.Spec{Anchors: 4, Kmer: 2, Classes: 1, Pooling: rkn.PoolMax, Lambda: 0, Sigma: 0.6}

const (
	probeResidues = 32
	// In sequences of 128 residues. A long shard has twice the batches that run at once, so
	// half of its rows come well before the rest.
	shortShard, longShard = 32, 512
)

// slowLab has one shard for each trio, stock for all of them everywhere, and links
// over which a shard takes seconds.
func slowLab(t *testing.T, trios, shard int) (l *lab, shards string) {
	t.Parallel()
	l = newLab(t, workflowSpec, trios)
	l.writeSequences(labInput, trios*shard, 128)
	l.deal("--residues", (trios+1)*shard*128, l.trios...)
	for _, trio := range l.trios {
		slowDown(trio, 40e3*float64(shard))
	}
	return l, fmt.Sprint("shards=", trios)
}

func TestWorkflowKeepsFourTriosBusy(t *testing.T) {
	l, shards := slowLab(t, 4, shortShard)
	run := l.startWorkflow(l.trios, shards)
	l.awaitShards(4)
	l.scores(run, "model")
	l.scores(l.startWorkflow(l.trios, shards), "model")
	for i, trio := range l.trios {
		if got, want := spent(trio), int64(shortShard*128+probeResidues); got != want {
			t.Errorf("in two runs trio %d scored %d residues, want %d", i, got, want)
		}
	}
	check(t, filepath.Walk(l.path("my results"), func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has the mode %v", path, info.Mode())
		}
		return err
	}))
}

func TestWorkflowPassesOverTriosThatCannotWork(t *testing.T) {
	t.Parallel()
	l := newLab(t, workflowSpec, 4)
	down, shortOfStock, shortOfQuota, kept := l.trios[0], l.trios[1], l.trios[2], l.trios[3]
	l.writeSequences(labInput, 20, 100)
	down.stop("proxy1", syscall.SIGKILL)
	l.deal("--residues", probeResidues+10, shortOfStock)
	l.deal("--residues", 3000, shortOfQuota)
	reconfigure(shortOfQuota, `name = "client"`, "name = \"client\"\ndaily_residues = 50")
	l.deal("--keep", 300, kept)
	l.scores(l.startWorkflow(l.trios, "shards=4"), "model")
}

func TestWorkflowMovesTheShardsOfTriosThatDieOrStall(t *testing.T) {
	l, shards := slowLab(t, 3, shortShard)
	dying, stalling := l.trios[0], l.trios[1]
	reconfigure(stalling, "[proxy0]", "[limits]\npatience = \"2s\"\n[proxy0]")
	run := l.startWorkflow(l.trios, shards)
	l.awaitShards(3)
	dying.stop("proxy0", syscall.SIGKILL)
	check(t, stalling.servers["proxy1"].Process.Signal(syscall.SIGSTOP))
	l.scores(run, "model")
	if got, want := spent(l.trios[2]), int64(3*shortShard*128+probeResidues); got != want {
		t.Errorf("the trio that was left scored %d residues, want %d", got, want)
	}
}

func TestWorkflowGoesOnAfterAllTriosWereDown(t *testing.T) {
	l, shards := slowLab(t, 2, longShard)
	run := l.startWorkflow(l.trios, shards, "wait=0")
	l.awaitRows()
	for _, trio := range l.trios {
		trio.stop("proxy1", syscall.SIGKILL)
	}
	l.refuses(run, "no trio can score shard", "trio 0", "trio 1", "proxy1")
	l.refuses(l.startWorkflow(l.trios, shards), "no trio can work", "trio 0", "trio 1", "proxy1")
	kept, left := l.rowsSoFar(), int64(2*longShard*128)
	for _, trio := range l.trios {
		trio.start("proxy1")
		trio.left()
		left += spent(trio)
	}
	l.scores(l.startWorkflow([]*deployment{l.trios[1], l.trios[0]}, shards), "model")
	if got, want := left-spent(l.trios[0])-spent(l.trios[1]), 128*kept; kept == 0 || got != want {
		t.Errorf("%d rows were kept, and they saved %d residues", kept, got)
	}
}

func TestWorkflowRidesOutARestartOfItsOnlyTrio(t *testing.T) {
	l, shards := slowLab(t, 1, shortShard)
	run := l.startWorkflow(l.trios, shards)
	l.awaitShards(1)
	l.trios[0].stop("proxy1", syscall.SIGKILL)
	l.trios[0].start("proxy1")
	l.scores(run, "model")
}

func TestWorkflowGoesOnAfterItIsKilled(t *testing.T) {
	for name, sign := range map[string]int{"alone": 1, "with its jobs": -1} {
		t.Run(name, func(t *testing.T) {
			l, shards := slowLab(t, 1, longShard)
			run := l.startWorkflow(l.trios, shards)
			l.awaitRows()
			check(t, syscall.Kill(sign*run.Process.Pid, syscall.SIGKILL))
			_, err := run.Process.Wait() // run.Wait would wait for its jobs too
			check(t, err)
			l.scores(l.startWorkflow(l.trios, shards), "model")
			if got := spent(l.trios[0]); got >= 2*longShard*128 {
				t.Errorf("%d residues were scored: the whole input twice", got)
			}
		})
	}
}

func TestWorkflowRefusesAnInputThatChangesUnderIt(t *testing.T) {
	l, shards := slowLab(t, 1, shortShard)
	run := l.startWorkflow(l.trios, shards)
	l.awaitShards(1)
	l.writeSequences("other", 3, 40)
	check(t, os.Rename(l.path("other"), l.path(labInput)))
	l.refuses(run, "changed during the run")
	l.scores(l.startWorkflow(l.trios, shards), "model")
}

func TestWorkflowMergesNoStaleRows(t *testing.T) {
	t.Parallel()
	l := newLab(t, workflowSpec, 2)
	l.writeModel("retrained", workflowSpec, 2)
	l.push(l.trios[1], "retrained")
	l.deal("--keep", 1000, l.trios...)
	l.writeSequences(labInput, 6, 40)
	l.refuses(l.startWorkflow(l.trios), "different models", "score a synthetic sequence differently")
	l.scores(l.startWorkflow(l.trios[:1], "shards=2"), "model")

	// Neither the size nor the time of the file shows this change.
	before, err := os.Stat(l.path(labInput))
	check(t, err)
	check(t, os.WriteFile(l.path(labInput), []byte(strings.ReplaceAll(l.read(labInput), "A", "C")), 0o600))
	check(t, os.Chtimes(l.path(labInput), before.ModTime(), before.ModTime()))
	l.scores(l.startWorkflow(l.trios[:1], "shards=2"), "model")
	l.scores(l.startWorkflow(l.trios[1:], "shards=2"), "retrained")
}

func TestWorkflowForms(t *testing.T) {
	t.Parallel()
	l := newLab(t, workflowSpec, 2)
	l.writeSequences("text", 2, 40) // fewer than the shards
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := packer.Write([]byte(l.read("text")))
	check(t, cmp.Or(err, packer.Close(), os.WriteFile(l.path(labInput), packed.Bytes(), 0o600)))
	l.push(l.trios[0], "model", "--reveal", "class")
	l.deal("--residues", probeResidues+2*2*64, l.trios...)
	l.refuses(l.startWorkflow(l.trios), "different models", "reveal is class")

	wants := map[string]string{"csv": "id,class\n"}
	for _, row := range strings.Split(strings.TrimSpace(l.must("", "plain", "--model", "model", "text")), "\n")[1:] {
		cells := strings.Fields(row)
		wants["csv"] += cells[0] + "," + cells[3] + "\n"
		wants["jsonl"] += fmt.Sprintf("{\"id\":%q,\"class\":%s}\n", cells[0], cells[3])
	}
	for format, want := range wants {
		l.succeeds(l.startWorkflow(l.trios[:1], "format="+format, "pad_to=64", "shards=5"))
		if got := l.read(labOutput); got != want {
			t.Errorf("the table is\n%s\nwant\n%s", got, want)
		}
	}
	if left := l.trios[0].left(); left != 0 {
		t.Errorf("%d residues are left, and padding should have spent them", left)
	}
}

func TestWorkflowScans(t *testing.T) {
	t.Parallel()
	l := newLab(t, workflowSpec, 2)
	model, err := filepath.Abs(dnaModel)
	check(t, err)
	for _, trio := range l.trios {
		trio.must("owner", "model", "push", "--name", labModel, model)
	}
	l.deal("--keep", 2000, l.trios...)
	l.write(labInput, ">chromosome\n"+syntheticDNA(1, 300)+"\n>bad\n!\n")
	for _, step := range []string{"10", "15"} {
		run := l.startWorkflow(l.trios, "shards=3", "format=bed", "strand=both", "window=20", "step="+step, "skip_bad=True", "input_format=fasta")
		l.succeeds(run)
		want := l.must("", "plain", "--model", model, "--format", "bed", "--strand", "both", "--window", "20", "--step", step, "--skip-bad", labInput)
		if got := l.read(labOutput); !sameTable(t, got, want) || strings.Count(run.stderr.String(), "skipped 1 of 2 records") != 1 {
			t.Errorf("the table is\n%swant\n%s%s", got, want, &run.stderr)
		}
	}
}

func TestWorkflowRefusesBadSettings(t *testing.T) {
	t.Parallel()
	l := newLab(t, workflowSpec, 1)
	l.writeSequences(labInput, 1, 40)
	check(t, os.WriteFile(l.path("bad"), []byte(">s\n>t\nACD\n"), 0o600))
	for setting, words := range map[string]string{
		"trios=trio 0/client/config.toml,trio 0/helper/config.toml": "has the role helper",
		"strand=both":              "only DNA and RNA have two strands",
		"step=5":                   "step goes with window",
		"padto=64":                 "unknown setting padto",
		"output=" + labInput:       "is also an input",
		"output=trio 0/client/key": "holds a secret key",
		"model=7":                  "no model 7",
		"input=bad":                "record 1 (s)",
	} {
		l.refuses(l.startWorkflow(l.trios, "wait=0", "shards=1", setting), words)
	}
}

func TestWorkflowOnSlurm(t *testing.T) {
	if !*withSlurm {
		t.Skip("needs -slurm")
	}
	l := newLab(t, workflowSpec, 2)
	l.writeSequences(labInput, 12, 100)
	l.deal("--keep", 1000, l.trios...)
	l.trios[0].stop("helper", syscall.SIGKILL)
	l.scores(l.startWorkflow(l.trios, "shards=4", "--profile", workflowFile(t, "slurm")), "model")
	logs, err := filepath.Glob(l.path(labOutput + ".work/logs/slurm-*.log"))
	if err != nil || len(logs) != 4 {
		t.Errorf("Slurm wrote the logs %v, want one for each of 4 shards: %v", logs, err)
	}
}
