package online

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
	"github.com/cecilia-mpc/cecilia/testdata/ports"
)

const proxy0, proxy1, helper = wire.Proxy0, wire.Proxy1, wire.Helper

var parties, proxies = wire.Parties, wire.Proxies

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// refused checks an error's kind, if one is given, and its words.
func refused(t *testing.T, err, kind error, words ...string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) {
		t.Fatalf("got %v, want a failure of kind %v", err, kind)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Fatalf("got %q, want it to say %q", err, word)
		}
	}
}

// eventually waits for what happens in the background.
func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// cluster is three servers in this process, set up from files as on three hosts.
type cluster struct {
	*testing.T
	dir       string
	addresses [3]string
	servers   [3]*Server
	options   ServerOptions
	wiring    wiring
	// edit changes each configuration after it is read.
	edit func(*config.Config)
}

func newCluster(t *testing.T) *cluster {
	c := &cluster{T: t, dir: t.TempDir(), wiring: production, edit: func(*config.Config) {}}
	for party := range c.addresses {
		c.addresses[party] = ports.Online.Free(t)
	}
	check(t, InitCluster(c.dir, Addresses{Proxy0: c.addresses[proxy0], Proxy1: c.addresses[proxy1], Helper: c.addresses[helper]}))
	t.Cleanup(func() { c.stop(parties[:]...) })
	return c
}

// servingCluster has a model "m", with stock for this many residues.
func servingCluster(t *testing.T, residues int64) (*cluster, *rkn.Model) {
	c, model := newCluster(t), smallModel(t, 1)
	c.start(parties[:]...)
	c.push(model)
	if residues > 0 {
		c.deal(residues)
	}
	return c, model
}

func (c *cluster) config(member string) *config.Config {
	own, err := config.Read(filepath.Join(c.dir, member, "config.toml"))
	check(c, err)
	for party, address := range c.addresses {
		own.Endpoint(parties[party]).Address = address
	}
	if party, isParty := config.PartyNamed(member); isParty {
		own.Listen, own.Metrics = c.addresses[party], ""
	}
	c.edit(own)
	return own
}

// addMember makes a member like another, and has the servers pin it when they next start.
func (c *cluster) addMember(name, role string, pinned bool) {
	check(c, os.Mkdir(filepath.Join(c.dir, name), 0o700))
	public, err := GenerateKey(filepath.Join(c.dir, name, "key"))
	check(c, err)
	text, err := os.ReadFile(filepath.Join(c.dir, role, "config.toml"))
	check(c, err)
	check(c, os.WriteFile(filepath.Join(c.dir, name, "config.toml"), text, 0o600))
	for _, party := range parties {
		path := filepath.Join(c.dir, party.String(), "config.toml")
		if text, err = os.ReadFile(path); pinned {
			err = os.WriteFile(path, fmt.Appendf(text, "[[members]]\nname = %q\nrole = %q\nkey = %q\n", name, role, public), 0o600)
		}
		check(c, err)
	}
}

func (c *cluster) start(which ...primitives.Role) {
	for _, party := range which {
		server, err := c.wiring.start(c.Context(), c.config(party.String()), c.options)
		check(c, err)
		c.servers[party] = server
	}
}

func (c *cluster) stop(which ...primitives.Role) {
	for _, party := range which {
		if c.servers[party] != nil {
			check(c, c.servers[party].Close())
		}
	}
}

func (c *cluster) as(member string) *Client { return c.wiring.newClient(c.config(member)) }

func (c *cluster) push(model *rkn.Model) {
	c.Helper()
	check(c, c.as(config.Owner).Push(c.Context(), "m", model, PushOptions{}))
}

func (c *cluster) deal(residues int64) {
	c.Helper()
	_, err := c.as("helper").Deal(c.Context(), "m", DealOptions{Residues: residues})
	check(c, err)
}

func (c *cluster) left() int64 {
	c.Helper()
	check(c, c.servers[proxy0].party.Settle(c.Context()))
	status, err := c.as(config.Client).Status(c.Context())
	check(c, err)
	return status.Models[0].Residues
}

// predict scores sequences of these lengths and checks the scores.
func (c *cluster) predict(model *rkn.Model, lengths ...int) error {
	c.Helper()
	queries := queriesOf(lengths...)
	scores, err := c.as(config.Client).Predict(c.Context(), "m", queries)
	if err == nil {
		checkScores(c, model, queries, scores)
	}
	return err
}

func (c *cluster) store(party primitives.Role) string {
	return filepath.Join(c.dir, party.String(), "store")
}

func smallModel(t testing.TB, seed uint64) *rkn.Model {
	model, err := synthetic.Model(synthetic.Spec{Anchors: 8, Kmer: 3, Classes: 2, Pooling: rkn.PoolMean, Lambda: 0.5, Sigma: 0.6}, seed)
	check(t, err)
	return model
}

func standardModel(t testing.TB) *rkn.Model {
	model, err := synthetic.Model(synthetic.Spec{Anchors: 128, Kmer: 10, Classes: 1, Pooling: rkn.PoolMean, Lambda: 0.5, Sigma: 0.4}, 1)
	check(t, err)
	return model
}

func queriesOf(lengths ...int) (queries []private.Query) {
	for _, s := range synthetic.Sequences(1, lengths...) {
		queries = append(queries, private.Query{Residues: s.Residues})
	}
	return queries
}

func checkScores(t testing.TB, model *rkn.Model, queries []private.Query, scores [][]float64) {
	t.Helper()
	scorer, err := rkn.NewScorer(context.Background(), model)
	check(t, err)
	if len(scores) != len(queries) {
		t.Fatalf("got %d rows of scores for %d queries", len(scores), len(queries))
	}
	for i, q := range queries {
		want, err := scorer.Score(rkn.Sequence{Residues: q.Residues})
		check(t, err)
		for class, w := range want {
			if !(math.Abs(scores[i][class]-w) <= 1e-6) {
				t.Fatalf("query %d, class %d: got %v, want %v", i, class, scores[i][class], w)
			}
		}
	}
}

func scoreLocally(t testing.TB, options LocalOptions, model *rkn.Model, choice private.Options, queries []private.Query) (scores [][]float64, stats Stats) {
	t.Helper()
	l, err := StartLocal(t.Context(), options)
	check(t, err)
	defer func() { check(t, l.Close()) }()
	stats, err = l.Score(t.Context(), model, choice, Queries(queries), func(_ private.Query, row []float64) error {
		scores = append(scores, row)
		return nil
	})
	check(t, err)
	return scores, stats
}

// shelf names the stock of the model "m".
func (c *cluster) shelf() string {
	c.Helper()
	models, err := catalog.Open(c.servers[proxy0].store, kinds, proxy0)
	check(c, err)
	return catalog.StockShelf(models.Entry("m").Instance)
}

// rawSession is a session of the model "m" on which a test sends what it likes.
type rawSession struct {
	*wire.Exchange
	conns [2]*wire.Conn
}

func (c *cluster) openRaw() *rawSession {
	c.Helper()
	own, s := c.config(config.Client), &rawSession{Exchange: wire.NewGuestExchange(c.Context())}
	r := message.Request{Op: message.Predict, Model: "m", Session: rand.Uint64(), Speaks: message.Version}
	for _, proxy := range proxies {
		raw, err := c.wiring.network.Connect(c.Context(), own, proxy, false)
		check(c, err)
		s.conns[proxy] = wire.NewConn(raw, c.wiring.network.Options(own, proxy.String()))
		c.Cleanup(s.conns[proxy].Drop)
		check(c, s.Open(proxy, s.conns[proxy], 1, r))
		opened, err := wire.Hear[message.Opened](s.Exchange, proxy, wire.MaxControl)
		check(c, err)
		r.Instance, r.Pad = opened.Instance, new(prg.NewKey())
	}
	return s
}
