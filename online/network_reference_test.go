package online

import (
	"flag"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/network"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

func referenceText(t *testing.T, dir, name string) string {
	text, err := os.ReadFile(filepath.Join(dir, name))
	check(t, err)
	return strings.TrimSpace(string(text))
}

func importReference(t *testing.T, dir string) *network.Model {
	flags := flag.NewFlagSet("import", flag.ContinueOnError)
	alphabet, unknown, side, length := flags.String("alphabet", "", ""), flags.String("unknown", "", ""), flags.String("pad", "", ""), flags.Int("length", 0, "")
	check(t, flags.Parse(strings.Fields(referenceText(t, dir, "import.args"))))
	m, err := network.Import(t.Context(), filepath.Join(dir, "model.onnx"), network.Options{Alphabet: *alphabet, Uniform: *unknown == "uniform", PadLeft: *side == "left", Length: *length})
	check(t, err)
	return m
}

// TestReferenceNetworks holds each reference network to PyTorch, in plaintext and on three servers.
func TestReferenceNetworks(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob("../../shared/data/networks/*/model.onnx")
	if len(paths) == 0 || testing.Short() {
		t.Skip("needs the reference data at ../shared/data, and a run that is not short")
	}
	mostRounds := map[string]int{"deepbind-ctcf-chip": 60, "optimus-5prime": 30}
	for _, path := range paths {
		dir := filepath.Dir(path)
		t.Run(filepath.Base(dir), func(t *testing.T) {
			m, rows := importReference(t, dir), strings.Split(referenceText(t, dir, "expected.tsv"), "\n")[1:]
			if !*everySequence {
				rows = rows[:2]
			}
			reader := rkn.NewSequenceReader(strings.NewReader(referenceText(t, dir, "sequences.fasta")), "sequences", m.Options().Alphabet)
			var queries []private.Query
			for range rows {
				s, err := reader.Next()
				check(t, err)
				queries = append(queries, private.Query{Residues: s.Residues})
			}
			l, err := StartLocal(t.Context(), LocalOptions{})
			check(t, err)
			defer func() { check(t, l.Close()) }()
			var plainError, privateError float64
			stats, err := l.ScoreNetwork(t.Context(), m, private.Options{}, Queries(queries), func(q private.Query, scores []float64) error {
				plain, err := m.Score(q.Residues)
				check(t, err)
				for k, field := range strings.Fields(rows[0])[1:] {
					want, err := strconv.ParseFloat(field, 64)
					check(t, err)
					plainError, privateError = max(plainError, math.Abs(plain[k]-want)), max(privateError, math.Abs(scores[k]-want))
				}
				rows = rows[1:]
				return nil
			})
			check(t, err)
			if t.Logf("off by at most %.2g in plaintext, and %.2g in private", plainError, privateError); !(plainError <= 1e-6 && privateError <= 1e-4) || len(rows) > 0 {
				t.Errorf("that is over 1e-6 or 1e-4, or %d rows are missing", len(rows))
			}
			if most, has := mostRounds[filepath.Base(dir)]; has && stats.OnlineRounds > most {
				t.Errorf("%d rounds, over %d", stats.OnlineRounds, most)
			}
		})
	}
}
