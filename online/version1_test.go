package online

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/persist"
	"github.com/cecilia-mpc/cecilia/online/internal/quota"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// fixtureWays covers every kind of stock and of model share.
var fixtureWays = map[string]struct {
	rkn.Pooling
	private.Options
}{
	"mean":  {rkn.PoolMean, private.Options{}},
	"max":   {rkn.PoolMax, private.Options{}},
	"paper": {rkn.PoolLast, private.Options{Protocol: private.Paper}},
}

func fixtureModel(t *testing.T, pooling rkn.Pooling) (*rkn.Model, []private.Query) {
	model, err := rkn.ReadModel("../testdata/formats/tiny-v1.safetensors")
	check(t, err)
	model.Shape.Pooling = pooling
	return model, []private.Query{{Residues: []byte{1, 3, 0, 4}}}
}

// restoredCluster starts the servers on a copy of a fixture.
func restoredCluster(t *testing.T, fixture string) *cluster {
	c := newCluster(t)
	check(t, os.RemoveAll(c.dir))
	check(t, os.CopyFS(c.dir, os.DirFS(fixture)))
	check(t, filepath.WalkDir(c.dir, func(path string, _ fs.DirEntry, _ error) error { return os.Chmod(path, 0o700) }))
	c.start(parties[:]...)
	return c
}

// TestVersion1ClusterStillServes opens keys, configurations, model shares, stock and the clients' use.
func TestVersion1ClusterStillServes(t *testing.T) {
	const fixture = "../testdata/cluster-v1"
	c := restoredCluster(t, fixture)
	day, err := persist.Load[quota.Day](c.servers[proxy0].store, quota.RecordName)
	check(t, err)
	if spent := day.Residues[config.Client]; spent != 12 {
		t.Errorf("the client had spent %d residues, want 12", spent)
	}
	for name, way := range fixtureWays {
		model, queries := fixtureModel(t, way.Pooling)
		scores, err := c.as(config.Client).Predict(t.Context(), name, queries)
		check(t, err)
		checkScores(t, model, queries, scores)
	}
	for _, err := range c.each(func(s *Server) error {
		_, err := s.Run(t.Context(), "run", larger(2), largerInputs[s.role])
		return err
	}) {
		check(t, err)
	}
}

// TestVersion1TranscriptsStillReplay also pins the wire format, and holds every
// vector path to the one that made the fixtures.
func TestVersion1TranscriptsStillReplay(t *testing.T) {
	for name := range fixtureWays {
		_, err := Replay(t.Context(), filepath.Join("../testdata/transcripts-v1", name))
		check(t, err)
	}
}

// TestVersion1ProgramStillReplays pins the primitives that no model above uses.
func TestVersion1ProgramStillReplays(t *testing.T) {
	const dir = "../testdata/transcripts-v1/program"
	program := func(p *primitives.Party) {
		short := p.Input("x", primitives.Proxy0, 4, primitives.Format{Frac: 16, Max: 2})
		long := p.Input("x", primitives.Proxy0, 4, primitives.Format{Frac: 16, Max: 1 << 20})
		negative := p.MSB(long)
		converted := p.FromShare(p.MOC(p.Share(negative), 4), 4, negative.Format())
		p.Output("all", primitives.Proxy1, p.Concat(p.Mul(short, short), p.Mul(short, long), p.Dot(short, short, 2),
			p.MatMul(short, short, 2, 2, 2), converted, p.Exp(2, short, primitives.Format{Frac: 16, Max: 4})))
		p.Output("root", primitives.Helper, p.InvSqrt(p.Constant([]float64{1}, 48), 1, 0.5, 2))
	}
	inputs := [3]primitives.Values{{"x": {1, -0.5, 0, 1.75}}}
	_, err := ReplayProgram(t.Context(), dir, program, inputs)
	check(t, err)
}

func TestAdviceIsWorkedOutOnceForEachModel(t *testing.T) {
	fast := private.Spec{Shape: smallModel(t, 1).Shape}
	paper := fast
	paper.Protocol = private.Paper
	for _, spec := range []private.Spec{fast, paper} {
		if got, want := adviceFor(spec), workOutAdvice(spec); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	before := len(advised.Values())
	if adviceFor(fast) == adviceFor(paper) || len(advised.Values()) != before {
		t.Errorf("two models share their advice, or %d answers have become %d", before, len(advised.Values()))
	}
}
