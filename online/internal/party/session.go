package party

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/supply"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// session is a proxy's side of a client's connection for predicting. The client
// sends its batches to Proxy0 alone. Proxy1 expands its shares from the client's
// pad key, so a slow client can never hold up a job that has started.
type session struct {
	*wire.Exchange
	node  *node
	name  message.SessionName
	model *catalog.Served

	mu       sync.Mutex
	changed  *sync.Cond
	turns    map[uint64]*turn // unanswered, and the last one answered
	next     uint64           // the first unanswered batch
	idleLife time.Duration
	expiry   *time.Timer // set again by each answer
}

// turn is one batch of a session.
type turn struct {
	batch    primitives.Batch
	memory   *primitives.Memory
	computed bool
}

func (n *node) newSession(e *wire.Exchange, who config.Member, r message.Request, m *catalog.Served) (*session, error) {
	if !n.catalog.Admits(m, who) {
		return nil, catalog.NoModel(r.Model)
	}
	if r.Speaks < m.Needs {
		return nil, fmt.Errorf("the model %q uses version %d of the protocol, which this client does not speak; upgrade cecilia", r.Model, m.Needs)
	}
	ss := &session{Exchange: e, node: n, name: message.SessionName{Client: who.Name, ID: r.Session}, model: m, turns: map[uint64]*turn{}}
	ss.changed = sync.NewCond(&ss.mu)
	n.shelves.ReadAhead(m.Shelf(), m.Plan)
	return ss, nil
}

// serve tells the client of the model, and then runs the session.
func (ss *session) serve(idleLife time.Duration, run func() error) error {
	ss.mu.Lock()
	ss.idleLife, ss.expiry = idleLife, time.AfterFunc(idleLife, ss.expire)
	ss.mu.Unlock()
	defer ss.expiry.Stop()
	if err := ss.Tell(guest, message.Opened{Instance: ss.model.Instance, Description: ss.model.Description}); err != nil {
		return err
	}
	// A drained server has answered all that it admitted, so this is no failure.
	if err := run(); !errors.Is(err, errShutdown) || !ss.idle() {
		return err
	}
	return nil
}

// expire ends a session that has had nothing to answer for its idle life.
func (ss *session) expire() {
	if ss.idle() {
		ss.Fail(message.Failure(message.Stale, "the session has been idle for %v", ss.idleLife))
	}
}

func (ss *session) idle() bool {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	_, waiting := ss.turns[ss.next]
	return !waiting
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
	if _, taken := ss.turns[index]; taken || index < ss.next || index > ss.next+message.Window {
		return nil, message.Failure(message.Limit, "the client has over %d batches unanswered", message.Window)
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

// compute runs a batch's job to its end, and returns the answer for the client.
func (ss *session) compute(j *supply.Job, t *turn, input []byte) ([]byte, error) {
	scores, err := ss.node.runBatch(j, ss.model, t.batch, input, t.memory)
	if err := j.Finish(err); err != nil {
		return nil, err
	}
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if t.computed = true; !t.batch.More {
		t.memory = nil
	}
	ss.changed.Broadcast()
	return wire.Bytes(append([]uint64{uint64(j.Rounds()), uint64(j.Traffic())}, scores...)...), nil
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
	if ss.expiry != nil {
		ss.expiry.Reset(ss.idleLife)
	}
	ss.changed.Broadcast()
	return nil
}
