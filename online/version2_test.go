package online

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

// A released fixture is never written again: it stands for what users have stored.
var create = flag.Bool("create-fixtures", false, "write the fixtures that do not exist")

func missing(dir string) bool {
	_, err := os.Stat(dir)
	return *create && err != nil
}

// way is a kind of stock and of model share in version 2.
type way struct {
	pooling rkn.Pooling
	lambda  float64
	private.Options
}

var version2Ways = map[string]way{
	"mean":         {rkn.PoolMean, 0.5, private.Options{}},
	"max":          {rkn.PoolMax, 0.5, private.Options{}},
	"paper":        {rkn.PoolLast, 0.5, private.Options{Protocol: private.Paper}},
	"windows-mean": {rkn.PoolMean, 0, private.Options{}},
	"windows-max":  {rkn.PoolMax, 0, private.Options{}},
	"class":        {rkn.PoolLast, 0, private.Options{Reveal: private.RevealClass}},
}

var version2Queries = []private.Query{{Residues: []byte{1, 3, 0, 4, 2}}}

// model reads a stored file, so that no change to the synthetic models reaches a fixture.
func (w way) model(t *testing.T) *rkn.Model {
	const path = "../testdata/formats/classes-v1.safetensors"
	if missing(path) {
		model, err := synthetic.Model(synthetic.Spec{Anchors: 3, Kmer: 3, Classes: 3, Pooling: rkn.PoolMax, Sigma: 0.6}, 1)
		check(t, err)
		check(t, model.WriteFile(path))
	}
	model, err := rkn.ReadModel(path)
	check(t, err)
	model.Shape.Pooling, model.Shape.Lambda = w.pooling, w.lambda
	return model
}

func writeVersion2Cluster(t *testing.T, fixture string) {
	c, ctx := newCluster(t), t.Context()
	c.addMember("lab2", config.Client, true)
	c.start(parties[:]...)
	owner, dealer := c.as(config.Owner), c.as("helper")
	for name, way := range version2Ways {
		check(t, owner.Push(ctx, name, way.model(t), PushOptions{Options: way.Options}))
		_, err := dealer.Deal(ctx, name, DealOptions{Residues: 10})
		check(t, err)
	}
	check(t, owner.Grant(ctx, "mean", "lab2"))
	check(t, owner.Push(ctx, "max", version2Ways["windows-mean"].model(t), PushOptions{Staged: true}))
	_, err := dealer.Deal(ctx, "max", DealOptions{Residues: 5, Staged: true})
	check(t, err)
	check(t, dealer.Keep(ctx, "windows-max", 10))
	c.stop(parties[:]...)
	check(t, os.CopyFS(fixture, os.DirFS(c.dir)))
}

// TestVersion2ClusterStillServes opens model shares, stock, a grant, a staged model and a level.
func TestVersion2ClusterStillServes(t *testing.T) {
	const fixture = "../testdata/cluster-v2"
	if missing(fixture) {
		writeVersion2Cluster(t, fixture)
	}
	c, ctx := restoredCluster(t, fixture), t.Context()
	predict := func(member, name string, way way, queries []private.Query) {
		session, err := c.as(member).Open(ctx, name)
		check(t, err)
		defer session.Close()
		if spec := session.Spec(); spec.Windows != (way.lambda == 0) {
			t.Errorf("%s: scored by windows: %v", name, spec.Windows)
		}
		scores, _, err := session.Predict(ctx, queries)
		check(t, err)
		if way.Reveal != private.RevealClass {
			checkScores(t, way.model(t), queries, scores)
			return
		}
		scorer, err := rkn.NewScorer(ctx, way.model(t))
		check(t, err)
		want, err := scorer.Score(rkn.Sequence{Residues: queries[0].Residues})
		if check(t, err); int(scores[0][0]) != slices.Index(want, slices.Max(want)) {
			t.Errorf("the class is %v, and the scores are %v", scores, want)
		}
	}
	for name, way := range version2Ways {
		predict(config.Client, name, way, version2Queries)
	}
	predict("lab2", "mean", version2Ways["mean"], version2Queries)
	predict(config.Client, "windows-max", version2Ways["windows-max"], slices.Repeat(version2Queries, 3))
	check(t, c.as(config.Owner).Promote(ctx, "max"))
	predict(config.Client, "max", version2Ways["windows-mean"], version2Queries)
}

func TestVersion2TranscriptsStillReplay(t *testing.T) {
	for name, way := range version2Ways {
		dir := filepath.Join("../testdata/transcripts-v2", name)
		if missing(dir) {
			scoreLocally(t, LocalOptions{Seed: "fixture", Transcript: dir}, way.model(t), way.Options, version2Queries)
		}
		_, err := Replay(t.Context(), dir)
		check(t, err)
	}
}

// TestVersion2ProgramStillReplays pins the primitives that no model above uses.
func TestVersion2ProgramStillReplays(t *testing.T) {
	const dir = "../testdata/transcripts-v2/program"
	program := func(p *primitives.Party) {
		short := p.Input("x", primitives.Proxy0, 4, primitives.Format{Frac: 16, Max: 2})
		long := p.Input("x", primitives.Proxy0, 4, primitives.Format{Frac: 16, Max: 1 << 20})
		power, _ := p.ExpNarrow(3, short, 2, 2)
		p.Output("all", primitives.Proxy1, p.Concat(p.ReLU(short), p.Max(short, long), p.Mul(short, long), p.Dot(short, short, 2)))
		p.Output("power", primitives.Helper, p.Widen(power))
	}
	inputs := [3]primitives.Values{{"x": {1, -0.5, 0, 1.75}}}
	if missing(dir) {
		_, err := RunLocal(t.Context(), program, inputs, LocalOptions{Seed: "fixture", Transcript: dir})
		check(t, err)
	}
	_, err := ReplayProgram(t.Context(), dir, program, inputs)
	check(t, err)
}
