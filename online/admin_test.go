package online

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// stream scores queries on a session, and calls midway once, at the first row.
func (c *cluster) stream(session *Session, queries []private.Query, midway func()) (scores [][]float64, err error) {
	var residues int64
	for _, q := range queries {
		residues += int64(len(q.Residues))
	}
	_, err = session.Stream(c.Context(), residues, Queries(queries), func(_ private.Query, row []float64) error {
		if scores = append(scores, row); len(scores) == 1 {
			midway()
		}
		return nil
	})
	return scores, err
}

func (c *cluster) open(member string, options SessionOptions) *Session {
	c.Helper()
	session, err := c.as(member).OpenWith(c.Context(), "m", options)
	check(c, err)
	c.Cleanup(session.Close)
	return session
}

// manyBatches is more than a request has under way at once.
func manyBatches() []private.Query {
	return queriesOf(slices.Repeat([]int{1100}, 2*message.Window)...)
}

func TestGrantsKeepTheStockAndOutlastRestarts(t *testing.T) {
	t.Parallel()
	c, model, ctx := newCluster(t), smallModel(t, 1), t.Context()
	c.addMember("lab2", config.Client, true)
	c.start(parties[:]...)
	c.push(model)
	c.deal(40_000)
	owner, predict := c.as(config.Owner), func() error {
		_, err := c.as("lab2").Predict(ctx, "m", queriesOf(1))
		return err
	}
	refused(t, predict(), ErrNoModel)
	refused(t, c.as("lab2").Grant(ctx, "m", "lab2"), ErrDenied)
	refused(t, owner.Grant(ctx, "m", "nobody"), ErrDenied, `"nobody"`)
	refused(t, owner.Revoke(ctx, "m", "lba2"), ErrDenied, `"lba2"`)
	refused(t, owner.Grant(ctx, "other", "lab2"), ErrNoModel)
	check(t, owner.Grant(ctx, "m", "lab2"))
	c.stop(parties[:]...)
	c.start(parties[:]...)
	check(t, predict())
	if left := c.left(); left != 39_999 {
		t.Errorf("%d residues are left, want all but one", left)
	}

	queries := manyBatches()
	scores, err := c.stream(c.open("lab2", SessionOptions{}), queries, func() { check(t, owner.Revoke(ctx, "m", "lab2")) })
	if refused(t, err, ErrNoModel); len(scores) > message.Window {
		t.Errorf("a revoked client got %d rows", len(scores))
	}
	check(t, owner.Grant(ctx, "m", "*"))
	refused(t, owner.Revoke(ctx, "m", "lab2"), nil, "every client")
	check(t, owner.Revoke(ctx, "m", "*"))
	refused(t, predict(), ErrNoModel)
	check(t, c.predict(model, 1))

	check(t, owner.Revoke(ctx, "m", config.Client))
	c.push(model) // by an owner whose configuration still names that client
	refused(t, c.predict(model, 1), ErrNoModel)
	check(t, owner.Push(ctx, "m", model, PushOptions{Clients: []string{config.Client}}))
	refused(t, c.predict(model, 1), ErrShortStock)
}

func TestPromotionFailsNoRequest(t *testing.T) {
	t.Parallel()
	c, first, second, ctx := newCluster(t), smallModel(t, 1), smallModel(t, 2), t.Context()
	c.addMember("lab2", config.Client, true)
	c.start(parties[:]...)
	c.push(first)
	owner := c.as(config.Owner)
	check(t, c.as("helper").Keep(ctx, "m", 3000))
	refused(t, owner.Promote(ctx, "m"), ErrNoModel, "no staged version")
	check(t, owner.Grant(ctx, "m", "lab2"))
	check(t, owner.Push(ctx, "m", second, PushOptions{Staged: true}))
	check(t, owner.Revoke(ctx, "m", config.Client))
	eventually(t, "the staged version is stocked", func() bool {
		status, err := owner.Status(ctx)
		return err == nil && *status.Models[0].Staged == 3000
	})

	busy, resting, pinned, queries := c.open("lab2", SessionOptions{}), c.open("lab2", SessionOptions{}), c.open("lab2", SessionOptions{}), manyBatches()
	pinned.Pin()
	scores, err := c.stream(busy, queries, func() { check(t, owner.Promote(ctx, "m")) })
	check(t, err)
	checkScores(t, first, queries, scores)
	for _, session := range []*Session{busy, resting} {
		scores, _, err = session.Predict(ctx, queries[:2])
		check(t, err)
		checkScores(t, second, queries[:2], scores)
	}
	_, _, err = pinned.Predict(ctx, queries[:1])
	refused(t, err, ErrNoModel, "has changed")
	refused(t, c.predict(second, 1), ErrNoModel)
	for _, s := range c.servers {
		eventually(t, "the old version is erased", func() bool {
			names, err := s.store.Names("model/")
			return err == nil && len(names) == 1 && len(s.store.Shelves()) == 1
		})
	}
}

func TestALevelOutlastsRestartsAndPushes(t *testing.T) {
	t.Parallel()
	c, model := servingCluster(t, 0)
	dealer, atLevel := c.as("helper"), func() {
		t.Helper()
		eventually(t, "the stock is at its level", func() bool { return c.left() == 500 })
	}
	refused(t, dealer.Keep(t.Context(), "other", 500), ErrNoModel)
	refused(t, c.as(config.Client).Keep(t.Context(), "m", 500), ErrDenied)
	check(t, dealer.Keep(t.Context(), "m", 500))
	atLevel()
	c.stop(parties[:]...)
	c.start(parties[:]...)
	c.push(model)
	atLevel()
	check(t, c.predict(model, 3000, 10)) // its batches are larger than the level
	check(t, c.predict(model, 3))
	atLevel()
	check(t, dealer.Keep(t.Context(), "m", 0))
	refused(t, c.predict(model, 501), ErrShortStock)
	check(t, c.predict(model, 500))
}

func TestALargeRequestDoesNotStarveASmallOne(t *testing.T) {
	t.Parallel()
	c, model := servingCluster(t, 0)
	check(t, c.as("helper").Keep(t.Context(), "m", 2000))
	var smallDone atomic.Bool
	endless := func(yield func(private.Query, error) bool) {
		for q, wanted := queriesOf(2000)[0], true; wanted; {
			wanted = yield(q, nil)
		}
	}
	var small errgroup.Group
	start := sync.OnceFunc(func() {
		small.Go(func() error {
			defer smallDone.Store(true)
			return c.predict(model, 10)
		})
	})
	enough := errors.New("enough")
	_, err := c.open(config.Client, SessionOptions{}).Stream(t.Context(), 2000*200, endless, func(private.Query, []float64) error {
		if start(); smallDone.Load() {
			return enough
		}
		return nil
	})
	refused(t, err, enough)
	check(t, small.Wait())
}

func TestASessionRidesOutEachPartysRestart(t *testing.T) {
	t.Parallel()
	c, model := servingCluster(t, 0)
	check(t, c.as("helper").Keep(t.Context(), "m", 20_000))
	for _, party := range parties {
		var causes []error
		queries := manyBatches()
		session := c.open(config.Client, SessionOptions{Wait: time.Minute, Waiting: func(cause error) {
			if causes = append(causes, cause); len(causes) == 1 {
				c.start(party)
			}
		}})
		scores, err := c.stream(session, queries, func() { c.stop(party) })
		check(t, err)
		checkScores(t, model, queries, scores)
		refused(t, errors.Join(causes...), ErrUnavailable)
	}
	_, err := c.stream(c.open(config.Client, SessionOptions{Wait: time.Millisecond}), manyBatches(), func() { c.stop(proxy0) })
	refused(t, err, ErrUnavailable, "proxy0")
}

func TestAnIdleSessionExpiresAndComesBack(t *testing.T) {
	c, model := newCluster(t), smallModel(t, 1)
	c.edit = func(own *config.Config) { own.Limits.Idle = 100 * time.Millisecond }
	c.start(parties[:]...)
	c.push(model)
	c.deal(10)
	session, raw := c.open(config.Client, SessionOptions{}), c.openRaw()
	refused(t, raw.Receive(proxy0, nil), message.Stale, "idle")
	scores, _, err := session.Predict(t.Context(), queriesOf(10))
	check(t, err)
	checkScores(t, model, queriesOf(10), scores)
}

func TestMembersChangeWhileTheServersRun(t *testing.T) {
	t.Parallel()
	c, model := servingCluster(t, 100)
	ctx, before := t.Context(), map[string][]byte{}
	for _, party := range parties {
		path := filepath.Join(c.dir, party.String(), "config.toml")
		before[path], _ = os.ReadFile(path)
	}
	c.addMember("lab2", config.Client, true)
	eventually(t, "all three know the new client", func() bool {
		status, err := c.as("lab2").Status(ctx)
		return err == nil && status.Problem() == nil
	})
	check(t, c.as(config.Owner).Grant(ctx, "m", "lab2"))
	session := c.open("lab2", SessionOptions{})
	_, _, err := session.Predict(ctx, queriesOf(30))
	check(t, err)
	if status, err := c.as("lab2").Status(ctx); err != nil || *status.Quota != (Quota{200_000_000, 200_000_000 - 30}) {
		t.Errorf("the client's status is %+v and %v", status, err)
	}

	// The helper's list drops the client, and Proxy1's file is broken, which changes nothing.
	helpers, seconds := filepath.Join(c.dir, "helper", "config.toml"), filepath.Join(c.dir, "proxy1", "config.toml")
	check(t, errors.Join(os.WriteFile(seconds, []byte("version = "), 0o600), os.WriteFile(helpers, before[helpers], 0o600)))
	eventually(t, "the difference is named", func() bool {
		status, err := c.as("proxy0").Status(ctx)
		return err == nil && status.Problem() == nil && slices.Equal(status.Notes, []string{"proxy0 lists the client lab2, and helper does not list its key"})
	})
	if status, err := c.as(config.Client).Status(ctx); err != nil || len(status.Notes) > 0 {
		t.Errorf("another client is told %v and %v", status.Notes, err)
	}
	_, _, err = session.Predict(ctx, queriesOf(1))
	check(t, err)

	for path, text := range before {
		check(t, os.WriteFile(path, text, 0o600))
	}
	eventually(t, "the client is gone", func() bool {
		_, err := c.as("lab2").Status(ctx)
		return errors.Is(err, ErrDenied)
	})
	_, _, err = session.Predict(ctx, queriesOf(1))
	refused(t, err, ErrDenied, "no longer")
	check(t, c.predict(model, 1))
}

func TestAPushThatWouldExhaustTheHelperIsRefused(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	c.wiring.kinds = model.Kinds{"greedy": func(spec json.RawMessage) (model.Model, error) {
		m, err := openToy(spec)
		return model.Model{Spec: m.Spec, Side: greedySide{m.Side}}, err
	}}
	c.start(parties[:]...)
	refused(t, c.as(config.Owner).client.Push(t.Context(), "m", nil, false, func(*prg.Stream) (model.Description, [2][]uint64, error) {
		return model.Description{Kind: "greedy", Spec: json.RawMessage(`{"limit":1}`)}, [2][]uint64{{0}, {0}}, nil
	}), ErrLimit, "helper's memory")
}

// greedySide is set up by one product of very large matrices.
type greedySide struct{ model.Side }

func (greedySide) SetUpPlan(ctx context.Context) (primitives.Plan, error) {
	const n = 4096
	return primitives.PlanOf(ctx, func(p *primitives.Party) {
		x := p.FromShare(nil, n*n, primitives.Format{Max: 1})
		p.MatMul(x, x, n, n, n)
	})
}
