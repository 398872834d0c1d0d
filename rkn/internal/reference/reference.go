// Package reference gives tests the real models and sequences that are kept
// outside the repository, in ../shared/data.
package reference

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
)

// Path returns a path within the reference data. It skips the test if the data
// is absent.
func Path(t testing.TB, parts ...string) string {
	t.Helper()
	root, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for root != filepath.Dir(root) {
		if _, err := os.Stat(filepath.Join(root, "go.mod")); err == nil {
			break
		}
		root = filepath.Dir(root)
	}
	data := filepath.Join(root, "..", "shared", "data")
	if _, err := os.Stat(data); err != nil {
		t.Skip("the reference data is not at ../shared/data")
	}
	return filepath.Join(data, filepath.Join(parts...))
}

// Case is a model with the scores that the RKN authors' code gives.
type Case struct {
	Name                        string // such as paper/q16-k5
	Model, Checkpoint, Expected string
	Sequences                   string
}

// Cases lists every reference model.
func Cases(t testing.TB) []Case {
	t.Helper()
	models, err := filepath.Glob(Path(t, "*", "*", "model.safetensors"))
	if err != nil || len(models) == 0 {
		t.Fatalf("no reference models: %v", err)
	}
	var cases []Case
	for _, model := range models {
		dir := filepath.Dir(model)
		group, name := filepath.Base(filepath.Dir(dir)), filepath.Base(dir)
		task, _, _ := strings.Cut(name, "-")
		checkpoint, sequences := "model.pt", task+".test.fasta"
		if group == "paper" {
			checkpoint, sequences = "model.pkl", "a.102.1.fasta"
		}
		cases = append(cases, Case{
			Name: group + "/" + name, Model: model, Checkpoint: filepath.Join(dir, checkpoint),
			Expected: filepath.Join(dir, "expected.tsv"), Sequences: Path(t, "sequences", sequences),
		})
	}
	return cases
}

// Scores reads a table of expected scores, one row a sequence.
func Scores(t testing.TB, path string) [][]float64 {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var rows [][]float64
	for _, line := range strings.Split(strings.TrimSpace(string(data)), "\n")[1:] {
		var row []float64
		for _, field := range strings.Fields(line)[1:] {
			score, err := strconv.ParseFloat(field, 64)
			if err != nil {
				t.Fatal(err)
			}
			row = append(row, score)
		}
		rows = append(rows, row)
	}
	return rows
}

// Sequences reads a whole sequence file, and the label in each header.
func Sequences(t testing.TB, path, alphabet string) (sequences []rkn.Sequence, labels []string) {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	reader := rkn.NewSequenceReader(file, path, alphabet)
	for {
		sequence, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return sequences, labels
		}
		if err != nil {
			t.Fatal(err)
		}
		sequences, labels = append(sequences, sequence), append(labels, reader.Label())
	}
}
