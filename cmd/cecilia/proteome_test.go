package main

import (
	"flag"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

var proteins = flag.Int("proteins", 20_000, "how many synthetic proteins BenchmarkProteome scores")

// proteomeLengths are log-normal, as those of real proteins roughly are, with a mean of exactly 570.
func proteomeLengths(count int) []int {
	const mean, spread = 570, 0.75
	random, weights, total := rand.New(rand.NewPCG(1, 2)), make([]float64, count), 0.0
	for i := range weights {
		total += math.Exp(spread * random.NormFloat64())
		weights[i] = total
	}
	lengths, before := make([]int, count), 0
	for i, upTo := range weights {
		end := int(math.Round(upTo / total * float64(mean*count)))
		lengths[i], before = end-before, end
	}
	return lengths
}

// trainDefaultModel trains with the defaults for protein, on synthetic sequences whose positives share a motif.
func (d *deployment) trainDefaultModel(name string) {
	d.writeSequences("examples", 200, 120)
	var labelled strings.Builder
	for i, record := range strings.Split(d.read("examples"), ">")[1:] {
		id, residues, _ := strings.Cut(record, "\n")
		if i%2 == 1 {
			residues = residues[:i/2] + "HCWDGKYMFNPECW" + residues[i/2:]
		}
		fmt.Fprintf(&labelled, ">%s label=%d\n%s", id, i%2, residues)
	}
	d.write("examples", labelled.String())
	d.must("", "train", "--anchors", "128", "--kmer", "14", "--output", name, "examples")
}

// diskMiB is what the files in a folder take up. Some may go while it counts.
func diskMiB(dir string) (total float64) {
	_ = filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			total += float64(info.Sys().(*syscall.Stat_t).Blocks) * 512 / (1 << 20)
		}
		return nil
	})
	return total
}

// peakMiB is the most memory that a running process has held, or 0. The figure that
// wait gives would count this process's too, which a child starts out with.
func peakMiB(p *os.Process) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes float64
	_, _ = fmt.Sscan(rest, &kibibytes)
	return kibibytes / 1024
}

// largestError compares the scores of two tables, which must have the same ids.
func largestError(b *testing.B, got, plain string) (largest float64) {
	rows, want := strings.Split(strings.TrimSpace(got), "\n"), strings.Split(strings.TrimSpace(plain), "\n")
	if len(rows) != len(want) {
		b.Fatalf("the table has %d lines, want %d", len(rows), len(want))
	}
	for i := 1; i < len(rows); i++ {
		x, y := strings.Fields(rows[i]), strings.Fields(want[i])
		private, errX := strconv.ParseFloat(x[1], 64)
		exact, errY := strconv.ParseFloat(y[1], 64)
		if x[0] != y[0] || errX != nil || errY != nil {
			b.Fatalf("got %q, want %q", rows[i], want[i])
		}
		largest = max(largest, math.Abs(private-exact))
	}
	return largest
}

// BenchmarkProteome scores a synthetic proteome with one predict, from an empty stock that
// the helper keeps at a level. The time includes the dealing. Disk is sampled 10 times a second.
func BenchmarkProteome(b *testing.B) {
	const levelBytes, tolerance = 1 << 30, 2e-5
	limits := map[string]float64{"disk-MiB": 2048, "memory-MiB": 512}
	d, lengths := newTrial(b), proteomeLengths(*proteins)
	d.trainDefaultModel("model")
	d.writeLengths("proteome", lengths...)
	plain := d.must("", "plain", "--model", "model", "proteome")
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "model")
	level := levelBytes / d.models("client")[0].ResidueBytes

	peaks := map[[2]string]float64{} // by process and unit
	sample := func(client *os.Process) {
		note := func(who, unit string, value float64) {
			peaks[[2]string{who, unit}] = max(peaks[[2]string{who, unit}], value)
		}
		note("client", "memory-MiB", peakMiB(client))
		for _, party := range partyNames {
			if note(party, "memory-MiB", peakMiB(d.servers[party].Process)); party != "helper" {
				note(party, "disk-MiB", diskMiB(filepath.Join(d.dir, party, "store")))
			}
		}
	}
	var tables []string
	for b.Loop() {
		d.must("helper", "deal", "--model", "m", "--keep", fmt.Sprint(level))
		p, done := d.command("client", "predict", "--model", "m", "proteome"), make(chan error)
		check(b, p.Start())
		go func() { done <- p.Wait() }()
		for running := true; running; {
			sample(p.Process)
			select {
			case err := <-done:
				if running = false; err != nil {
					b.Fatalf("predict ends with %v: %s", err, &p.stderr)
				}
			case <-time.After(100 * time.Millisecond):
			}
		}
		tables = append(tables, p.stdout.String())
	}

	var largest float64
	for _, table := range tables {
		largest = max(largest, largestError(b, table, plain))
	}
	b.Logf("%d proteins, %d residues, a level of %d, %v a run, largest error %.2g",
		len(lengths), sum(lengths), level, (b.Elapsed() / time.Duration(b.N)).Round(time.Millisecond), largest)
	if !(largest <= tolerance) {
		b.Errorf("a score is off by %g", largest)
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "seconds")
	b.ReportMetric(float64(b.N*sum(lengths))/b.Elapsed().Seconds(), "residues/s")
	for key, peak := range peaks {
		if b.ReportMetric(peak, key[0]+"-"+key[1]); peak == 0 || peak > limits[key[1]] {
			b.Errorf("%s has a peak of %.0f %s, want one that is measured and at most %.0f", key[0], peak, key[1], limits[key[1]])
		}
	}
	d.checkNoReuse()
}
