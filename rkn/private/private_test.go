package private_test

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func check(t fataler, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// parties holds each party's model after set-up and a trip through its stored form.
type parties struct {
	spec   private.Spec
	models [3]*private.Model
	plan   primitives.Plan
	memory [3]primitives.Memory
	runs   int
	last   *trio.Result
	record bool
}

func setUp(t fataler, model *rkn.Model, options private.Options) *parties {
	t.Helper()
	spec, shares, err := private.Share(context.Background(), model, options, prg.TestKey("owner").Stream(0))
	check(t, err)
	ps := &parties{spec: spec}
	for role := range ps.models {
		ps.models[role], err = private.New(spec)
		check(t, err)
	}
	plan, err := ps.models[0].SetUpPlan(context.Background())
	check(t, err)
	_, err = trio.RunEach(trio.Setup{Plan: plan}, func(role primitives.Role) primitives.Program {
		return func(p *primitives.Party) { ps.models[role].SetUp(p, append(shares[:], nil)[role]) }
	})
	check(t, err)
	for role, m := range ps.models[:2] {
		state, err := m.MarshalBinary()
		check(t, err)
		ps.models[role], _ = private.New(spec)
		check(t, ps.models[role].UnmarshalBinary(state))
	}
	ps.plan, err = ps.models[primitives.Helper].ResiduePlan(context.Background())
	check(t, err)
	return ps
}

// run scores a batch on exactly the stock that its residues are entitled to.
func (ps *parties) run(t fataler, batch primitives.Batch, queries []private.Query) [][]float64 {
	t.Helper()
	other := make([]byte, ps.spec.InputBytes(batch))
	prg.TestKey(fmt.Sprint("pad ", ps.runs)).Fill(other, 0, 0)
	share, err := ps.spec.Encode(batch, queries, other)
	check(t, err)
	return ps.runShares(t, batch, queries, [3][]byte{share, other})
}

func (ps *parties) runShares(t fataler, batch primitives.Batch, queries []private.Query, inputs [3][]byte) [][]float64 {
	t.Helper()
	ps.runs++
	seed := fmt.Sprint(ps.runs)
	var answers [3][]uint64
	var err error
	ps.last, err = trio.RunEach(trio.Setup{Seed: seed, Plan: ps.plan, Units: batch.Rows(), Record: ps.record}, func(role primitives.Role) primitives.Program {
		return func(p *primitives.Party) {
			answers[role] = ps.models[role].Score(p, batch, inputs[role], &ps.memory[role])
		}
	})
	check(t, err)
	if batch.More {
		return nil
	}
	scores, err := ps.spec.Decode(queries, [2][]uint64(answers[:2]))
	check(t, err)
	return scores
}

// score runs the queries in one batch, or each in pieces of at most piece rows.
func (ps *parties) score(t fataler, queries []private.Query, piece int) (scores [][]float64) {
	t.Helper()
	var whole primitives.Batch
	for _, q := range queries {
		n, err := ps.spec.Check(q)
		check(t, err)
		whole.Lengths = append(whole.Lengths, n)
		for before := 0; piece > 0 && before < n; before += piece {
			batch := primitives.Batch{Lengths: []int{min(piece, n-before)}, Before: before, More: before+piece < n}
			scores = append(scores, ps.run(t, batch, []private.Query{q})...)
		}
	}
	if piece == 0 {
		return ps.run(t, whole, queries)
	}
	return scores
}

func agree(t fataler, model *rkn.Model, queries []private.Query, got [][]float64, tolerance float64) (worst float64) {
	t.Helper()
	scorer, err := rkn.NewScorer(context.Background(), model)
	check(t, err)
	for i, q := range queries {
		want, err := scorer.Score(rkn.Sequence{Residues: q.Residues})
		if len(q.Rows) > 0 {
			want, err = scorer.ScoreRows(q.Rows)
		}
		check(t, err)
		for class, w := range want {
			if worst = max(worst, math.Abs(got[i][class]-w)); !(worst <= tolerance) {
				t.Fatalf("query %d, class %d: %v privately, %v in plaintext", i, class, got[i][class], w)
			}
		}
	}
	return worst
}

func drawModel(t *rapid.T) *rkn.Model {
	model, err := synthetic.Model(synthetic.Spec{
		Anchors: rapid.IntRange(1, 20).Draw(t, "q"),
		Kmer:    rapid.IntRange(1, 7).Draw(t, "k"),
		Classes: rapid.IntRange(1, 3).Draw(t, "classes"),
		Pooling: rapid.SampledFrom([]rkn.Pooling{rkn.PoolLast, rkn.PoolMean, rkn.PoolMax}).Draw(t, "pooling"),
		Lambda:  rapid.OneOf(rapid.Float64Range(0, 0.99), rapid.SampledFrom([]float64{0, 0.5, 0.99})).Draw(t, "lambda"),
		Sigma:   rapid.SampledFrom([]float64{0.05, 0.2, 0.4, 1, 3}).Draw(t, "sigma"),
	}, rapid.Uint64().Draw(t, "model"))
	check(t, err)
	shape := &model.Shape
	size := shape.Kmer * shape.Dim
	// Random anchors match nothing when σ is small, so the first spells the alphabet.
	clear(model.Anchors[:size])
	for j := range shape.Kmer {
		model.Anchors[j*shape.Dim+j] = 1
	}
	if rapid.Bool().Draw(t, "repeated anchors") {
		copy(model.Anchors[len(model.Anchors)-size:], model.Anchors)
	}
	if rapid.Bool().Draw(t, "dense embedding") {
		random := rand.New(rand.NewPCG(1, 2))
		for i := range shape.Embedding {
			shape.Embedding[i] = 0.9*shape.Embedding[i] + 0.05*random.NormFloat64()
		}
		clear(shape.Embedding[:shape.Dim])
	}
	return model
}

func drawQueries(t *rapid.T, longest int) []private.Query {
	var queries []private.Query
	for _, s := range synthetic.Sequences(7, rapid.SliceOfN(rapid.IntRange(1, longest), 1, 3).Draw(t, "lengths")...) {
		s.Residues[0] = 0
		copy(s.Residues[max(0, len(s.Residues)-6):], []byte{1, 2, 3, 4, 5, 6})
		queries = append(queries, private.Query{Residues: s.Residues, PadTo: rapid.SampledFrom([]int{0, 0, 7}).Draw(t, "pad")})
	}
	return queries
}

func TestPrivateScoresAreThePlaintextOnes(t *testing.T) {
	for protocol, longest := range map[private.Protocol]int{private.Fast: 150, private.Paper: 12} {
		t.Run(string(protocol), rapid.MakeCheck(func(t *rapid.T) {
			model, queries := drawModel(t), drawQueries(t, longest)
			piece := rapid.SampledFrom([]int{0, 0, 5, 32}).Draw(t, "piece")
			agree(t, model, queries, setUp(t, model, private.Options{Protocol: protocol}).score(t, queries, piece), 2e-5)
		}))
	}
}

func TestInvSqrtOnShares(t *testing.T) {
	for _, way := range []private.InvSqrt{private.ByHelper, private.OnShares} {
		for _, pooling := range []rkn.Pooling{rkn.PoolMean, rkn.PoolMax} {
			for _, q := range []int{1, 2, 24} {
				model, err := synthetic.Model(synthetic.Spec{Anchors: q, Kmer: 3, Classes: 2, Pooling: pooling, Lambda: 0.5, Sigma: 0.5}, 1)
				check(t, err)
				size := 3 * model.Shape.Dim
				copy(model.Anchors[(q-1)*size:], model.Anchors[:size]) // a singular Gram matrix
				queries := []private.Query{{Residues: synthetic.Sequences(1, 40)[0].Residues}}
				agree(t, model, queries, setUp(t, model, private.Options{InvSqrt: way}).score(t, queries, 0), 1e-6)
			}
		}
	}
}

// TestInvSqrtOnNearlyEqualAnchors has a Gram matrix that the least noise makes
// indefinite, and lengths that are 1 only as far as float32 goes.
func TestInvSqrtOnNearlyEqualAnchors(t *testing.T) {
	for seed := range uint64(6) {
		model, err := synthetic.Model(synthetic.Spec{Anchors: 4, Kmer: 3, Classes: 1, Pooling: rkn.PoolMean, Sigma: 0.2}, seed)
		check(t, err)
		size := 3 * model.Shape.Dim
		for i := range model.Anchors {
			model.Anchors[i] = model.Anchors[i%size] * (1 + 2e-7*float64(i/size%2))
		}
		for i := range model.Weight {
			model.Weight[i] /= 10
		}
		queries := []private.Query{{Residues: synthetic.Sequences(1, 200)[0].Residues}}
		agree(t, model, queries, setUp(t, model, private.Options{InvSqrt: private.OnShares}).score(t, queries, 0), 1e-6)
	}
}

func TestRealValuedRows(t *testing.T) {
	model, err := synthetic.Model(synthetic.Spec{Anchors: 6, Kmer: 3, Classes: 1, Pooling: rkn.PoolMean, Lambda: 0.3, Sigma: 0.6}, 1)
	check(t, err)
	random, rows := rand.New(rand.NewPCG(3, 4)), make([]float64, 9*model.Shape.Dim)
	for i := range rows[model.Shape.Dim:] {
		rows[i] = random.Float64() / 5
	}
	queries := []private.Query{{Rows: rows, PadTo: 4}}
	ps := setUp(t, model, private.Options{Protocol: private.Paper})
	agree(t, model, queries, ps.score(t, queries, 0), 1e-7)

	for want, q := range map[string]private.Query{
		"longer than":   {Rows: slices.Repeat([]float64{1}, model.Shape.Dim)},
		"not finite":    {Rows: slices.Repeat([]float64{math.NaN()}, model.Shape.Dim)},
		"not rows of":   {Rows: rows[1:]},
		"0 residues":    {},
		"not a row":     {Residues: []byte{1, 21}},
		"padding to -1": {Residues: []byte{1}, PadTo: -1},
	} {
		if _, err := ps.spec.Check(q); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := setUp(t, model, private.Options{}).spec.Check(queries[0]); err == nil {
		t.Error("the fast protocol took real-valued rows")
	}
}

func TestUnrepresentableModelsAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(*rkn.Model){
		"a huge weight":  func(m *rkn.Model) { m.Weight[0] = 1e300 },
		"a large weight": func(m *rkn.Model) { m.Weight[0] = 1e9 },
		"a large bias":   func(m *rkn.Model) { m.Bias[0] = 1e12 },
		"a long row":     func(m *rkn.Model) { m.Shape.Embedding[0] = 1e200 },
		"a tiny sigma":   func(m *rkn.Model) { m.Shape.Sigma = 1e-6 },
	} {
		model, err := synthetic.Model(synthetic.Spec{Anchors: 4, Kmer: 3, Classes: 1, Pooling: rkn.PoolMean, Sigma: 0.5}, 1)
		check(t, err)
		spoil(model)
		if _, _, err := private.Share(t.Context(), model, private.Options{}, prg.NewKey().Stream(0)); err == nil || !strings.Contains(err.Error(), "cannot be represented") {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestRoundsOfMaxPoolingGrowWithTheLogarithm(t *testing.T) {
	for _, lambda := range []float64{0, 0.9} {
		model, err := synthetic.Model(synthetic.Spec{Anchors: 2, Kmer: 2, Classes: 1, Pooling: rkn.PoolMax, Lambda: lambda, Sigma: 0.5}, 1)
		check(t, err)
		ps := setUp(t, model, private.Options{})
		var rounds []int
		for _, s := range synthetic.Sequences(1, 16, 32, 64, 128) {
			ps.score(t, []private.Query{{Residues: s.Residues}}, 0)
			rounds = append(rounds, ps.last.Rounds)
		}
		if step := rounds[1] - rounds[0]; step > 17 || rounds[2] != rounds[1]+step || rounds[3] != rounds[2]+step {
			t.Errorf("λ = %v: %v rounds for lengths that double", lambda, rounds)
		}
	}
}
