package party

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/supply"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

var errSessionTaken = message.Failure(message.Denied, "the session reuses the number of another")

// predict is Proxy0's side of a session.
func (l *leader) predict(e *wire.Exchange, who config.Member, r message.Request) error {
	if err := l.settle(e.Context()); err != nil {
		return err
	}
	m, err := l.catalog.Named(e.Context(), r.Model)
	if err != nil {
		return err
	}
	ss, err := l.newSession(e, who, r, m)
	if err != nil {
		return err
	}
	if _, added := l.sessions.Add(ss.name, ss); !added {
		return errSessionTaken
	}
	defer l.sessions.Remove(ss.name)
	return ss.serve(l.config.Limits.Idle, func() error { return l.lead(ss, who) })
}

// admission is a request that holds its place in the gate, and its stock.
type admission struct {
	*supply.Ticket
	busy *gate
}

func (l *leader) admit(who config.Member, m *catalog.Served, units int64) (*admission, error) {
	if err := l.busy.enter(); err != nil {
		return nil, err
	}
	var t *supply.Ticket
	who, err := l.door.Current(who)
	if err == nil {
		t, err = l.supply.Admit(who, m, units)
	}
	if err != nil {
		l.busy.leave()
		return nil, err
	}
	return &admission{t, &l.busy}, nil
}

func (a *admission) end() {
	if a != nil {
		a.End()
		a.busy.leave()
	}
}

// lead starts the client's batches, in order.
func (l *leader) lead(ss *session, who config.Member) (err error) {
	var jobs sync.WaitGroup
	var request *admission
	defer func() {
		if err = l.advise(ss, err); err != nil {
			ss.Fail(err)
		}
		jobs.Wait()
		request.end()
	}()
	for index := uint64(0); ; index++ {
		sub, input, err := ss.receive()
		if err != nil && ss.Context().Err() == nil && ss.Ended(guest) {
			return nil
		}
		if err == nil && request == nil && sub.Reserve > 0 {
			request, err = l.admit(who, ss.model, sub.Reserve)
		}
		if err != nil {
			return err
		}
		if request == nil || int64(sub.Batch.Rows()) > request.Left() {
			return errors.New("the batch is more than its request reserved")
		}
		finish, err := l.start(ss, request.Ticket, index, sub.Batch, input)
		if err != nil {
			return err
		}
		var complete *admission
		if request.Left() == 0 {
			complete, request = request, nil
		}
		jobs.Go(func() {
			if err := finish(); err != nil {
				ss.Fail(err)
			}
			complete.end()
		})
	}
}

// advise adds to a shortage the deal that mends it. That is a level to keep if the rest would
// not fit on the fuller of the proxies' disks, and none if that has no room for refills.
func (l *leader) advise(ss *session, err error) error {
	short, isShort := errors.AsType[*supply.Shortage](err)
	if !isShort {
		return err
	}
	fuller, free := proxy0, int64(math.MaxInt64)
	conditions := l.survey(ss.Context()).conditions
	for _, proxy := range wire.Proxies {
		if c := conditions[proxy]; c != nil && c.Free >= 0 && c.Free < free {
			fuller, free = proxy, c.Free
		}
	}
	m, unit, missing := ss.model, ss.model.Unit(), short.Needed-short.Left+short.Reserved
	each := max(1, m.Plan.Bytes()) // one proxy may have to store nearly all of a small lot
	advice := "run cecilia deal --config HELPER_CONFIG --model " + m.Name
	switch room := free - supply.DiskReserve; {
	case unit.Covering(missing) <= free/each/10*9:
		advice += fmt.Sprint(" --residues ", missing)
	case room/each >= int64(m.Model.MaxRows()):
		advice += fmt.Sprintf(" --keep %d, since that many may not fit on the proxies' disks at once", unit.Residues(max(1, min(room/2, 2<<30)/each)))
	default:
		advice = fmt.Sprintf("%v's disk is too full to deal them: %d MB are free", fuller, free/1e6)
	}
	return message.Failure(message.ShortStock, "too little stock for model %q: %v; %s", m.Name, short, advice)
}

func (ss *session) receive() (message.Submission, []byte, error) {
	sub, err := wire.Hear[message.Submission](ss.Exchange, guest, message.MaxRequest)
	if err == nil {
		err = ss.model.Model.CheckBatch(sub.Batch)
	}
	if err != nil {
		return sub, nil, err
	}
	input := make([]byte, ss.model.Model.InputBytes(sub.Batch))
	return sub, input, ss.Receive(guest, input)
}

// start waits for a batch's turn, claims its stock, and returns the rest of the work.
func (l *leader) start(ss *session, t *supply.Ticket, index uint64, batch primitives.Batch, input []byte) (finish func() error, err error) {
	ctx, m := ss.Context(), ss.model
	turn, err := ss.takeTurn(ctx, index, batch)
	if err != nil {
		return nil, err
	}
	if err := t.Await(ctx, batch.Rows()); err != nil {
		return nil, err
	}
	weight := min(message.BatchMemory, int64(batch.Rows()*m.Model.RowMemory()))
	if err := l.claimed.Acquire(ctx, weight); err != nil {
		return nil, err
	}
	j, err := t.Claim(ctx, message.Order{Op: message.Score, Shelf: m.Shelf(), Instance: m.Instance, Session: &ss.name, Index: index, Batch: &batch}, batch.Rows())
	if err != nil {
		l.claimed.Release(weight)
		return nil, err
	}
	return func() error {
		// A job that has been cancelled fails in compute, which also lets go of its stock.
		admitted := l.running.Acquire(j.Context(), weight) == nil
		answer, err := ss.compute(j, turn, input)
		if l.claimed.Release(weight); admitted {
			l.running.Release(weight)
		}
		if err != nil {
			return err
		}
		return ss.answer(index, answer)
	}, nil
}

// followedSession is Proxy1's side of a session.
type followedSession struct {
	*session
	pad prg.Key
}

func (f *follower) predict(e *wire.Exchange, who config.Member, r message.Request) error {
	m, err := f.catalog.Load(e.Context(), r.Instance)
	if err != nil {
		return err
	}
	ss, err := f.newSession(e, who, r, m)
	if err != nil {
		return err
	}
	if r.Pad == nil {
		return errors.New("the request has no pad key")
	}
	if _, added := f.sessions.Add(ss.name, &followedSession{ss, *r.Pad}); !added {
		return errSessionTaken
	}
	defer f.sessions.Remove(ss.name)
	// Proxy0 knows of batches that wait for stock, so it is the first to end an idle session.
	return ss.serve(2*f.config.Limits.Idle, func() error { return e.AwaitEnd(guest) })
}

// score is Proxy1's side of a batch.
func (f *follower) score(j *supply.Job, o message.Order) error {
	m, err := f.modelOf(j, o)
	if err != nil {
		return err
	}
	var ss *followedSession
	if o.Session != nil {
		ss, _ = f.sessions.Get(*o.Session)
	}
	if ss == nil || ss.model.Instance != m.Instance {
		return message.Failure(message.Unavailable, "the client has no session here for this model")
	}
	defer context.AfterFunc(ss.Context(), func() { j.Fail(context.Cause(ss.Context())) })()
	turn, err := ss.takeTurn(j.Context(), o.Index, *o.Batch)
	var answer []byte
	if err == nil {
		input := make([]byte, m.Model.InputBytes(*o.Batch))
		ss.pad.Fill(input, o.Index, 0)
		answer, err = ss.compute(j, turn, input)
	}
	if err == nil {
		err = ss.answer(o.Index, answer)
	}
	if err = j.Finish(err); err != nil {
		ss.Fail(err)
	}
	return err
}

// score is the helper's side of a batch.
func (a *assistant) score(j *supply.Job, o message.Order) error {
	m, err := a.n.modelOf(j, o)
	if err == nil {
		_, err = a.n.runBatch(j, m, *o.Batch, nil, nil)
	}
	return err
}

// modelOf returns the model of an order to score, and checks the order against it.
func (n *node) modelOf(j *supply.Job, o message.Order) (*catalog.Served, error) {
	m, err := n.catalog.Load(j.Context(), o.Instance)
	if err == nil && (o.Batch == nil || o.Shelf != m.Shelf() || m.Model.CheckBatch(*o.Batch) != nil) {
		return nil, errors.New("proxy0 sent a malformed batch")
	}
	return m, err
}

func (n *node) runBatch(j *supply.Job, m *catalog.Served, batch primitives.Batch, input []byte, memory *primitives.Memory) (scores []uint64, err error) {
	// Proxy0 gives up first, so that the party it names is the one that it waits for.
	if j.Patience = n.config.WorkPatience(); n.role != proxy0 {
		j.Patience *= 2
	}
	if _, err = j.Run(supply.Task{Plan: m.Plan, Program: func(p *primitives.Party) { scores = m.Model.Score(p, batch, input, memory) }}); err == nil {
		n.metrics.Scored(m.Name, m.Unit().Residues(int64(batch.Rows())), time.Since(j.Started))
	}
	return scores, err
}
