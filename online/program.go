package online

import (
	"context"
	"errors"
	"fmt"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// programPrefix and a fingerprint name the shelf of a program, counted in runs.
const programPrefix = "program/"

var errNoRuns = failure(codeShortStock, "no stock is left for this program; all three parties must call Deal first")

// call is this party's call of Deal or Run, waiting for the party that leads it.
type call struct {
	ctx     context.Context
	shelf   string
	plan    primitives.Plan
	program primitives.Program
	label   string
	inputs  primitives.Values
	outputs primitives.Values
	done    chan error
}

// newCall plans a program, and waits for as long as the other parties take to start.
func (s *Server) newCall(ctx context.Context, program primitives.Program) (*call, links, error) {
	plan, err := primitives.PlanOf(ctx, program)
	if err != nil {
		return nil, links{}, err
	}
	fingerprint, err := primitives.Fingerprint(ctx, program)
	if err != nil {
		return nil, links{}, err
	}
	for {
		conns, err := s.mesh.await(ctx, s.others()...)
		if err == nil || ctx.Err() != nil || s.ctx.Err() != nil || s.mesh.everUp(s.others()...) {
			return &call{ctx: ctx, shelf: programPrefix + fingerprint, plan: plan, program: program, done: make(chan error, 1)}, conns, err
		}
	}
}

// Deal stocks the proxies for this many more runs of a program. All three parties
// call it, with the same program; it needs no input. The stock outlives restarts.
func (s *Server) Deal(ctx context.Context, program primitives.Program, runs int) error {
	if runs < 1 {
		return fmt.Errorf("cannot deal for %d runs", runs)
	}
	c, conns, err := s.newCall(ctx, program)
	if err != nil {
		return err
	}
	if s.role != helper {
		return s.offer(s.dealCalls, c, conns)
	}
	if err := s.settle(ctx); err != nil {
		return err
	}
	return s.deal(ctx, consignment{shelf: c.shelf, plan: c.plan, units: func(int64) (int64, error) { return int64(runs), nil }})
}

// Run runs a program once on dealt stock, and returns the outputs meant for this
// party. All three parties call it, with the same program and each with its own
// inputs, and they make their calls of Deal and Run in the same order. label is a
// public name for this run, such as a serial number; the run fails unless all three
// give the same, so that inputs meant for different runs never meet.
func (s *Server) Run(ctx context.Context, label string, program primitives.Program, inputs primitives.Values) (primitives.Values, error) {
	c, conns, err := s.newCall(ctx, program)
	if err != nil {
		return nil, err
	}
	if c.inputs, c.label = inputs, digestOf(label); s.role != proxy0 {
		if err := s.offer(s.runCalls, c, conns); err != nil {
			return nil, err
		}
		return c.outputs, nil
	}
	if err := s.busy.enter(); err != nil {
		return nil, err
	}
	defer s.busy.leave()
	o := order{Op: opRun, Shelf: c.shelf, Digest: c.label}
	j, err := s.claim(ctx, o, 1, nil)
	if errors.Is(err, store.ErrShort) {
		return nil, s.ask(ctx, conns, o, func(*wire.Exchange) error { return errNoRuns }) // an order with no stock
	}
	if err != nil {
		return nil, err
	}
	if err := j.Finish(c.run(j)); err != nil {
		return nil, err
	}
	return c.outputs, nil
}

// run ends with a word from each party, so that none reports a run that failed at another.
func (c *call) run(j *job) (err error) {
	j.config.Inputs = c.inputs
	if c.outputs, err = j.run(c.plan, c.program); err != nil {
		return err
	}
	if err := agree(j.Exchange, j.server.others()...); err != nil {
		return err
	}
	return agreed(j.Exchange, j.server.others()...)
}

func (s *Server) followProgram(j *job, conn *wire.Conn, o order, refused error) error {
	return s.withCall(j.Exchange, conn, s.runCalls, o, func(c *call) error {
		if refused != nil {
			return refused
		}
		if c.label != o.Digest {
			return errors.New("its label for the run differs from proxy0's")
		}
		return c.run(j)
	})
}

// offer waits until the leading party's order has taken up a call and finished it.
func (s *Server) offer(calls chan<- *call, c *call, conns links) error {
	a, b := conns[s.others()[0]], conns[s.others()[1]]
	select {
	case calls <- c:
		return <-c.done
	case <-a.Done():
		return a.Err()
	case <-b.Done():
		return b.Err()
	case <-c.ctx.Done():
		return context.Cause(c.ctx)
	}
}

// withCall waits for this party's next call, and works on it. A call is taken even
// if the order has failed by then, so that the caller hears why.
func (s *Server) withCall(e *wire.Exchange, conn *wire.Conn, calls <-chan *call, o order, work func(*call) error) error {
	select {
	case c := <-calls:
		defer context.AfterFunc(c.ctx, func() { e.Fail(context.Cause(c.ctx)) })()
		err := errors.New("its program differs from the other parties' in its inputs, outputs, steps or sizes")
		if c.shelf == o.Shelf {
			err = work(c)
		}
		err = e.Finish(err)
		c.done <- err
		return err
	case <-conn.Done():
		return conn.Err()
	case <-s.ctx.Done():
		return errShutdown
	}
}
