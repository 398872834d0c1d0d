package train

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
	"github.com/cecilia-mpc/cecilia/rkn/internal/reference"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

var copySeed = flag.Uint64("copy-seed", 1, "the seed of the client in BenchmarkQueriesToCopyAModel")

const (
	usefulAUROCLoss  = 0.02
	closeCorrelation = 0.99
)

// copyPlan is how a client chooses queries and fits its student. The settings
// were tuned on the same model, so another model may need others.
type copyPlan struct {
	name      string
	classOnly bool
	// ladder holds the running totals of queries at which the student is refitted.
	ladder               []int
	minLength, maxLength int
	mutationsPerQuery    int
	// The features are tiny, so the weights need far larger steps than the bias.
	anchorRate, weightRate, biasRate float64
}

var copyPlans = []copyPlan{
	{
		name:   "scores",
		ladder: []int{32, 64, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048},
		// Short queries are cheap, but too short ones hold few k-mers to learn from.
		minLength: 24, maxLength: 24, mutationsPerQuery: 10,
		anchorRate: 0.03, weightRate: 10,
	},
	{
		name: "classes", classOnly: true,
		ladder: []int{64, 128, 256, 512, 768, 1024, 1536, 2048, 3072, 4096, 6144, 8192},
		// Shorter queries are nearly all of one class, and it takes a range of
		// lengths to tell the bias from a constant match.
		minLength: 24, maxLength: 48, mutationsPerQuery: 30,
		anchorRate: 0.03, weightRate: 100, biasRate: 0.1,
	},
}

// BenchmarkQueriesToCopyAModel measures how well a client copies a real model
// from its answers to valid sequences. The counts are upper bounds: a better
// method may need fewer. It prints a table for each plan:
//
//	go test ./rkn/train -run '^$' -bench QueriesToCopyAModel -benchtime 1x
func BenchmarkQueriesToCopyAModel(b *testing.B) {
	original, err := rkn.ReadModel(reference.Path(b, "trained", "ctcf-mean-q32-k12", "model.safetensors"))
	if err != nil {
		b.Fatal(err)
	}
	judge := newCopyJudge(b, original)
	for _, plan := range copyPlans {
		b.Run(plan.name, func(b *testing.B) {
			for b.Loop() {
				climbLadder(b, plan, original, judge)
			}
		})
	}
}

func climbLadder(b *testing.B, plan copyPlan, original *rkn.Model, judge copyJudge) {
	ask := func(queries []rkn.Sequence) []float64 {
		values := scoreAll(b, original, queries)
		if plan.classOnly {
			for n, score := range values {
				values[n] = float64(classOf(score))
			}
		}
		return values
	}
	client := newCopier(plan, original.Shape, ask, *copySeed)
	var table strings.Builder
	fmt.Fprintf(&table, "%s, seed %d: the original's AUROC is %.4f on %d sequences\n", plan.name, *copySeed, judge.auroc, len(judge.sequences))
	fmt.Fprintln(&table, "queries  residues  correlation  of ranks  agreement   AUROC")
	var spent, firstUseful, firstClose string
	for _, total := range plan.ladder {
		if err := client.queryUpTo(b.Context(), total); err != nil {
			b.Fatal(err)
		}
		if err := client.refit(b.Context()); err != nil {
			b.Fatal(err)
		}
		quality := judge.compare(b, client.model())
		fmt.Fprintf(&table, "%7d  %8d  %11.4f  %8.4f  %9.3f  %6.4f\n",
			total, client.residues, quality.correlation, quality.rankCorrelation, quality.agreement, quality.auroc)
		spent = fmt.Sprintf("%d queries, %d residues", total, client.residues)
		if quality.auroc >= judge.auroc-usefulAUROCLoss {
			firstUseful = cmp.Or(firstUseful, spent)
		}
		if quality.correlation >= closeCorrelation {
			firstClose = cmp.Or(firstClose, spent)
		}
	}
	missed := "not reached by " + spent
	fmt.Fprintf(&table, "first useful copy (AUROC within %v): %s\n", usefulAUROCLoss, cmp.Or(firstUseful, missed))
	fmt.Fprintf(&table, "first close copy (correlation %v): %s\n", closeCorrelation, cmp.Or(firstClose, missed))
	// A benchmark's log is cut off after ten lines.
	fmt.Print("\n", table.String())
}

func scoreAll(b *testing.B, model *rkn.Model, sequences []rkn.Sequence) []float64 {
	b.Helper()
	scorer, err := rkn.NewScorer(b.Context(), model)
	if err != nil {
		b.Fatal(err)
	}
	all := make([]float64, len(sequences))
	for n, sequence := range sequences {
		row, err := scorer.Score(sequence)
		if err != nil {
			b.Fatal(err)
		}
		all[n] = row[0]
	}
	return all
}

func classOf(score float64) int {
	class, _ := scores.Predict([]float64{score})
	return class
}

// copyJudge holds the real test sequences, which the client never sees.
type copyJudge struct {
	sequences  []rkn.Sequence
	classes    []int
	trueScores []float64
	auroc      float64
}

func newCopyJudge(b *testing.B, original *rkn.Model) copyJudge {
	sequences, labels := reference.Sequences(b, reference.Path(b, "sequences", "ctcf.test.fasta"), original.Shape.Alphabet)
	judge := copyJudge{sequences: sequences, trueScores: scoreAll(b, original, sequences)}
	for _, label := range labels {
		class, err := strconv.Atoi(label)
		if err != nil {
			b.Fatal(err)
		}
		judge.classes = append(judge.classes, class)
	}
	judge.auroc = judge.compare(b, original).auroc
	return judge
}

type copyQuality struct {
	correlation float64
	// rankCorrelation is not swayed by the few extreme scores of long runs.
	rankCorrelation  float64
	agreement, auroc float64
}

func (j copyJudge) compare(b *testing.B, model *rkn.Model) copyQuality {
	got := scoreAll(b, model, j.sequences)
	metrics, err := scores.Evaluate(slices.Collect(slices.Chunk(got, 1)), j.classes)
	if err != nil {
		b.Fatal(err)
	}
	agreed := 0
	for n, score := range got {
		if classOf(score) == classOf(j.trueScores[n]) {
			agreed++
		}
	}
	return copyQuality{
		correlation:     stat.Correlation(got, j.trueScores, nil),
		rankCorrelation: stat.Correlation(ranks(got), ranks(j.trueScores), nil),
		agreement:       float64(agreed) / float64(len(got)),
		auroc:           metrics.AUROC,
	}
}

// ranks gives tied values the lowest of their ranks.
func ranks(values []float64) []float64 {
	sorted := slices.Sorted(slices.Values(values))
	ranked := make([]float64, len(values))
	for n, value := range values {
		rank, _ := slices.BinarySearch(sorted, value)
		ranked[n] = float64(rank)
	}
	return ranked
}

// copier is the client. It is given the public shape and its answers, and no more.
type copier struct {
	plan     copyPlan
	ask      func([]rkn.Sequence) []float64
	student  trainer
	head     classifier
	answers  []answer
	residues int
}

// answer is a query with its score, or with its class as 0 or 1.
type answer struct {
	residues []byte
	value    float64
}

func newCopier(plan copyPlan, shape rkn.Shape, ask func([]rkn.Sequence) []float64, seed uint64) *copier {
	random := rand.New(rand.NewPCG(seed, 0))
	// Anchors that start close to every letter get a gradient from every query.
	anchors := make([]float64, shape.Anchors*shape.Kmer*shape.Dim)
	for n := range anchors {
		anchors[n] = 1 + random.NormFloat64()/2
	}
	kernel.Normalize(anchors, shape.Dim)
	c := &copier{
		plan: plan, ask: ask,
		student: trainer{shape: shape, anchors: anchors, random: random},
		head:    newClassifier(1, shape.Anchors),
	}
	if !plan.classOnly {
		// A sequence shorter than k scores the bias alone.
		c.query([]rkn.Sequence{{Residues: []byte{1}}})
		c.head.bias()[0] = c.answers[0].value
	}
	return c
}

func (c *copier) model() *rkn.Model {
	return &rkn.Model{Shape: c.student.shape, Anchors: c.student.anchors, Weight: c.head.weights(), Bias: c.head.bias()}
}

func (c *copier) score(features []float64) float64 {
	return floats.Dot(c.head.weights(), features) + c.head.bias()[0]
}

func (c *copier) query(queries []rkn.Sequence) {
	for n, value := range c.ask(queries) {
		c.answers = append(c.answers, answer{queries[n].Residues, value})
		c.residues += len(queries[n].Residues)
	}
}

func (c *copier) queryUpTo(ctx context.Context, total int) error {
	network, err := c.student.network(ctx)
	if err != nil {
		return err
	}
	queries := make([]rkn.Sequence, total-len(c.answers))
	for n := range queries {
		queries[n].Residues = c.chooseQuery(network)
	}
	c.query(queries)
	return nil
}

// chooseQuery improves a random sequence by point mutations. Only the student
// judges them, so they cost no residues.
func (c *copier) chooseQuery(network *kernel.Network) []byte {
	random := c.student.random
	letter := func() byte { return byte(1 + random.IntN(len(c.student.shape.Alphabet))) }
	residues := make([]byte, c.plan.minLength+random.IntN(c.plan.maxLength-c.plan.minLength+1))
	// Real DNA has long runs of one letter, which uniform draws would never show.
	repeatChance := math.Pow(random.Float64(), 4)
	for t := range residues {
		if t > 0 && random.Float64() < repeatChance {
			residues[t] = residues[t-1]
		} else {
			residues[t] = letter()
		}
	}
	best := c.interest(network, residues)
	for range c.plan.mutationsPerQuery {
		mutant := slices.Clone(residues)
		mutant[random.IntN(len(mutant))] = letter()
		if interest := c.interest(network, mutant); interest > best {
			residues, best = mutant, interest
		}
	}
	return residues
}

// interest guesses how much an answer would teach: a class says most near the
// boundary, and a score where the anchors match strongly.
func (c *copier) interest(network *kernel.Network, residues []byte) float64 {
	score := c.score(network.Scan(residues).Features())
	if c.plan.classOnly {
		return -math.Abs(score)
	}
	return math.Abs(score - c.head.bias()[0])
}

// refit carries on from the last student, with Adam on all answers so far.
func (c *copier) refit(ctx context.Context) error {
	const minSteps, extraPasses = 400, 4
	steps := minSteps + extraPasses*len(c.answers)/batchSize
	optimizer := func(values []float64, rate float64) *adam {
		return &adam{rate: rate, totalSteps: steps, mean: make([]float64, len(values)), square: make([]float64, len(values))}
	}
	anchors, weights, bias := c.student.anchors, c.head.weights(), c.head.bias()
	forAnchors, forWeights, forBias := optimizer(anchors, c.plan.anchorRate), optimizer(weights, c.plan.weightRate), optimizer(bias, c.plan.biasRate)
	for range steps {
		dAnchors, dHead, err := c.batchGradient(ctx)
		if err != nil {
			return err
		}
		forAnchors.step(anchors, dAnchors)
		kernel.Normalize(anchors, c.student.shape.Dim)
		forWeights.step(weights, dHead.weights())
		forBias.step(bias, dHead.bias())
	}
	return nil
}

// batchGradient differentiates the loss on a random batch of answers: squared
// error for scores, and cross-entropy for classes.
func (c *copier) batchGradient(ctx context.Context) (dAnchors []float64, dHead classifier, err error) {
	network, err := c.student.network(ctx)
	if err != nil {
		return nil, classifier{}, err
	}
	dHead = newClassifier(1, c.head.q)
	batch := make([]kernel.Sample, batchSize)
	for n := range batch {
		known := c.answers[c.student.random.IntN(len(c.answers))]
		scan := network.Scan(known.residues)
		features := scan.Features()
		predicted := c.score(features)
		if c.plan.classOnly {
			predicted = 1 / (1 + math.Exp(-predicted))
		}
		dScore := predicted - known.value
		floats.AddScaled(dHead.weights(), dScore, features)
		dHead.bias()[0] += dScore
		dFeatures := floats.ScaleTo(make([]float64, c.head.q), dScore, c.head.weights())
		batch[n] = kernel.Sample{Residues: known.residues, Scan: scan, DFeatures: dFeatures}
	}
	dAnchors, err = network.Gradient(ctx, batch)
	return dAnchors, dHead, err
}
