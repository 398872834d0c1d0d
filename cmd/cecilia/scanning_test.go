package main

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
)

var dnaModel = filepath.Join("..", "..", "testdata", "formats", "tiny-v1.safetensors")

func syntheticDNA(seed uint64, length int) string {
	random, bases := rand.New(rand.NewPCG(seed, 0)), make([]byte, length)
	for n := range bases {
		bases[n] = rkn.DNAAlphabet[random.IntN(4)]
	}
	return string(bases)
}

func otherStrand(bases string) string {
	reverse := []byte(strings.NewReplacer("A", "T", "C", "G", "G", "C", "T", "A").Replace(bases))
	slices.Reverse(reverse)
	return string(reverse)
}

// scoredRows runs a command on a text, and returns the cells below the header.
func scoredRows(t *testing.T, text string, args ...string) (rows [][]string, stderr string) {
	t.Helper()
	status, stdout, stderr := runCommandLine(t, strings.NewReader(text), args...)
	if status != exitDone {
		t.Fatalf("%v exits with %d: %s", args, status, stderr)
	}
	for line := range strings.Lines(stdout) {
		rows = append(rows, strings.Fields(line))
	}
	return rows[1:], stderr
}

func numberIn(t *testing.T, cell string) float64 {
	t.Helper()
	value, err := strconv.ParseFloat(cell, 64)
	check(t, err)
	return value
}

// sameTable holds a private table to a plaintext one: in the decimals closely, and in all else exactly.
func sameTable(t *testing.T, got, plain string) bool {
	near := func(a, b string) bool { return math.Abs(numberIn(t, a)-numberIn(t, b)) <= 1e-6 }
	return decimal.ReplaceAllString(got, "") == decimal.ReplaceAllString(plain, "") &&
		slices.EqualFunc(decimal.FindAllString(got, -1), decimal.FindAllString(plain, -1), near)
}

func TestWindowsScoreAsTheirStretchesDo(t *testing.T) {
	const window, step = 30, 9_999 // one window spans two of the reader's pieces
	long := syntheticDNA(1, 2*rkn.MaxResidues+17)
	// The first record goes bad only after pieces of it have been read.
	text := ">late\n" + long + "\nAC!\n>long\n" + long + "\n"
	rows, stderr := scoredRows(t, text, "plain", "--model", dnaModel, "--skip-bad", "--strand", "both", "--window", fmt.Sprint(window), "--step", fmt.Sprint(step), "-")
	if len(rows) != 22 || !strings.Contains(stderr, "skipped 1 of 2 records") {
		t.Fatalf("got %d rows, and %s", len(rows), stderr)
	}
	var stretches string
	for n := range rows {
		stretch := long[min(n*step, len(long)-window):][:window]
		stretches += ">+\n" + stretch + "\n>-\n" + otherStrand(stretch) + "\n"
	}
	singly, _ := scoredRows(t, stretches, "plain", "--model", dnaModel, "-")
	for n, row := range rows {
		start, strand, best := min(n*step, len(long)-window), "+", singly[2*n]
		if numberIn(t, singly[2*n+1][1]) > numberIn(t, best[1]) {
			strand, best = "-", singly[2*n+1]
		}
		if want := append([]string{"long", fmt.Sprint(start + 1), fmt.Sprint(start + window), strand}, best[1:]...); !slices.Equal(row, want) {
			t.Errorf("got %v, want %v", row, want)
		}
	}

	status, _, stderr := runCommandLine(t, strings.NewReader(">long\n"+long), "plain", "--model", dnaModel, "-")
	if status != exitFailed || !strings.Contains(stderr, "limit of 100000 residues") || !strings.Contains(stderr, "--window") {
		t.Errorf("without --window it exits with %d: %s", status, stderr)
	}
}

func TestWhatANetworkSpends(t *testing.T) {
	path := filepath.Join(t.TempDir(), "in.fa")
	check(t, os.WriteFile(path, []byte(">fits\nACGTACGT\n>long\nACGTACGTA\n>short\nA\n"), 0o600))
	for line, want := range map[string]string{
		"":                                     "record 2 (long): the sequence is longer than the limit of 8 residues, with 9; --window",
		"--skip-bad --pad-to 5":                "fits short spend 16",
		"--window 6 --strand both":             "fits fits long long short spend 80",
		"--window 9":                           "the model takes at most 8 residues",
		"--window 8 --step 1 --shard 2/2":      "long short spend 16",
		"--skip-bad --strand both --shard 1/2": "fits spend 16",
	} {
		var said strings.Builder
		app, flags := &cli.App{ErrWriter: &said}, flag.NewFlagSet("", flag.ContinueOnError)
		for _, f := range append(scanFlags(), padFlag(""), shardFlag()) {
			check(t, f.Apply(flags))
		}
		check(t, flags.Parse(strings.Fields(line)))
		c := cli.NewContext(app, flags, nil)
		file, err := openScan(c, []string{path}, online.Signature{Alphabet: "ACGT", Length: 8, Scores: 1})
		got := fmt.Sprint(err)
		if err == nil {
			part, err := shard(c, file)
			check(t, err)
			got = ""
			for window, err := range part.All() {
				check(t, err)
				got += window.ID + " "
			}
			got += fmt.Sprint("spend ", part.Spent)
			file.Close()
		}
		if err == nil && got != want || !strings.Contains(got, want) {
			t.Errorf("%q gives %q, want %q", line, got, want)
		}
	}
}

func TestAScanIsDealtForShardedAndResumed(t *testing.T) {
	t.Parallel()
	d := newTrial(t)
	model, err := filepath.Abs(dnaModel)
	check(t, err)
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", model)
	d.write("a", ">chromosome\n"+syntheticDNA(2, 55)+"\n>bad\n!\n")
	d.write("b", ">short\n"+syntheticDNA(3, 7)+"\n")
	scan := strings.Fields("--strand both --window 20 --step 10 --skip-bad")
	plain := d.must("", append([]string{"plain", "--model", model, "--format", "bed", "a", "b"}, scan...)...)
	scan = append(scan, "--pad-to", "8")
	predict := func(more ...string) []string {
		return slices.Concat(strings.Fields("predict --model m --format bed --resume --stats stats a b"), scan, more)
	}

	// Five windows are padded to 24 residues and one to 8, on two strands.
	d.must("helper", append([]string{"deal", "--model", "m", "--for", "a", "--for", "b"}, scan...)...)
	if left := d.left(); left != 2*(5*24+8) {
		t.Fatalf("%d residues were dealt", left)
	}
	d.must("client", predict("--shard", "1/2", "--output", "first")...)
	d.must("client", predict("--shard", "2/2", "--output", "second")...)
	if got := d.read("first") + d.read("second"); !sameTable(t, got, plain) || strings.Count(d.read("first"), "\n") != 3 || d.left() != 0 {
		t.Fatalf("the shards are\n%swant\n%s", got, plain)
	}

	// The job goes on within a sequence, and only under the same flags.
	d.write("first.partial", strings.SplitAfter(d.read("first"), "\n")[0]+"chromosome\t10")
	check(t, os.Remove(filepath.Join(d.dir, "first")))
	d.fails([]string{"--strand, --window or --step has changed"}, "client", predict("--shard", "1/2", "--output", "first", "--strand", "forward")...)
	d.must("helper", "deal", "--model", "m", "--residues", "96")
	d.must("client", predict("--shard", "1/2", "--output", "first")...)
	if got := d.read("first") + d.read("second"); !sameTable(t, got, plain) || !strings.Contains(d.read("stats"), `"residues": 96,`) {
		t.Errorf("after resuming they are\n%s%s", got, d.read("stats"))
	}
}

func TestOnlyTheClassOfBothStrands(t *testing.T) {
	text, scan := ">s\n"+syntheticDNA(4, 40), strings.Fields("--strand both --window 3 --step 3 --model "+dnaModel+" -")
	plain, _ := scoredRows(t, text, append([]string{"plain"}, scan...)...)
	private, _ := scoredRows(t, text, append([]string{"run", "--reveal", "class"}, scan...)...)
	if !slices.EqualFunc(private, plain, func(got, want []string) bool {
		return slices.Equal(got[:3], want[:3]) && slices.Equal(got[4:], want[6:])
	}) {
		t.Errorf("got %v, want the classes of %v", private, plain)
	}
}
