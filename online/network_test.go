package online

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/mesh"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives/nn/network"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
	"github.com/cecilia-mpc/cecilia/testdata/nets"
)

const networkLength = 12

var smallNetwork = nets.Spec{Alphabet: "ACGT", Length: networkLength, Channels: 4, Scores: 2}

// readsOf returns synthetic DNA of every length that the small network takes, with unknown letters.
func readsOf(count int) (queries []private.Query) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range count {
		residues := make([]byte, networkLength-i%networkLength)
		for t := range residues {
			residues[t] = byte(random.IntN(5))
		}
		queries = append(queries, private.Query{Residues: residues})
	}
	return queries
}

func checkNetworkScores(t testing.TB, m *network.Model, queries []private.Query, scores [][]float64) {
	t.Helper()
	if len(scores) != len(queries) {
		t.Fatalf("got %d rows of scores for %d queries", len(scores), len(queries))
	}
	for i, q := range queries {
		want, err := m.Score(q.Residues)
		check(t, err)
		if !slices.EqualFunc(scores[i], want, func(a, b float64) bool { return math.Abs(a-b) <= min(m.ErrorBound(), 1e-4) }) {
			t.Fatalf("query %d: got %v, want %v", i, scores[i], want)
		}
	}
}

func (c *cluster) pushNetwork(m *network.Model, options PushOptions) {
	c.Helper()
	check(c, c.as(config.Owner).PushNetwork(c.Context(), "m", m, options))
}

// networkCluster serves the small network as "m".
func networkCluster(t *testing.T) (*cluster, *network.Model) {
	c, m := newCluster(t), smallNetwork.Model(t, 1, "")
	c.start(parties[:]...)
	c.pushNetwork(m, PushOptions{})
	return c, m
}

// predictNetwork scores this many sequences and checks the scores.
func (c *cluster) predictNetwork(m *network.Model, count int) {
	c.Helper()
	scores, err := c.as(config.Client).Predict(c.Context(), "m", readsOf(count))
	check(c, err)
	checkNetworkScores(c, m, readsOf(count), scores)
}

func scoreNetworkLocally(t testing.TB, options LocalOptions, m *network.Model, choice private.Options, queries []private.Query) (scores [][]float64, stats Stats) {
	t.Helper()
	l, err := StartLocal(t.Context(), options)
	check(t, err)
	defer func() { check(t, l.Close()) }()
	stats, err = l.ScoreNetwork(t.Context(), m, choice, Queries(queries), func(_ private.Query, row []float64) error {
		scores = append(scores, row)
		return nil
	})
	check(t, err)
	return scores, stats
}

func TestNetworkScoresAcrossBatchesAndLots(t *testing.T) {
	t.Parallel()
	c, m := networkCluster(t)
	count := 2*m.Spec(false).MaxRows() + 5
	for _, sequences := range []int{1, 3, count / 2, count - count/2 - 4} {
		c.deal(int64(sequences*networkLength - 1))
	}
	session := c.open(config.Client, SessionOptions{})
	_, _, err := session.Predict(t.Context(), []private.Query{{Residues: make([]byte, networkLength+1)}})
	refused(t, err, nil, "query 1", "takes 1 to 12")
	_, _, err = session.Predict(t.Context(), []private.Query{{Rows: []float64{1}}})
	refused(t, err, nil, "not real-valued rows")
	scores, stats, err := session.Predict(t.Context(), readsOf(count))
	check(t, err)
	checkNetworkScores(t, m, readsOf(count), scores)
	if left := c.left(); stats.Residues != int64(count*networkLength) || left != 0 {
		t.Errorf("%d sequences spent %d residues and left %d", count, stats.Residues, left)
	}
	_, _, err = session.Predict(t.Context(), readsOf(2))
	refused(t, err, ErrShortStock, "24 residues are needed and 0 are left", "--residues 24")
}

func TestNetworkRevealsOnlyTheClass(t *testing.T) {
	t.Parallel()
	c, queries := newCluster(t), readsOf(60)
	c.start(parties[:]...)
	for _, way := range []struct {
		scores    int
		last      string
		outputs   network.Meaning
		threshold float64
	}{{1, "", network.Logits, 0}, {1, "Sigmoid", "", 0.5}, {3, "", network.Logits, 0}, {3, "Softmax", "", 0}} {
		spec := smallNetwork
		spec.Scores, spec.Last = way.scores, way.last
		m := spec.Model(t, 5, way.outputs) // which puts the sequences in several classes
		c.pushNetwork(m, PushOptions{Options: private.Options{Reveal: private.RevealClass}})
		c.deal(int64(len(queries) * networkLength))
		classes, err := c.as(config.Client).Predict(t.Context(), "m", queries)
		check(t, err)
		seen := map[int]bool{}
		for i, q := range queries {
			scores, err := m.Score(q.Residues)
			if check(t, err); len(scores) == 1 {
				scores = []float64{way.threshold, scores[0]}
			}
			want := slices.Index(scores, slices.Max(scores))
			if seen[want] = true; !slices.Equal(classes[i], []float64{float64(want)}) {
				t.Errorf("%+v: the client gets %v where the scores are %v", way, classes[i], scores)
			}
		}
		if len(seen) < 2 {
			t.Errorf("%+v: all sequences are of one class", way)
		}
	}
}

func TestNetworkReplacesAnRKNAndAnotherNetwork(t *testing.T) {
	t.Parallel()
	c, family := servingCluster(t, 20)
	ctx, owner, first, second := t.Context(), c.as(config.Owner), smallNetwork.Model(t, 1, ""), smallNetwork.Model(t, 2, "")
	early := c.open(config.Client, SessionOptions{})
	c.pushNetwork(first, PushOptions{Staged: true})
	check(t, c.as("helper").Keep(ctx, "m", 30))
	eventually(t, "each version has the level in its own units", func() bool {
		status, err := owner.Status(ctx)
		check(t, err)
		m := status.Models[0]
		if m.Kind != "" || m.Push != early.Push() || m.StagedInput == nil || *m.StagedInput != (ModelInput{"ACGT", networkLength}) {
			t.Fatalf("the status is %+v", m)
		}
		return m.Residues == 30 && *m.Staged == 3*networkLength
	})
	check(t, c.predict(family, 10))
	check(t, owner.Promote(ctx, "m"))
	_, _, err := early.Predict(ctx, queriesOf(5))
	refused(t, err, ErrNoModel, "other inputs or outputs")
	c.predictNetwork(first, 10)

	session := c.open(config.Client, SessionOptions{})
	c.pushNetwork(second, PushOptions{Staged: true})
	for _, serving := range []*network.Model{first, second} {
		scores, _, err := session.Predict(ctx, readsOf(5))
		check(t, err)
		if checkNetworkScores(t, serving, readsOf(5), scores); serving == first {
			check(t, owner.Promote(ctx, "m"))
		}
	}
	c.push(family)
	check(t, c.predict(family, 50))
}

func TestNetworkOutlastsEachRestart(t *testing.T) {
	t.Parallel()
	c, m := networkCluster(t)
	c.deal(6 * networkLength)
	for i, party := range parties {
		c.stop(party)
		c.start(party)
		if left, want := c.left(), int64(6-2*i)*networkLength; left != want {
			t.Errorf("after a restart of %v, %d residues are left, want %d", party, left, want)
		}
		c.predictNetwork(m, 2)
	}
}

// TestNetworkRequestGoesOnAfterARestart would announce the wrong rest if it mixed up sequences and residues.
func TestNetworkRequestGoesOnAfterARestart(t *testing.T) {
	t.Parallel()
	c, m := networkCluster(t)
	queries := readsOf(3 * m.Spec(false).MaxRows())
	check(t, c.as("helper").Keep(t.Context(), "m", networkLength))
	waits, scores := 0, [][]float64{}
	session := c.open(config.Client, SessionOptions{Wait: time.Minute, Waiting: func(error) { waits++ }})
	stats, err := session.Stream(t.Context(), int64(len(queries))*networkLength, Queries(queries), func(_ private.Query, row []float64) error {
		if scores = append(scores, row); len(scores) == 1 {
			c.stop(proxy1)
			c.start(proxy1)
		}
		return nil
	})
	check(t, err)
	if checkNetworkScores(t, m, queries, scores); waits == 0 || stats.Residues != int64(len(queries))*networkLength {
		t.Errorf("it waited %d times, and counted %d residues", waits, stats.Residues)
	}
}

func TestSeedDecidesANetworksMessages(t *testing.T) {
	t.Parallel()
	spec, dir, queries := smallNetwork, t.TempDir(), readsOf(5)
	spec.Recurrent, spec.Last = true, "Softmax"
	m := spec.Model(t, 1, "")
	scores, stats := scoreNetworkLocally(t, LocalOptions{Seed: "a", Transcript: dir}, m, private.Options{}, queries)
	checkNetworkScores(t, m, queries, scores)
	_, again := scoreNetworkLocally(t, LocalOptions{Seed: "a", InMemory: true}, m, private.Options{}, queries)
	replayed, err := Replay(t.Context(), dir)
	if check(t, err); again.TranscriptSHA256 != stats.TranscriptSHA256 || replayed.SHA256 != stats.TranscriptSHA256 {
		t.Errorf("one seed gave %s and %s, and the replay %s", stats.TranscriptSHA256, again.TranscriptSHA256, replayed.SHA256)
	}
	copied, changed := rewrite(t, dir, "proxy0", "proxy1", 4, true)
	_, err = Replay(t.Context(), copied)
	if d, differs := errors.AsType[*Difference](err); !differs || d.Message != changed {
		t.Errorf("changing message %d gave %v", changed, err)
	}
}

// TestManyRoundsAreNoStall runs one batch for longer than any party's patience, and a session's idle life.
func TestManyRoundsAreNoStall(t *testing.T) {
	heavy.Only(t)
	t.Parallel()
	const patience, delay = time.Second, 10 * time.Millisecond
	c, m := newCluster(t), nets.Spec{Alphabet: "ACGT", Length: 64, Channels: 2, Scores: 1, Recurrent: true}.Model(t, 1, "")
	c.edit = func(own *config.Config) { own.Limits.Patience, own.Limits.Idle = patience, 2*patience }
	c.wiring.network.Dial = func(ctx context.Context, address string) (net.Conn, error) {
		conn, err := mesh.DialTCP(ctx, address)
		if err != nil {
			return nil, err
		}
		return wire.Delay(conn, delay), nil
	}
	c.start(parties[:]...)
	c.pushNetwork(m, PushOptions{})
	c.deal(2 * 64)
	scores, stats, err := c.open(config.Client, SessionOptions{}).Predict(t.Context(), readsOf(2))
	check(t, err)
	if checkNetworkScores(t, m, readsOf(2), scores); stats.OnlineRounds < 1500 {
		t.Errorf("it took only %d rounds", stats.OnlineRounds)
	}
	t.Logf("%d rounds in %.1f s", stats.OnlineRounds, stats.OnlineSeconds)
}
