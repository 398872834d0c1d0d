package motif_test

import (
	"encoding/json"
	"io"
	"math"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
	"github.com/cecilia-mpc/cecilia/rkn/internal/reference"
	"github.com/cecilia-mpc/cecilia/rkn/motif"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
	"github.com/cecilia-mpc/cecilia/rkn/train"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func extract(t *testing.T, model *rkn.Model) []motif.Motif {
	t.Helper()
	motifs, err := motif.Extract(t.Context(), model)
	check(t, err)
	return motifs
}

func meme(t *testing.T, model *rkn.Model) string {
	t.Helper()
	var out strings.Builder
	check(t, motif.WriteMEME(&out, extract(t, model)))
	return out.String()
}

// tinyModel has two anchors of two positions, over four letters.
func tinyModel(alphabet string) *rkn.Model {
	return &rkn.Model{
		Shape: rkn.Shape{
			Anchors: 2, Kmer: 2, Dim: 4, Classes: 1, Alphabet: alphabet, Embedding: rkn.OneHot(alphabet),
			Pooling: rkn.PoolMax, Sigma: 0.5, Epsilon: 0.01,
		},
		Anchors: []float64{1, 0, 0, 0, 0, 0.6, -0.8, 0, 0, 0, 0.6, 0.8, -0.1, -0.7, -0.5, -0.5},
		Weight:  []float64{-4, 2.5},
		Bias:    []float64{0},
	}
}

func TestMEMEFile(t *testing.T) {
	model := tinyModel("TGCA")
	model.Shape.ClassNames = []string{"free", "bound site"}
	const want = `MEME version 4

ALPHABET= ACGT

strands: + -

Background letter frequencies
A 0.250000 C 0.250000 G 0.250000 T 0.250000

MOTIF anchor_1 AT,class:bound_site,weight:2.5
letter-probability matrix: alength= 4 w= 2 nsites= 1000 E= 0
 0.571429 0.428571 0.000000 0.000000
 0.000000 0.000000 0.000000 1.000000

MOTIF anchor_0 TG,class:bound_site,weight:-4
letter-probability matrix: alength= 4 w= 2 nsites= 1000 E= 0
 0.000000 0.000000 0.000000 1.000000
 0.000000 0.000000 1.000000 0.000000
`
	if got := meme(t, model); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestOtherAlphabets(t *testing.T) {
	for alphabet, want := range map[string]string{"acgu": "ALPHABET= ACGU\n", "1-EH": "\nE\nH\n1\n-\nEND ALPHABET\n"} {
		if got := meme(t, tinyModel(alphabet)); !strings.Contains(got, want) {
			t.Errorf("%s: got:\n%s\nwant %q in it", alphabet, got, want)
		}
	}
	if err := motif.WriteMEME(io.Discard, extract(t, tinyModel("AC$T"))); err == nil || !strings.Contains(err.Error(), "'$'") {
		t.Errorf("got error %v, want one that names the letter", err)
	}
}

func TestBiopythonReadsTheFile(t *testing.T) {
	const script = `import json, sys
from Bio import motifs
print(json.dumps([[m.name, str(m.consensus), str(round(m.pwm["T"][0], 3))] for m in motifs.parse(sys.stdin, "minimal")]))`
	pythons := []string{"python3", "/usr/bin/python3"}
	at := slices.IndexFunc(pythons, func(python string) bool { return exec.Command(python, "-c", "import Bio").Run() == nil })
	if at < 0 {
		t.Skip("needs Python with Biopython")
	}
	parser := exec.Command(pythons[at], "-c", script)
	parser.Stdin = strings.NewReader(meme(t, tinyModel("ACGT")))
	out, err := parser.Output()
	check(t, err)
	var got [][3]string
	check(t, json.Unmarshal(out, &got))
	if want := [][3]string{{"anchor_1", "TA", "0.571"}, {"anchor_0", "AC", "0.0"}}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEachAnchorSpeaksForItsHeaviestClass(t *testing.T) {
	model := tinyModel("ACGT")
	model.Shape.Classes, model.Bias = 3, make([]float64, 3)
	model.Weight = []float64{100, 0, 100, 6, 103, 0}
	got := extract(t, model)
	if got[0].Anchor != 1 || got[0].Class != "1" || got[0].Weight != 4 || got[1].Class != "2" || got[1].Weight != 2 {
		t.Errorf("got %+v", got)
	}
}

func TestAMixOfLettersIsRecovered(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	// The two poolings have two forms of BLOSUM62, of which one is singular.
	for _, pooling := range []rkn.Pooling{rkn.PoolMax, rkn.PoolMean} {
		options := train.Defaults(rkn.ProteinAlphabet, pooling)
		options.Anchors, options.Kmer, options.Regularization = 1, 40, 1
		two := synthetic.Sequences(1, 50, 50)
		model, _, err := train.Fit(t.Context(), []train.Example{{Sequence: two[0]}, {Sequence: two[1], Class: 1}}, options)
		check(t, err)
		clear(model.Anchors)
		var want [][]float64
		for position := range slices.Chunk(model.Anchors, 20) {
			shares := make([]float64, 20)
			for range 8 {
				letter := random.IntN(20)
				shares[letter] += 1.0 / 8
				floats.Add(position, model.Shape.Embedding[20*(letter+1):][:20])
			}
			want = append(want, shares)
		}
		kernel.Normalize(model.Anchors, 20)
		for position, got := range extract(t, model)[0].Frequencies {
			if !floats.EqualApprox(got, want[position], 1e-5) {
				t.Errorf("%s: got %.3f, want %.3f", pooling, got, want[position])
			}
		}
	}
}

func TestInformation(t *testing.T) {
	m := motif.Motif{Alphabet: "ACGT", Frequencies: [][]float64{{0.25, 0.25, 0.25, 0.25}, {0.5, 0, 0.5, 0}, {0, 0, 0, 1}}}
	for position := range m.Frequencies {
		if got := m.Information(position); !(math.Abs(got-float64(position)) < 1e-12) {
			t.Errorf("position %d has %v bits, want %[1]d", position, got)
		}
	}
}

func TestCTCFShowsItsCore(t *testing.T) {
	heavy.Only(t)
	sequences, labels := reference.Sequences(t, reference.Path(t, "sequences", "ctcf.train.fasta"), rkn.DNAAlphabet)
	examples := make([]train.Example, len(sequences))
	for n, sequence := range sequences {
		class, err := strconv.Atoi(labels[n])
		check(t, err)
		examples[n] = train.Example{Sequence: sequence, Class: class}
	}
	options := train.Defaults(rkn.DNAAlphabet, rkn.PoolMax)
	options.Anchors, options.Kmer, options.Epochs = 32, 12, 4
	model, _, err := train.Fit(t.Context(), examples, options)
	check(t, err)

	// The core is CCASYAGRKGGC, on either strand.
	core := regexp.MustCompile(`CCA[CG][CT]AG[AG][GT]GGC|GCC[AC][CT]CT[AG][CG]TGG`)
	var top []string
	for _, m := range extract(t, model)[:3] {
		top = append(top, m.Consensus())
	}
	if !slices.ContainsFunc(top, core.MatchString) {
		t.Errorf("the heaviest motifs are %q", top)
	}
}
