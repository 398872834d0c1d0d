package online

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// window is how many batches a client may have unanswered. Their rounds overlap,
// so that on a long link bandwidth bounds a request, and not delay.
const window = 16

// session is a proxy's side of a client's connection for predicting. The client
// sends its batches to Proxy0 alone. Proxy1 expands its shares from the client's
// pad key, so a slow client can never hold up a job that has started.
type session struct {
	*wire.Exchange
	server *Server
	name   sessionName
	model  *servedModel
	pad    prg.Key

	mu      sync.Mutex
	changed *sync.Cond
	turns   map[uint64]*turn // unanswered, and the last one answered
	next    uint64           // the first unanswered batch
}

// turn is one batch of a session.
type turn struct {
	batch    primitives.Batch
	memory   *primitives.Memory
	computed bool
}

// openSession answers a request to predict.
func (s *Server) openSession(e *wire.Exchange, who member, r request) error {
	var m *servedModel
	var err error
	if s.role == proxy1 {
		m, err = s.catalog.model(e.Context(), r.Instance)
	} else if err = s.settle(e.Context()); err == nil {
		m, err = s.catalog.named(e.Context(), r.Model)
	}
	if err != nil {
		return err
	}
	if !m.admits(who) {
		return noModel(r.Model)
	}
	ss := &session{Exchange: e, server: s, name: sessionName{who.Name, r.Session}, model: m, turns: map[uint64]*turn{}}
	ss.changed = sync.NewCond(&ss.mu)
	if s.role == proxy1 {
		if r.Pad == nil {
			return errors.New("the request has no pad key")
		}
		ss.pad = *r.Pad
		if _, added := s.sessions.add(ss.name, ss); !added {
			return failure(codeDenied, "the session reuses the number of another")
		}
		defer s.sessions.remove(ss.name)
	}
	if err := e.Tell(guest, opened{m.instance, m.Spec}); err != nil {
		return err
	}
	if s.role == proxy1 {
		err = awaitEnd(e, guest)
	} else {
		err = ss.lead(who)
	}
	// A drained server has answered all that it admitted, so this is no failure.
	if errors.Is(err, errShutdown) && ss.idle() {
		return nil
	}
	return err
}

func (ss *session) idle() bool {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	_, waiting := ss.turns[ss.next]
	return !waiting
}

// lead starts the client's batches at Proxy0, in order.
func (ss *session) lead(who member) (err error) {
	var jobs sync.WaitGroup
	var t *ticket
	defer func() {
		if err != nil {
			ss.Fail(err)
		}
		jobs.Wait()
		if t != nil {
			t.end()
		}
	}()
	for index := uint64(0); ; index++ {
		sub, input, err := ss.receive()
		if err != nil && ss.Context().Err() == nil && ss.Ended(guest) {
			return nil
		}
		if err == nil && t == nil && sub.Reserve > 0 {
			t, err = ss.server.admit(who, ss.model, sub.Reserve)
		}
		if err != nil {
			return err
		}
		if t == nil || int64(sub.Batch.Rows()) > t.left {
			return errors.New("the batch is more than its request reserved")
		}
		finish, err := ss.start(t, index, sub.Batch, input)
		if err != nil {
			return err
		}
		var last *ticket
		if t.left == 0 {
			last, t = t, nil
		}
		jobs.Go(func() {
			if err := finish(); err != nil {
				ss.Fail(err)
			}
			if last != nil {
				last.end()
			}
		})
	}
}

func (ss *session) receive() (submission, []byte, error) {
	sub, err := wire.Hear[submission](ss.Exchange, guest, maxRequest)
	if err == nil {
		err = ss.model.Spec.CheckBatch(sub.Batch)
	}
	if err != nil {
		return sub, nil, err
	}
	input := make([]byte, ss.model.Spec.InputBytes(sub.Batch))
	return sub, input, ss.Receive(guest, input)
}

// start waits for a batch's turn, claims its stock, and returns the
// rest of the work.
func (ss *session) start(t *ticket, index uint64, batch primitives.Batch, input []byte) (finish func() error, err error) {
	s, ctx, rows := ss.server, ss.Context(), batch.Rows()
	turn, err := ss.takeTurn(ctx, index, batch)
	if err != nil {
		return nil, err
	}
	weight := min(batchMemory, int64(rows*ss.model.Spec.RowMemory()))
	if err := s.claimed.Acquire(ctx, weight); err != nil {
		return nil, err
	}
	var j *job
	if err = t.cover(int64(rows)); err == nil {
		o := order{Op: opScore, Shelf: ss.model.shelf(), Instance: ss.model.instance, Session: &ss.name, Index: index, Batch: &batch}
		j, err = s.claim(ctx, o, rows, func() { t.spend(int64(rows)) })
	}
	if errors.Is(err, store.ErrShort) {
		err = shortStock(ss.model.Name, t.left, int64(s.store.Left(ss.model.shelf())), 0)
	}
	if err != nil {
		s.claimed.Release(weight)
		return nil, err
	}
	return func() error {
		// A job that has been cancelled fails in compute, which also lets go of its stock.
		admitted := s.running.Acquire(j.Context(), weight) == nil
		answer, err := ss.compute(j, turn, input)
		if s.claimed.Release(weight); admitted {
			s.running.Release(weight)
		}
		if err != nil {
			return err
		}
		return ss.answer(index, answer)
	}, nil
}

// followScore is Proxy1's and the helper's side of a batch.
func (s *Server) followScore(j *job, o order) error {
	m, err := s.catalog.model(j.Context(), o.Instance)
	if err != nil {
		return err
	}
	if o.Batch == nil || o.Shelf != m.shelf() || m.Spec.CheckBatch(*o.Batch) != nil {
		return errors.New("proxy0 sent a malformed batch")
	}
	if s.role == helper {
		_, err := j.score(m, *o.Batch, nil, nil)
		return err
	}
	var ss *session
	if o.Session != nil {
		ss, _ = s.sessions.get(*o.Session)
	}
	if ss == nil || ss.model.instance != m.instance {
		return failure(wire.Unavailable, "the client has no session here for this model")
	}
	defer context.AfterFunc(ss.Context(), func() { j.Fail(context.Cause(ss.Context())) })()
	turn, err := ss.takeTurn(j.Context(), o.Index, *o.Batch)
	var answer []byte
	if err == nil {
		input := make([]byte, m.Spec.InputBytes(*o.Batch))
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

// await waits, with the lock held, until ready reports true.
func (ss *session) await(ctx context.Context, ready func() bool) error {
	if ready() {
		return nil
	}
	defer context.AfterFunc(ctx, func() {
		ss.mu.Lock()
		defer ss.mu.Unlock()
		ss.changed.Broadcast()
	})()
	for !ready() {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		ss.changed.Wait()
	}
	return nil
}

// takeTurn registers a batch. A later piece of a sequence waits for the one before.
func (ss *session) takeTurn(ctx context.Context, index uint64, batch primitives.Batch) (*turn, error) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	// A client can read an answer before the proxy has noted that it was sent.
	if _, taken := ss.turns[index]; taken || index < ss.next || index > ss.next+window {
		return nil, failure(codeLimit, "the client has over %d batches unanswered", window)
	}
	t := &turn{batch: batch, memory: new(primitives.Memory)}
	if batch.Before > 0 {
		var before *turn
		if err := ss.await(ctx, func() bool { before = ss.turns[index-1]; return index == 0 || before != nil && before.computed }); err != nil {
			return nil, err
		}
		if before == nil || !before.batch.More || before.batch.Before+before.batch.Rows() != batch.Before {
			return nil, errors.New("a piece of a sequence does not follow the one before")
		}
		t.memory = before.memory
	}
	ss.turns[index] = t
	return t, nil
}

func (j *job) score(m *servedModel, batch primitives.Batch, input []byte, memory *primitives.Memory) (scores []uint64, err error) {
	// Proxy0 gives up first, so that the party it names is the one that it waits for.
	if j.Patience = j.server.workPatience(); j.config.Role != proxy0 {
		j.Patience *= 2
	}
	if _, err = j.run(m.plan, func(p *primitives.Party) { scores = m.private.Score(p, batch, input, memory) }); err == nil {
		j.server.metrics.scored(m.Name, batch.Rows(), time.Since(j.start))
	}
	return scores, err
}

// compute runs a batch's job to its end, and returns the answer for the client.
func (ss *session) compute(j *job, t *turn, input []byte) ([]byte, error) {
	scores, err := j.score(ss.model, t.batch, input, t.memory)
	if err := j.Finish(err); err != nil {
		return nil, err
	}
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if t.computed = true; !t.batch.More {
		t.memory = nil
	}
	ss.changed.Broadcast()
	return toBytes(append([]uint64{uint64(j.Rounds()), uint64(j.traffic())}, scores...)...), nil
}

// answer sends a batch's answer, after those of all earlier batches.
func (ss *session) answer(index uint64, answer []byte) error {
	ss.mu.Lock()
	err := ss.await(ss.Context(), func() bool { return ss.next == index })
	ss.mu.Unlock()
	if err == nil {
		err = ss.Send(guest, answer)
	}
	if err != nil {
		return err
	}
	ss.mu.Lock()
	defer ss.mu.Unlock()
	delete(ss.turns, index-1)
	ss.next++
	ss.changed.Broadcast()
	return nil
}
