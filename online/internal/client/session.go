package client

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"sync/atomic"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
)

const (
	// maxTries bounds how often in a row a link that is merely out of date is replaced.
	maxTries = 3
	// waitPause is between tries to reach a party that is away.
	waitPause = 250 * time.Millisecond
)

var errClosed = errors.New("the session is closed")

// Options describes a session, for a model of a kind whose spec is a codec of Q.
type Options[Q any] struct {
	Name  string
	Kinds model.Kinds
	// Alike reports whether two versions of the model take the same queries and give rows of one form.
	Alike func(a, b model.Codec[Q]) bool
	// Wait is how long a party may be away, and Waiting hears of the start of each absence.
	Wait    time.Duration
	Waiting func(cause error)
}

// Session scores with one model. It replaces its link when that has been idle too long, when a
// new version is promoted, and, if it is to wait, when a party has been away.
type Session[Q any] struct {
	client  *Client
	options Options[Q]
	current atomic.Pointer[link[Q]]
	pinned  atomic.Uint64 // the only instance to score with, or 0
	// closed ends with the session.
	closed context.Context
	close  context.CancelCauseFunc

	turn chan struct{} // held by the request under way, so that no two share a pad
	err  error         // guarded by turn
}

// Open starts a session. ctx bounds only the opening.
func Open[Q any](ctx context.Context, c *Client, options Options[Q]) (*Session[Q], error) {
	s := &Session[Q]{client: c, options: options, turn: make(chan struct{}, 1)}
	if err := s.reconnect(ctx, 0, &absence{}); err != nil {
		return nil, err
	}
	s.closed, s.close = context.WithCancelCause(context.Background())
	return s, nil
}

// Codec returns the model's public side.
func (s *Session[Q]) Codec() model.Codec[Q] { return s.current.Load().codec }

// Instance returns the number of the version in use.
func (s *Session[Q]) Instance() uint64 { return s.current.Load().instance }

// Pin keeps the session to the version in use.
func (s *Session[Q]) Pin() { s.pinned.Store(s.Instance()) }

// UnitBytes returns the stock that a unit of input takes.
func (s *Session[Q]) UnitBytes() int64 { return s.current.Load().plan.Bytes() }

// Close ends the session, and fails any request under way.
func (s *Session[Q]) Close() {
	s.close(errClosed)
	s.tidy()
}

// tidy ends the link of a closed session, unless a request still holds it and will do so.
func (s *Session[Q]) tidy() {
	if s.closed.Err() == nil {
		return
	}
	select {
	case s.turn <- struct{}{}:
		_ = s.current.Load().end(nil)
		s.err = errClosed
		<-s.turn
	default:
	}
}

// inTurn runs a request when no other does. One that fails is the session's last.
func (s *Session[Q]) inTurn(ctx context.Context, request func(context.Context) error) error {
	select {
	case s.turn <- struct{}{}:
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	defer s.tidy()
	defer func() { <-s.turn }()
	if s.err = cmp.Or(s.err, context.Cause(s.closed)); s.err != nil {
		return s.err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(s.closed, func() { cancel(errClosed) })()
	s.err = request(ctx)
	return s.err
}

// ScoreBatches scores batches of this many residues in all, and does not go on after a failure.
func (s *Session[Q]) ScoreBatches(ctx context.Context, residues int64, batches iter.Seq2[Packed[Q], error], emit func(Q, []float64) error) (cost Cost, err error) {
	err = s.inTurn(ctx, func(ctx context.Context) error { return s.current.Load().score(ctx, residues, batches, emit, &cost) })
	return cost, err
}

// Score scores queries of this many residues in all, and passes each one's row to emit, in order.
// All rows come from one version of the model. On a new link it goes on from the first query
// that has no row yet.
func (s *Session[Q]) Score(ctx context.Context, residues int64, queries iter.Seq2[Q, error], emit func(Q, []float64) error) (cost Cost, err error) {
	err = s.inTurn(ctx, func(ctx context.Context) error {
		next, stop := iter.Pull2(queries)
		defer stop()
		b, away, instance := &backlog[Q]{next: next, emit: emit, residues: residues}, &absence{}, s.pinned.Load()
		for {
			l, before := s.current.Load(), cost.Queries
			b.codec = l.codec
			err := l.score(ctx, b.residues, Pack(l.codec, b.all), b.answer, &cost)
			if cost.Queries > before {
				instance, *away = l.instance, absence{}
			}
			if err == nil || b.failed || !s.bear(ctx, err, away) {
				return err
			}
			if err := s.reconnect(ctx, instance, away); err != nil {
				return err
			}
		}
	})
	return cost, err
}

// absence is a run of failures with no row between them.
type absence struct {
	since time.Time
	stale int
}

// bear reports whether to try again after a failure, and pauses first if need be.
func (s *Session[Q]) bear(ctx context.Context, err error, a *absence) bool {
	switch {
	case errors.Is(err, message.Stale):
		a.stale++
		return a.stale <= maxTries
	case !errors.Is(err, message.Unavailable) || s.options.Wait <= 0 || ctx.Err() != nil:
		return false
	case a.since.IsZero():
		if a.since = time.Now(); s.options.Waiting != nil {
			s.options.Waiting(err)
		}
	case time.Since(a.since) >= s.options.Wait:
		return false
	}
	select {
	case <-time.After(waitPause):
	case <-ctx.Done(): // the next try says so
	}
	return true
}

// reconnect opens a new link, to this instance unless that is 0.
func (s *Session[Q]) reconnect(ctx context.Context, instance uint64, a *absence) error {
	l, err := connect[Q](ctx, s.client, s.options.Name, s.options.Kinds)
	for err != nil && s.bear(ctx, err, a) {
		l, err = connect[Q](ctx, s.client, s.options.Name, s.options.Kinds)
	}
	switch old := s.current.Load(); {
	case err != nil:
		return err
	case instance != 0 && l.instance != instance:
		return l.end(message.Failure(message.NoModel, "the model %q has changed since the first rows were scored", s.options.Name))
	case old != nil && l.instance != old.instance && !s.options.Alike(old.codec, l.codec):
		return l.end(message.Failure(message.NoModel, "the model %q has been replaced by one with other inputs or outputs", s.options.Name))
	}
	s.current.Store(l)
	return nil
}
