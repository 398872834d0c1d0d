package network

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

func words(t *testing.T, path string) []string {
	t.Helper()
	text, err := os.ReadFile(path)
	check(t, err)
	return strings.Fields(string(text))
}

func TestExportsGiveTheirFrameworksScores(t *testing.T) {
	const folder, alphabet, outputs = "../../../testdata/exports/", "ACGT", 2
	var sequences [][]byte
	for _, letters := range words(t, folder+"sequences.txt") {
		sequences = append(sequences, []byte(strings.Map(func(r rune) rune { return rune(1 + strings.IndexRune(alphabet, r)) }, letters)))
	}
	paths, _ := filepath.Glob(folder + "*.onnx")
	if len(paths) == 0 {
		t.Fatal("no exports")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			m, err := Import(t.Context(), path, Options{Alphabet: alphabet})
			check(t, err)
			var scores []float64
			for _, word := range words(t, strings.TrimSuffix(path, "onnx")+"txt") {
				score, err := strconv.ParseFloat(word, 64)
				check(t, err)
				scores = append(scores, score)
			}
			for i, got := range private(t, m, false, len(sequences), encode(t, m, sequences)) {
				plain, err := m.Score(sequences[i])
				check(t, err)
				if want := scores[outputs*i:][:outputs]; !near(plain, want, 1e-6) || !near(got, want, 1e-4) {
					t.Errorf("sequence %d: private %v and plain %v, want %v", i, got, plain, want)
				}
			}
		})
	}
}
