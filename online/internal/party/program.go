package party

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/cecilia-mpc/cecilia/online/internal/mesh"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/supply"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// call is this party's call of Deal or Run, waiting for the party that leads it.
type call struct {
	ctx     context.Context
	shelf   string
	plan    primitives.Plan
	program primitives.Program
	label   string
	steps   string // the digest of its local steps, at a proxy
	inputs  primitives.Values
	outputs primitives.Values
	done    chan error
}

// newCall plans a program, and waits for as long as the other parties take to start.
func (n *node) newCall(ctx context.Context, program primitives.Program) (*call, mesh.Links, error) {
	plan, err := primitives.PlanOf(ctx, program)
	if err != nil {
		return nil, mesh.Links{}, err
	}
	fingerprint, err := primitives.Fingerprint(ctx, program)
	if err != nil {
		return nil, mesh.Links{}, err
	}
	for others := wire.Others(n.role); ; {
		links, err := n.mesh.Await(ctx, others...)
		if err == nil || ctx.Err() != nil || n.ctx.Err() != nil || n.mesh.EverUp(others...) {
			return &call{ctx: ctx, shelf: message.ProgramPrefix + fingerprint, plan: plan, program: program, done: make(chan error, 1)}, links, err
		}
	}
}

// Deal is this party's part in dealing for runs of a program.
func (p *Party) Deal(ctx context.Context, program primitives.Program, runs int) error {
	if runs < 1 {
		return fmt.Errorf("cannot deal for %d runs", runs)
	}
	c, links, err := p.newCall(ctx, program)
	if err != nil {
		return err
	}
	return p.duties.dealProgram(c, links, runs)
}

func (a *assistant) dealProgram(c *call, _ mesh.Links, runs int) error {
	if err := a.settle(c.ctx); err != nil {
		return err
	}
	return a.supply.Deal(c.ctx, supply.Consignment{Shelf: c.shelf, Plan: c.plan, Units: supply.Exactly(runs)})
}

func (p *proxy) dealProgram(c *call, links mesh.Links, _ int) error {
	return p.offer(p.dealCalls, c, links)
}

// Run is this party's part in a run of a program.
func (p *Party) Run(ctx context.Context, label string, program primitives.Program, inputs primitives.Values) (primitives.Values, error) {
	c, links, err := p.newCall(ctx, program)
	if err != nil {
		return nil, err
	}
	if c.inputs, c.label = inputs, message.Digest(label); p.version1 {
		c.program = asVersion1(program)
	} else if p.role != helper { // which holds no shares, so that its local steps do not matter
		if c.steps, err = primitives.StepsOf(ctx, program); err != nil {
			return nil, err
		}
	}
	if err := p.duties.runProgram(c, links); err != nil {
		return nil, err
	}
	return c.outputs, nil
}

func (l *leader) runProgram(c *call, links mesh.Links) error {
	if err := l.busy.enter(); err != nil {
		return err
	}
	defer l.busy.leave()
	o := message.Order{Op: message.Run, Shelf: c.shelf, Digest: c.label}
	if c.steps != "" {
		o.Digest += message.StepsSeparator + c.steps
	}
	j, err := l.supply.Claim(c.ctx, o, 1)
	if errors.Is(err, store.ErrShort) {
		return l.mesh.Ask(c.ctx, links, o, func(*wire.Exchange) error { return supply.ErrNoRuns }) // an order with no stock
	}
	if err != nil {
		return err
	}
	return j.Finish(l.runCall(j, c))
}

func (l led) runProgram(c *call, links mesh.Links) error { return l.n.offer(l.n.runCalls, c, links) }

// runCall ends with a word from each party, so that none reports a run that failed at another.
func (n *node) runCall(j *supply.Job, c *call) (err error) {
	if c.outputs, err = j.Run(supply.Task{Plan: c.plan, Program: c.program, Inputs: c.inputs}); err != nil {
		return err
	}
	if err := j.Agree(wire.Others(n.role)...); err != nil {
		return err
	}
	return j.Agreed(wire.Others(n.role)...)
}

func (n *node) followProgram(j *supply.Job, o incoming, refused error) error {
	return n.withCall(o, n.runCalls, func(c *call) error {
		if refused != nil {
			return refused
		}
		if err := c.agrees(o.Order, n.role); err != nil {
			return err
		}
		return n.runCall(j, c)
	})
}

// agrees checks a follower's call against Proxy0's order.
func (c *call) agrees(o message.Order, role primitives.Role) error {
	digest, steps, stated := strings.Cut(o.Digest, message.StepsSeparator)
	switch {
	case c.label != digest:
		return errors.New("its label for the run differs from proxy0's")
	case role == proxy1 && !stated:
		c.program = asVersion1(c.program) // as proxy0 runs it
	case role == proxy1 && c.steps != steps:
		return errors.New("its program differs from proxy0's in a local step or a constant")
	}
	return nil
}

// offer waits until the leading party's order has taken up a call and finished it.
func (n *node) offer(calls chan<- *call, c *call, links mesh.Links) error {
	others := wire.Others(n.role)
	a, b := links[others[0]], links[others[1]]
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
func (n *node) withCall(o incoming, calls <-chan *call, work func(*call) error) error {
	select {
	case c := <-calls:
		defer context.AfterFunc(c.ctx, func() { o.Fail(context.Cause(c.ctx)) })()
		err := errors.New("its program differs from the other parties' in its inputs, outputs, steps or sizes")
		if c.shelf == o.Shelf {
			err = work(c)
		}
		err = o.Finish(err)
		c.done <- err
		return err
	case <-o.conn.Done():
		return o.conn.Err()
	case <-n.ctx.Done():
		return errShutdown
	}
}
