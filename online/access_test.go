package online

import (
	"bytes"
	"errors"
	"net"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/door"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

func TestKeysAndRolesDecideWhoMayDoWhat(t *testing.T) {
	t.Parallel()
	c, model, ctx := newCluster(t), smallModel(t, 1), t.Context()
	c.addMember("stranger", config.Client, false)
	c.addMember("lab2", config.Client, true)
	c.addMember("rival", config.Owner, true)
	c.start(parties[:]...)
	c.push(model)
	c.deal(100)

	for _, member := range []string{"stranger", "lab2", "rival", config.Owner, config.Client, "proxy1", "helper"} {
		client := c.as(member)
		if member != config.Owner {
			refused(t, client.Push(ctx, "m", model, PushOptions{Clients: []string{"*"}}), ErrDenied)
			refused(t, client.Remove(ctx, "m"), ErrDenied)
		}
		if member != "helper" {
			_, err := client.Deal(ctx, "m", DealOptions{Residues: 1})
			refused(t, err, ErrDenied)
		}
		if _, err := client.Predict(ctx, "m", queriesOf(1)); member == "lab2" {
			refused(t, err, ErrNoModel)
		} else if member != config.Client {
			refused(t, err, ErrDenied)
		}
		status, err := client.Status(ctx)
		if blind := slices.Contains([]string{"stranger", "lab2", "rival"}, member); blind != (len(status.Models) == 0) || (member == "stranger") != errors.Is(err, ErrDenied) {
			t.Errorf("%s sees %+v and %v", member, status.Models, err)
		}
	}
	if left := c.left(); left != 99 {
		t.Errorf("%d residues are left, want all but the client's one", left)
	}
	refused(t, c.as(config.Owner).Push(ctx, "m", model, PushOptions{Clients: []string{"nobody"}}), ErrDenied, `"nobody"`)

	// A client's key does not make a party, and a server with the wrong key gets no request.
	raw, err := c.wiring.network.Connect(ctx, c.config(config.Client), helper, true)
	check(t, err)
	if _, err := wire.ReadFrame(raw, func(n int) []byte { return make([]byte, n) }); err == nil {
		t.Error("the helper talks to a client as to a party")
	}
	c.edit = func(own *config.Config) { own.Parties[proxy0][0] ^= 1 }
	refused(t, c.predict(model, 1), ErrUnavailable, "proxy0", "pins")
}

func TestLimitsOnConnectionsAndDailyUse(t *testing.T) {
	t.Parallel()
	c, model := newCluster(t), smallModel(t, 1)
	c.edit = func(own *config.Config) {
		own.Limits.MemberConnections = 2
		for key, m := range own.Pinned {
			m.DailyResidues = 50
			own.Pinned[key] = m
		}
	}
	c.start(parties[:]...)
	c.push(model)
	c.deal(100)
	check(t, c.predict(model, 30))
	refused(t, c.predict(model, 21), ErrLimit, "20 left", "50 a day")
	c.stop(proxy0)
	c.start(proxy0)
	refused(t, c.predict(model, 21), ErrLimit, "20 left")
	check(t, c.predict(model, 20))

	for range 2 {
		eventually(t, "a session opens", func() bool {
			session, err := c.as(config.Client).Open(t.Context(), "m")
			if err == nil {
				t.Cleanup(session.Close)
			}
			return err == nil
		})
	}
	refused(t, c.predict(model, 1), ErrLimit, "2 connections")
	c.push(model) // another member is not affected
}

func TestBadClientsBlockNobody(t *testing.T) {
	t.Parallel()
	c, model := servingCluster(t, 1000)
	one := primitives.Batch{Lengths: []int{5}}
	submit := func(s *rawSession, sub message.Submission, bytes int) {
		check(t, s.Tell(proxy0, sub))
		_ = s.Send(proxy0, make([]byte, bytes)) // the refusal may come first
	}
	for want, misbehave := range map[string]func(*rawSession){
		"malformed":      func(s *rawSession) { _ = s.Send(proxy0, []byte("{")) },
		"over the 65536": func(s *rawSession) { _ = s.Send(proxy0, bytes.Repeat([]byte(" "), 8<<20)) },
		"at most": func(s *rawSession) {
			submit(s, message.Submission{Reserve: 1, Batch: primitives.Batch{Lengths: []int{1 << 62, 1 << 62}}}, 0)
		},
		"expected 40": func(s *rawSession) { submit(s, message.Submission{Reserve: 5, Batch: one}, 39) },
		"more than":   func(s *rawSession) { submit(s, message.Submission{Reserve: 4, Batch: one}, 40) },
		"does not follow": func(s *rawSession) {
			submit(s, message.Submission{Reserve: 5, Batch: primitives.Batch{Lengths: []int{5}, Before: 7}}, 40)
		},
	} {
		s := c.openRaw()
		misbehave(s)
		refused(t, s.Receive(proxy0, nil), nil, "proxy0", want)
	}

	for range door.MaxHandshakes + 10 {
		conn, err := net.Dial("tcp", c.addresses[proxy0])
		check(t, err)
		defer conn.Close()
	}
	silent, err := c.as(config.Client).Open(t.Context(), "m")
	check(t, err)
	defer silent.Close()
	halfway, deaf, gone := c.openRaw(), c.openRaw(), c.openRaw()
	check(t, halfway.Tell(proxy0, message.Submission{Reserve: 5, Batch: one}))
	submit(deaf, message.Submission{Reserve: 100, Batch: one}, 40)
	submit(gone, message.Submission{Reserve: 800, Batch: one}, 40)
	eventually(t, "both batches have run", func() bool { return c.left() == 990 })
	for _, conn := range gone.conns {
		conn.Drop()
	}
	// What the client that vanished had reserved comes back, and the deaf one keeps its own.
	eventually(t, "the stock is free", func() bool { return c.predict(model, 890) == nil })
	refused(t, c.predict(model, 6), ErrShortStock, "5 are left")
	queries := queriesOf(5)
	scores, _, err := silent.Predict(t.Context(), queries)
	check(t, err)
	checkScores(t, model, queries, scores)
}

func TestSeededStockNeedsTesting(t *testing.T) {
	t.Parallel()
	c, model := servingCluster(t, 0)
	deal := func() error {
		_, err := c.as("helper").Deal(t.Context(), "m", DealOptions{Residues: 20, Seed: "test"})
		return err
	}
	restart := func(testing ...string) {
		c.stop(parties[:]...)
		c.edit = func(own *config.Config) { own.Testing = slices.Contains(testing, own.Role) }
		c.start(parties[:]...)
	}
	refused(t, deal(), ErrDenied, "helper", "testing")
	restart("helper", "proxy0")
	refused(t, deal(), ErrDenied, "proxy1", "testing")
	restart("helper", "proxy0", "proxy1")
	check(t, deal())
	check(t, c.predict(model, 5))
	restart("helper", "proxy0")
	refused(t, c.predict(model, 5), ErrDenied, "proxy1", "testing")
}
