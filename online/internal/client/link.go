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

// link is one connection to both proxies, for one instance of a model.
type link[Q any] struct {
	*visit
	instance uint64
	codec    model.Codec[Q]
	unit     model.Unit
	plan     primitives.Plan // of one unit
	pad      prg.Key
	sent     uint64 // batches
}

// connect opens a link. ctx bounds only the opening.
func connect[Q any](ctx context.Context, c *Client, name string, kinds model.Kinds) (*link[Q], error) {
	for tries := 1; ; tries++ {
		l := &link[Q]{visit: c.visit(context.WithoutCancel(ctx)), pad: c.entropy.Key("pad")}
		stop := l.failWith(ctx)
		err := l.open(ctx, message.Request{Op: message.Predict, Model: name, Session: c.entropy.ID("session")}, kinds)
		if stop(); err == nil {
			return l, nil
		}
		// A promotion may discard an instance between the answers of the two proxies.
		if err = l.end(err); tries == maxTries || !errors.Is(err, message.NoModel) {
			return nil, err
		}
	}
}

func (l *link[Q]) open(ctx context.Context, r message.Request, kinds model.Kinds) error {
	var replies [2]message.Opened
	for _, proxy := range wire.Proxies {
		err := l.request(proxy, r)
		if err == nil {
			replies[proxy], err = wire.Hear[message.Opened](l.Exchange, proxy, wire.MaxControl)
		}
		if err != nil {
			return err
		}
		r.Instance, r.Pad = replies[proxy].Instance, &l.pad
	}
	if message.Digest(replies[proxy0]) != message.Digest(replies[proxy1]) {
		return errors.New("the proxies hold different models under this name; its owner must push it again")
	}
	hollow, err := kinds.Open(replies[proxy0].Description)
	if err != nil {
		return err
	}
	var fits bool
	if l.codec, fits = hollow.Spec.(model.Codec[Q]); !fits {
		return fmt.Errorf("the model %q takes another kind of query", r.Model)
	}
	l.instance, l.unit = r.Instance, model.UnitOf(hollow.Spec)
	l.plan, err = hollow.ResiduePlan(ctx)
	return err
}

// failWith fails the link if ctx ends before stop is called.
func (l *link[Q]) failWith(ctx context.Context) (stop func() bool) {
	return context.AfterFunc(ctx, func() { l.Fail(context.Cause(ctx)) })
}

// Cost is what a request took.
type Cost struct {
	Queries, Residues, Stock int64
	Seconds                  float64
	Rounds                   int
	Bytes                    int64
}

// score sends batches of this many residues in all, and passes each query's row to emit, in order.
// It adds to cost, and ends the link if it fails.
func (l *link[Q]) score(ctx context.Context, residues int64, batches iter.Seq2[Packed[Q], error], emit func(Q, []float64) error, cost *Cost) error {
	defer l.failWith(ctx)()
	units := l.unit.Covering(residues)
	p, start, before := &pipeline[Q]{link: l, reserve: units, emit: emit, cost: cost}, time.Now(), cost.Residues
	err := p.run(batches)
	cost.Seconds += time.Since(start).Seconds()
	if scored := cost.Residues - before; err == nil && scored != l.unit.Residues(units) {
		err = fmt.Errorf("the queries hold %d residues, and %d were announced", scored, residues)
	}
	if err != nil {
		return l.end(err)
	}
	return nil
}
