package online

import (
	"context"
	"flag"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
)

func TestRoundsAndBytesOfTheStandardJob(t *testing.T) {
	t.Parallel()
	model := standardModel(t)
	for _, length := range []int{128, 1280} {
		queries := queriesOf(length)
		scores, stats := scoreLocally(t, LocalOptions{}, model, private.Options{}, queries)
		checkScores(t, model, queries, scores)
		cost, err := private.CostOf(t.Context(), model.Shape, private.Fast)
		check(t, err)
		// Beyond the residues there are headers, the claim, the classifier and the seeds.
		bytes, stock := stats.OnlineBytes-int64(length)*cost.OnlineBytes, stats.StockBytes-int64(length)*cost.StockBytes
		if stats.OnlineRounds != 18 || bytes < 0 || bytes > 10_000 || stock != 130 {
			t.Errorf("%d residues, at %+v each, took %+v", length, cost, stats)
		}
		if length == 128 && max(stats.OnlineBytes, stats.StockBytes) > 6e6 {
			t.Errorf("the standard job took %+v", stats)
		}
	}
}

func TestLongAndShortSequencesMix(t *testing.T) {
	t.Parallel()
	long := heavy.Or(35_000, 4100)
	for _, pooling := range []rkn.Pooling{rkn.PoolLast, rkn.PoolMean, rkn.PoolMax} {
		model := smallModel(t, 1)
		model.Shape.Pooling, model.Shape.Lambda = pooling, 0.99
		queries := queriesOf(1, long, 2049, 2, 2048, 300)
		queries[3].PadTo = 5000
		scores, stats := scoreLocally(t, LocalOptions{InMemory: true}, model, private.Options{}, queries)
		checkScores(t, model, queries, scores)
		if want := int64(1 + long + 2049 + 5000 + 2048 + 300); stats.Residues != want || stats.Sequences != 6 {
			t.Errorf("scored %+v, want %d residues", stats, want)
		}
	}
}

func TestPaddingHidesTheLength(t *testing.T) {
	t.Parallel()
	var costs []Stats
	for _, length := range []int{3, 64} {
		queries := queriesOf(length)
		queries[0].PadTo = 64
		_, stats := scoreLocally(t, LocalOptions{Seed: "same numbers"}, smallModel(t, 1), private.Options{}, queries)
		costs = append(costs, Stats{Residues: stats.Residues, OnlineBytes: stats.OnlineBytes, OnlineRounds: stats.OnlineRounds})
	}
	if costs[0] != costs[1] {
		t.Errorf("the parties saw %+v and %+v", costs[0], costs[1])
	}
}

func TestCancellingLeavesNothingBehind(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	ctx, cancel := context.WithCancel(t.Context())
	l, err := StartLocal(ctx, LocalOptions{})
	check(t, err)
	_, err = l.Score(ctx, smallModel(t, 1), private.Options{}, Queries(queriesOf(slices.Repeat([]int{2000}, 20)...)), func(private.Query, []float64) error {
		cancel()
		return nil
	})
	refused(t, err, context.Canceled)
	check(t, l.Close())
	if left, _ := os.ReadDir(temp); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}

var everySequence = flag.Bool("every-sequence", false, "score all sequences with each reference model, not only the first two")

// TestReferenceScores holds every sequence of every reference model to PyTorch.
func TestReferenceScores(t *testing.T) {
	t.Parallel()
	const data = "../../shared/data"
	dirs, _ := filepath.Glob(data + "/*/*/model.safetensors")
	if len(dirs) == 0 {
		t.Skip("the reference data is not at ../shared/data")
	}
	for _, path := range dirs {
		dir := filepath.Dir(path)
		name, fasta, tolerance := filepath.Base(dir), "a.102.1.fasta", 1e-7
		if testing.Short() && name != "q16-k5" {
			continue
		}
		t.Run(name, func(t *testing.T) {
			model, err := rkn.ReadModel(path)
			check(t, err)
			if task, _, _ := strings.Cut(name, "-"); model.Shape.Pooling != rkn.PoolLast {
				fasta, tolerance = task+".test.fasta", 2e-5
			}
			file, err := os.Open(filepath.Join(data, "sequences", fasta))
			check(t, err)
			defer file.Close()
			text, err := os.ReadFile(filepath.Join(dir, "expected.tsv"))
			check(t, err)
			rows, reader := strings.Split(strings.TrimSpace(string(text)), "\n")[1:], rkn.NewSequenceReader(file, fasta, model.Shape.Alphabet)
			if !*everySequence {
				rows = rows[:2]
			}
			var queries []private.Query
			for range rows {
				s, err := reader.Next()
				check(t, err)
				queries = append(queries, private.Query{Residues: s.Residues})
			}
			scores, _ := scoreLocally(t, LocalOptions{}, model, private.Options{}, queries)
			worst := 0.0
			for i, row := range rows {
				for class, field := range strings.Fields(row)[1:] {
					want, err := strconv.ParseFloat(field, 64)
					check(t, err)
					worst = max(worst, math.Abs(scores[i][class]-want))
				}
			}
			if t.Logf("off by at most %.2g", worst); !(worst <= tolerance) {
				t.Errorf("that is over %g", tolerance)
			}
		})
	}
}
