package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// stockedTrial serves a model with stock that only predictions change.
func stockedTrial(t *testing.T) *deployment {
	d := newTrial(t)
	d.writeModel("model", gaplessSpec, 1)
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "model")
	d.must("helper", "deal", "--model", "m", "--residues", "1500")
	return d
}

var decimal = regexp.MustCompile(`-?\d+\.\d+`)

// asFields turns a table of any format into one that agrees can read.
func asFields(table string) string {
	if strings.HasPrefix(table, "{") {
		table = "header\n" + regexp.MustCompile(`"\w+":`).ReplaceAllString(table, "")
	}
	return strings.ReplaceAll(table, ",", "\t")
}

func TestResume(t *testing.T) {
	t.Parallel()
	const sequences, length = 5, 10
	d := stockedTrial(t)
	d.writeSequences("input", sequences, length)
	line := func(output, format string) []string {
		return []string{"predict", "--model", "m", "--resume", "--format", format, "--output", output, "input"}
	}
	wantSpent := func(want int64, args []string) {
		t.Helper()
		before := d.left()
		d.must("client", args...)
		if spent := before - d.left(); spent != want {
			t.Errorf("%v spends %d residues, want %d", args, spent, want)
		}
	}
	// interrupt leaves two rows and the start of the third, as a power cut may.
	interrupt := func(output string) (kept string) {
		lines := slices.Collect(strings.Lines(d.read(output)))
		third := len(lines) - sequences + 2
		kept = strings.Join(lines[:third], "")
		d.write(output+".partial", kept+lines[third][:9])
		check(t, os.Remove(filepath.Join(d.dir, output)))
		return kept
	}
	for _, format := range []string{"tsv", "csv", "jsonl"} {
		d.must("client", line(format, format)...)
		kept := interrupt(format)
		wantSpent((sequences-2)*length, line(format, format))
		got, plain := d.read(format), d.must("", "plain", "--model", "model", "--format", format, "input")
		if !strings.HasPrefix(got, kept) || !same(asFields(got), asFields(plain)) || decimal.ReplaceAllString(got, "") != decimal.ReplaceAllString(plain, "") {
			t.Errorf("got\n%swant\n%s", got, plain)
		}
		wantSpent(0, line(format, format))
		if _, err := os.Stat(filepath.Join(d.dir, format+".partial")); err == nil || d.read(format) != got {
			t.Errorf("a finished job changes its %s table, or leaves a partial one", format)
		}
	}

	// A change is noticed in a finished job and in an unfinished one, and costs no row.
	finished, kept, input := d.read("tsv"), interrupt("csv"), d.read("input")
	wantNoticed := func(change string, more ...string) {
		t.Helper()
		d.fails([]string{change, "rows in tsv were"}, "client", append(line("tsv", "tsv"), more...)...)
		d.fails([]string{change, "rows in csv.partial were"}, "client", append(line("csv", "csv"), more...)...)
	}
	d.fails([]string{"the format has changed"}, "client", line("csv", "jsonl")...)
	wantNoticed("the input has changed", "--shard", "1/2")
	for _, changed := range []string{strings.Replace(input, ">s4", ">t4", 1), input[:len(input)-3] + "WW\n"} {
		d.write("input", changed)
		wantNoticed("the input has changed")
	}
	d.write("input", input)
	d.writeModel("other", gaplessSpec, 2)
	d.must("owner", "model", "push", "--name", "m", "other")
	wantNoticed("the model has changed")
	if d.read("tsv") != finished || !strings.HasPrefix(d.read("csv.partial"), kept) {
		t.Error("a refusal has lost rows")
	}

	// The refusal's advice works.
	check(t, os.Remove(filepath.Join(d.dir, "csv.partial")))
	d.must("helper", "deal", "--model", "m", "--for", "input")
	d.must("client", line("csv", "csv")...)
	if got := asFields(d.read("csv")); !same(got, d.must("", "plain", "--model", "other", "input")) {
		t.Errorf("starting again gives\n%s", got)
	}
}

func TestShards(t *testing.T) {
	t.Parallel()
	d := stockedTrial(t)
	for _, c := range []struct {
		lengths       []int
		shards, empty int
	}{
		{[]int{30, 30, 25, 28, 5, 1, 9, 4, 7, 12, 3, 8, 6, 10, 2, 11, 9, 5, 7, 4, 6, 8, 5, 9}, 3, 0},
		{[]int{1, 90, 1}, 5, 2},
	} {
		d.writeLengths("input", c.lengths...)
		plain := d.must("", "plain", "--model", "model", "input")
		header := plain[:strings.Index(plain, "\n")+1]
		merged, rest, empty := header, c.lengths, 0
		for i := range c.shards {
			table := d.must("client", "predict", "--model", "m", "--shard", fmt.Sprintf("%d/%d", i+1, c.shards), "input")
			rows, found := strings.CutPrefix(table, header)
			count := strings.Count(rows, "\n")
			if !found || count > len(rest) {
				t.Fatalf("shard %d of %v is\n%s", i+1, c.lengths, table)
			}
			if excess := sum(rest[:count]) - sum(c.lengths)/c.shards; max(excess, -excess) > slices.Max(c.lengths) {
				t.Errorf("shard %d of %v is %d residues off its share", i+1, c.lengths, excess)
			}
			if merged, rest = merged+rows, rest[count:]; count == 0 {
				empty++
			}
		}
		if !same(merged, plain) || empty != c.empty {
			t.Errorf("%d shards of %v are empty, and together they are\n%s", empty, c.lengths, merged)
		}
	}

	// An empty shard is a finished job like any other.
	for format, want := range map[string]string{"csv": "id,score,probability,class\n", "jsonl": ""} {
		for range 2 {
			d.must("client", "predict", "--model", "m", "--shard", "2/5", "--resume", "--format", format, "--output", format, "input")
			if got := d.read(format); got != want {
				t.Errorf("an empty shard is %q, want %q", got, want)
			}
		}
	}
}

func sum(numbers []int) (total int) {
	for _, n := range numbers {
		total += n
	}
	return total
}

func TestProgressShowsCountsRateAndTimeLeft(t *testing.T) {
	d := stockedTrial(t)
	d.writeSequences("input", 4, 10)
	defer func(usual time.Duration) { logEvery = usual }(logEvery)
	logEvery = -1 // a line for every row
	status, _, stderr := runCommandLine(t, nil, "predict", "--config", filepath.Join(d.dir, "client", "config.toml"),
		"--model", "m", "--shard", "2/2", filepath.Join(d.dir, "input"))
	want := regexp.MustCompile(`^Scored 1 of 2 sequences, at \d+ residues a second; \w+s left\.\nScored 2 of 2 sequences, at \d+ residues a second; 0s left\.\n$`)
	if status != exitDone || !want.MatchString(stderr) {
		t.Errorf("it exits with %d and says %q", status, stderr)
	}
}
