package train_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/reference"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
	"github.com/cecilia-mpc/cecilia/rkn/train"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
)

// planted returns random proteins in which each class but 0 has its own motif.
func planted(seed uint64, count, classes int) []train.Example {
	var examples []train.Example
	for n, sequence := range synthetic.Sequences(seed, slices.Repeat([]int{20}, count)...) {
		class := n % classes
		if class > 0 {
			copy(sequence.Residues[n%13:], [][]byte{{18, 9, 5, 4, 8, 12}, {14, 13, 3, 6, 7, 2}}[class-1])
		}
		examples = append(examples, train.Example{Sequence: sequence, Class: class})
	}
	return examples
}

func smallOptions(pooling rkn.Pooling) train.Options {
	options := train.Defaults(rkn.ProteinAlphabet, pooling)
	options.Anchors, options.Kmer = 8, 4
	return options
}

func fit(t *testing.T, examples []train.Example, options train.Options) (*rkn.Model, train.Summary) {
	t.Helper()
	model, summary, err := train.Fit(t.Context(), examples, options)
	if err != nil {
		t.Fatal(err)
	}
	return model, summary
}

func measure(t *testing.T, model *rkn.Model, examples []train.Example) scores.Metrics {
	t.Helper()
	scorer, err := rkn.NewScorer(t.Context(), model)
	if err != nil {
		t.Fatal(err)
	}
	rows, classes := make([][]float64, len(examples)), make([]int, len(examples))
	for n, example := range examples {
		if rows[n], err = scorer.Score(example.Sequence); err != nil {
			t.Fatal(err)
		}
		classes[n] = example.Class
	}
	metrics, err := scores.Evaluate(rows, classes)
	if err != nil {
		t.Fatal(err)
	}
	return metrics
}

func TestEpochsFindPlantedMotifs(t *testing.T) {
	for classes, pooling := range map[int]rkn.Pooling{2: rkn.PoolMean, 3: rkn.PoolMax} {
		examples, options := planted(1, 150, classes), smallOptions(pooling)
		// Clustering alone has too few anchors to spend any on the motifs.
		options.Anchors, options.Regularization = 2*(classes-1), 1e-3
		_, before := fit(t, examples, options)
		options.Epochs = 10
		model, after := fit(t, examples, options)
		if !(after.Loss < before.Loss/2) {
			t.Errorf("%s: epochs took the loss from %.3f to %.3f, want it halved", pooling, before.Loss, after.Loss)
		}
		if accuracy := measure(t, model, planted(2, 90, classes)).Accuracy; accuracy < 0.9 {
			t.Errorf("%s: the accuracy on new sequences is %.2f, want 0.9", pooling, accuracy)
		}
	}
}

func TestBalanceFindsARareClass(t *testing.T) {
	var examples []train.Example
	for n, e := range planted(1, 200, 2) {
		if e.Class == 0 || n < 12 {
			examples = append(examples, e)
		}
	}
	options := smallOptions(rkn.PoolMax)
	options.Regularization, options.Epochs = 0.1, 4
	unseen := planted(2, 60, 2)
	plain, _ := fit(t, examples, options)
	options.Balance = true
	balanced, _ := fit(t, examples, options)
	if without, with := measure(t, plain, unseen).Accuracy, measure(t, balanced, unseen).Accuracy; without > 0.55 || with < 0.8 {
		t.Errorf("the accuracy on even classes is %.2f without weights and %.2f with them, want about 0.5 and 0.8 or more", without, with)
	}
}

func TestBothStrandsTeachTheReverseComplement(t *testing.T) {
	// Each base of the motif is an A or a C, so its reverse complement shares none.
	sites := func(seed uint64, motif []byte) []train.Example {
		examples := planted(seed, 60, 1)
		for n, e := range examples {
			for at, row := range e.Residues {
				e.Residues[at] = row%4 + 1
			}
			if examples[n].Class = n % 2; n%2 == 1 {
				copy(e.Residues[n%11:], motif)
			}
		}
		return examples
	}
	forward, reverse := sites(1, []byte{1, 2, 2, 1, 1, 2, 1, 2}), sites(2, []byte{3, 4, 3, 4, 4, 3, 3, 4})
	options := train.Defaults(rkn.DNAAlphabet, rkn.PoolMax)
	options.Anchors, options.Kmer, options.Epochs = 8, 6, 4
	one, _ := fit(t, forward, options)
	options.Strand = scan.Both
	both, _ := fit(t, forward, options)
	if without, with := measure(t, one, reverse).AUROC, measure(t, both, reverse).AUROC; without > 0.6 || with < 0.9 {
		t.Errorf("the AUROC on the other strand is %.2f after one strand and %.2f after both, want at most 0.6 and 0.9 or more", without, with)
	}
}

func TestSurvey(t *testing.T) {
	for _, c := range []struct {
		counts []int
		change func(*train.Options)
		want   string
	}{
		{[]int{50, 10}, func(*train.Options) {}, ""},
		{[]int{1000, 20}, func(*train.Options) {}, "class 1 is rare, with 20 of 1020"},
		{[]int{1000, 20}, func(o *train.Options) { o.Balance = true }, ""},
		{[]int{10, 9, 10}, func(o *train.Options) { o.ClassNames = []string{"a", "b", "c"} }, "too small to cross-validate: class b has only 9"},
		{[]int{3, 3}, func(o *train.Options) { o.Regularization = 1 }, ""},
		{[]int{10, 10}, func(o *train.Options) { o.Kmer = 5 }, "20 of 20 sequences are shorter than k"},
	} {
		var examples []train.Example
		for class, count := range c.counts {
			examples = append(examples, slices.Repeat([]train.Example{{Sequence: rkn.Sequence{Residues: []byte{1, 2, 3, 4}}, Class: class}}, count)...)
		}
		options := smallOptions(rkn.PoolMax)
		c.change(&options)
		census, err := train.Survey(examples, options)
		got := strings.Join(census.Warnings, "\n")
		if err != nil || !slices.Equal(census.Counts, c.counts) || len(census.Warnings) != min(len(c.want), 1) || !strings.Contains(got, c.want) {
			t.Errorf("%v: got %+v and error %v, want a warning with %q", c.counts, census, err, c.want)
		}
	}
}

func TestOnlyTheSeedChangesTheModel(t *testing.T) {
	examples, options := planted(1, 270, 2), smallOptions(rkn.PoolMax)
	options.Epochs = 1
	if !testing.Short() {
		options.Anchors = 130 // where gonum's products go parallel too
		options.Regularization = 1e-2
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	want, _ := fit(t, examples, options)
	runtime.GOMAXPROCS(5)
	if got, _ := fit(t, examples, options); !reflect.DeepEqual(got, want) {
		t.Error("one core and five give different models")
	}
	options.Seed++
	if got, _ := fit(t, examples, options); slices.Equal(got.Anchors, want.Anchors) {
		t.Error("two seeds give the same anchors")
	}
}

func TestWeightsStayFitForFixedPoint(t *testing.T) {
	options := smallOptions(rkn.PoolMean)
	options.Embedding, options.Kmer, options.Sigma, options.Regularization = train.OneHot, 12, 0.22, 1e-4
	model, summary := fit(t, planted(1, 60, 2), options)
	invSqrt, err := model.InvSqrt(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	var folded mat.VecDense
	folded.MulVec(mat.NewDense(8, 8, invSqrt), mat.NewVecDense(8, model.Weight))
	if norm := folded.Norm(2); norm > 1e5 || norm < 1e4 || !summary.Constrained {
		t.Errorf("‖weight·L‖ is %g with %+v, want it held just under 1e5", norm, summary)
	}
}

func TestProgressReachesTheEndOfEachStage(t *testing.T) {
	options := smallOptions(rkn.PoolLast)
	options.Epochs = 2
	var finished []train.Stage
	options.Progress = func(stage train.Stage, done, total int) {
		if done >= total {
			finished = append(finished, stage)
		}
	}
	fit(t, planted(1, 10, 2), options)
	if want := []train.Stage{train.StageAnchors, train.StageFeatures, train.StagePenalty, train.StageDescent}; !slices.Equal(finished, want) {
		t.Errorf("finished %q, want %q", finished, want)
	}
}

func TestEveryStageCanBeCancelled(t *testing.T) {
	for _, stopAt := range []train.Stage{train.StageAnchors, train.StageFeatures, train.StagePenalty, train.StageDescent} {
		ctx, cancel := context.WithCancel(t.Context())
		options := smallOptions(rkn.PoolMean)
		options.Epochs = 2
		options.Progress = func(stage train.Stage, _, _ int) {
			if stage == stopAt {
				cancel()
			}
		}
		if _, _, err := train.Fit(ctx, planted(1, 10, 2), options); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got error %v, want cancellation", stopAt, err)
		}
		cancel()
	}
}

func TestRefusals(t *testing.T) {
	type job struct {
		train.Options
		examples []train.Example
	}
	for want, damage := range map[string]func(*job){
		"at least two classes":   func(j *job) { j.examples = j.examples[:1] },
		"class 2 where class 1":  func(j *job) { j.examples[1].Class = 2 },
		"class -1 where class 0": func(j *job) { j.examples[0].Class = -1 },
		"all in the alphabet":    func(j *job) { j.examples[0].Residues[0] = 21 },
		"the same features":      func(j *job) { j.examples[0].Sequence = j.examples[1].Sequence },
		"as long as the k-mer":   func(j *job) { j.Kmer = 21 },
		"limit of 1 to 4096":     func(j *job) { j.Anchors = 0 },
		"for proteins only":      func(j *job) { j.Alphabet = rkn.DNAAlphabet },
		"one-hot or blosum62":    func(j *job) { j.Embedding = "pam" },
		"two strands":            func(j *job) { j.Strand = scan.Both },
		"3 class names":          func(j *job) { j.ClassNames = []string{"a", "b", "c"} },
		"epochs is -1":           func(j *job) { j.Epochs = -1 },
		"learning rate is 0":     func(j *job) { j.LearningRate = 0 },
		"regularization is NaN":  func(j *job) { j.Regularization = math.NaN() },
	} {
		j := job{smallOptions(rkn.PoolMax), planted(1, 2, 2)}
		damage(&j)
		if _, _, err := train.Fit(t.Context(), j.examples, j.Options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
}

func TestDetectAlphabet(t *testing.T) {
	for file, want := range map[string]string{
		">a\nacgtnACGUU\n>b\nACGTACGTAR": rkn.DNAAlphabet,
		">a\nACGTXXXXXXXXACGT":           rkn.DNAAlphabet,
		">a\nACGTACGT\n>b\nMKVLWHE":      rkn.ProteinAlphabet,
	} {
		if got, err := train.DetectAlphabet(strings.NewReader(file), "in.fa"); got != want || err != nil {
			t.Errorf("%q: got %q and error %v, want %q", file, got, err, want)
		}
	}
}

func TestBLOSUMEmbeddingIsCloseToTheAuthors(t *testing.T) {
	for pooling, name := range map[rkn.Pooling]string{rkn.PoolMax: "tim-max-blosum-q128-k14", rkn.PoolMean: "class-mean-blosum-q64-k7"} {
		theirs, err := rkn.ReadModel(reference.Path(t, "trained", name, "model.safetensors"))
		if err != nil {
			t.Fatal(err)
		}
		ours, _ := fit(t, planted(1, 4, 2), smallOptions(pooling))
		// The authors start from frequencies, and we from rounded scores, so the
		// rows differ a little. Each must still be nearest its own letter's.
		for letter := 1; letter <= 20; letter++ {
			distances := make([]float64, 21)
			for other := range distances {
				distances[other] = floats.Distance(ours.Shape.Embedding[20*letter:][:20], theirs.Shape.Embedding[20*other:][:20], 2)
			}
			if nearest := floats.MinIdx(distances); nearest != letter || !(distances[letter] < 0.25) {
				t.Errorf("%s: row %d is %.3f from the authors', and nearest their row %d", pooling, letter, distances[letter], nearest)
			}
		}
	}
}

func TestDefaultsReachTheTargetsOnRealData(t *testing.T) {
	heavy.Only(t)
	for _, c := range []struct {
		task, alphabet        string
		pooling               rkn.Pooling
		anchors, kmer, epochs int
		auroc                 float64
	}{
		{"tim", rkn.ProteinAlphabet, rkn.PoolMax, 128, 14, 0, 0.89},
		{"ctcf", rkn.DNAAlphabet, rkn.PoolMean, 32, 12, 4, 0.96},
	} {
		t.Run(c.task, func(t *testing.T) {
			options := train.Defaults(c.alphabet, c.pooling)
			options.Anchors, options.Kmer, options.Epochs = c.anchors, c.kmer, c.epochs
			model, _ := fit(t, realExamples(t, c.task, "train", c.alphabet), options)
			if got := measure(t, model, realExamples(t, c.task, "test", c.alphabet)).AUROC; got < c.auroc {
				t.Errorf("the AUROC is %.4f, want at least %v", got, c.auroc)
			}
		})
	}
}

func realExamples(t *testing.T, task, part, alphabet string) []train.Example {
	t.Helper()
	sequences, labels := reference.Sequences(t, reference.Path(t, "sequences", fmt.Sprintf("%s.%s.fasta", task, part)), alphabet)
	examples := make([]train.Example, len(sequences))
	for n, sequence := range sequences {
		class, err := strconv.Atoi(labels[n])
		if err != nil {
			t.Fatal(err)
		}
		examples[n] = train.Example{Sequence: sequence, Class: class}
	}
	return examples
}
