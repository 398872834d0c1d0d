package main

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// referenceFile returns a path in the reference data, and skips the test if that is absent.
func referenceFile(t *testing.T, parts ...string) string {
	path := filepath.Join(append([]string{"..", "..", "..", "shared", "data"}, parts...)...)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("needs the reference data: %v", err)
	}
	return path
}

// TestAwkwardSequenceFiles holds the command to the results that the reference data gives.
func TestAwkwardSequenceFiles(t *testing.T) {
	const (
		protein, dna = "tim-max-blosum-q128-k14", "ctcf-mean-q32-k12"
		a, b, c      = -12.943778, -7.967397, -12.952617
		x, y         = 0.101555, -1.887213
	)
	some := math.NaN() // any score
	masked, err := os.ReadFile(referenceFile(t, "cases", "hardmask.fna"))
	check(t, err)
	unknown, _ := scoredRows(t, strings.ReplaceAll(string(masked), "X", "N"), "plain", "--model", referenceFile(t, "trained", dna, "model.safetensors"), "-")
	for _, test := range []struct {
		model, line string
		scores      []float64 // nil for a failure
		says        string
	}{
		{protein, "clean.faa c.faa.xz c.faa.bz2 c.faa.zst seq_label.tsv", slices.Repeat([]float64{a, b, c}, 5), ""},
		{protein, "one_row.tsv uniprot.tsv pandas.csv hh_conf.a3m nul_end.a3m", []float64{a, a, b, a, b, a, a, b}, ""},
		{protein, "peptide_list.txt pos.txt neg.txt", slices.Repeat([]float64{some}, 5+6+6), "5 of 17 sequences are shorter"},
		{protein, "--input-format fasta pos.txt", []float64{some}, ""},
		{protein, "stop_dot.faa", []float64{a, b, c}, "stop"},
		{protein, "short.faa", slices.Repeat([]float64{some}, 6), "6 of 6 sequences are shorter than the model's k of 14"},
		{protein, "--skip-bad stop_inside.faa empty_record.faa unavailable.faa", []float64{a, c, a, c, a, c}, "skipped 3 of 9 records"},
		{protein, "stop_inside.faa empty_record.faa unavailable.faa", nil, "Bad records: 3 of 9. --skip-bad"},
		{protein, "modified_peptides2.faa hash_line.faa", nil, "Bad records: 3 of 3"},
		{protein, "regions.bed", nil, "BED"},
		{protein, "c.tar.gz", nil, "tar archive"},
		{dna, "clean.fna seq_label.csv reads.fastq hardmask.fna", []float64{x, y, x, y, x, numberIn(t, unknown[0][1])}, ""},
		{dna, "--strand both strands.fna", []float64{0.405690, 0.405690}, ""},
	} {
		args := []string{"plain", "--model", referenceFile(t, "trained", test.model, "model.safetensors")}
		for word := range strings.FieldsSeq(test.line) {
			if strings.Contains(word, ".") {
				word = referenceFile(t, "cases", word)
			}
			args = append(args, word)
		}
		status, stdout, stderr := runCommandLine(t, nil, args...)
		var got []float64
		for line := range strings.Lines(stdout) {
			if cells := strings.Fields(line); cells[0] != "id" {
				got = append(got, numberIn(t, cells[len(cells)-3]))
			}
		}
		near := func(got, want float64) bool { return math.IsNaN(want) || math.Abs(got-want) < 1e-6 }
		if (status == exitDone) != (test.scores != nil) || !slices.EqualFunc(got, test.scores, near) || !strings.Contains(stderr, test.says) {
			t.Errorf("%s exits with %d, scores %v, and says %s", test.line, status, got, stderr)
		}
	}
}
