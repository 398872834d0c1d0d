package client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// Session is a client's connection to both proxies for one model, whose queries are of type Q.
type Session[Q any] struct {
	// Codec and Plan, which is of one unit, follow from the model's description.
	Codec model.Codec[Q]
	Plan  primitives.Plan

	visit *visit
	pad   prg.Key
	sent  uint64 // batches
	err   error
}

// Open starts a session, for a model of a kind whose spec is a codec of Q. ctx bounds only the opening.
func Open[Q any](ctx context.Context, c *Client, name string, kinds model.Kinds) (*Session[Q], error) {
	s := &Session[Q]{visit: c.visit(context.WithoutCancel(ctx)), pad: c.entropy.Key("pad")}
	defer s.failWith(ctx)()
	if err := s.open(ctx, message.Request{Op: message.Predict, Model: name, Session: c.entropy.ID("session")}, kinds); err != nil {
		return nil, s.visit.end(err)
	}
	return s, nil
}

func (s *Session[Q]) open(ctx context.Context, r message.Request, kinds model.Kinds) error {
	var replies [2]message.Opened
	for _, proxy := range wire.Proxies {
		err := s.visit.request(proxy, r)
		if err == nil {
			replies[proxy], err = wire.Hear[message.Opened](s.visit.Exchange, proxy, wire.MaxControl)
		}
		if err != nil {
			return err
		}
		r.Instance, r.Pad = replies[proxy].Instance, &s.pad
	}
	if message.Digest(replies[proxy0]) != message.Digest(replies[proxy1]) {
		return errors.New("the proxies hold different models under this name; its owner must push it again")
	}
	hollow, err := kinds.Open(replies[proxy0].Description)
	if err != nil {
		return err
	}
	var fits bool
	if s.Codec, fits = hollow.Spec.(model.Codec[Q]); !fits {
		return fmt.Errorf("the model %q takes another kind of query", r.Model)
	}
	s.Plan, err = hollow.ResiduePlan(ctx)
	return err
}

// failWith fails the session if ctx ends before stop is called.
func (s *Session[Q]) failWith(ctx context.Context) (stop func() bool) {
	return context.AfterFunc(ctx, func() { s.visit.Fail(context.Cause(ctx)) })
}

// Close ends the session.
func (s *Session[Q]) Close() {
	_ = s.visit.end(nil)
	s.err = errors.New("the session is closed")
}

// Cost is what a request took.
type Cost struct {
	Queries, Units int64
	Seconds        float64
	Rounds         int
	Bytes          int64
}

// Request scores batches of this many units in all, and passes each query's row to emit, in order.
func (s *Session[Q]) Request(ctx context.Context, units int64, batches iter.Seq2[Packed[Q], error], emit func(Q, []float64) error) (Cost, error) {
	if s.err != nil {
		return Cost{}, s.err
	}
	defer s.failWith(ctx)()
	p := &pipeline[Q]{Session: s, reserve: units, emit: emit}
	start := time.Now()
	err := p.run(batches)
	if p.cost.Seconds = time.Since(start).Seconds(); err == nil && p.cost.Units != units {
		err = fmt.Errorf("the queries hold %d residues, and %d were announced", p.cost.Units, units)
	}
	if err != nil {
		s.err = s.visit.end(err)
	}
	return p.cost, s.err
}
