package onnx

import (
	"flag"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

var (
	networksFolder = flag.String("networks", "../../../../../shared/data/networks", "a folder of networks with their expected scores")
	allSequences   = flag.Bool("all-sequences", false, "score every sequence of each network, and not the first few")
)

// score evaluates a sequence of symbols.
func score(g *graph.Graph, symbols []int) []float64 {
	letters := make([]float64, g.Nodes[0].Size())
	for at, symbol := range symbols {
		letters[at*g.Nodes[0].Shape[1]+symbol] = 1
	}
	return g.Evaluate(letters)[g.Outputs[0]]
}

func checkValid(t testing.TB, g *graph.Graph) {
	t.Helper()
	if err := g.Validate(); err != nil {
		t.Fatal(err)
	}
	if err := g.CheckSecrets(); err != nil {
		t.Fatal(err)
	}
}

func readText(t *testing.T, folder, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(folder, name))
	if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(string(text))
}

func TestNetworksGiveTheirExpectedScores(t *testing.T) {
	models, _ := filepath.Glob(filepath.Join(*networksFolder, "*", "model.onnx"))
	if len(models) == 0 {
		t.Skipf("no networks in %s", *networksFolder)
	}
	for _, path := range models {
		t.Run(filepath.Base(filepath.Dir(path)), func(t *testing.T) { checkNetwork(t, filepath.Dir(path)) })
	}
}

func checkNetwork(t *testing.T, folder string) {
	flags := flag.NewFlagSet("import", flag.ContinueOnError)
	alphabet, unknown, side, length := flags.String("alphabet", "", ""), flags.String("unknown", "", ""), flags.String("pad", "", ""), flags.Int("length", 0, "")
	if err := flags.Parse(strings.Fields(readText(t, folder, "import.args"))); err != nil {
		t.Fatal(err)
	}
	options := Options{Letters: len(*alphabet), Uniform: *unknown == "uniform", Length: *length}
	g, err := Import(t.Context(), filepath.Join(folder, "model.onnx"), options)
	if err != nil {
		t.Fatal(err)
	}
	checkValid(t, g)
	records := strings.Split("\n"+readText(t, folder, "sequences.fasta"), "\n>")[1:]
	rows := strings.Split(readText(t, folder, "expected.tsv"), "\n")[1:]
	if len(rows) != len(records) || len(rows) == 0 {
		t.Fatalf("%d rows for %d sequences", len(rows), len(records))
	}
	if !*allSequences {
		records = records[:min(len(records), 2)]
	}
	worst := 0.0
	for i, record := range records {
		_, residues, _ := strings.Cut(record, "\n")
		var symbols []int
		for _, letter := range strings.ToUpper(strings.Join(strings.Fields(residues), "")) {
			symbols = append(symbols, 1+strings.IndexRune(*alphabet, letter))
		}
		padding := slices.Repeat([]int{int(truth(options.Uniform)) * (options.Letters + 1)}, g.Nodes[0].Shape[0]-len(symbols))
		if *side == "left" {
			symbols, padding = padding, symbols
		}
		got, want := score(g, append(symbols, padding...)), strings.Fields(rows[i])[1:]
		if len(got) != len(want) {
			t.Fatalf("%d scores, expected %d", len(got), len(want))
		}
		for k, text := range want {
			expected, err := strconv.ParseFloat(text, 64)
			if err != nil {
				t.Fatal(err)
			}
			worst = max(worst, math.Abs(got[k]-expected))
		}
	}
	if t.Logf("%d nodes, %d sequences, off by at most %.1e", len(g.Nodes), len(records), worst); !(worst <= 1e-6) {
		t.Error("that is over 1e-6")
	}
}
