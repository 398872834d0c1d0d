package gateway

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online"
)

const (
	// idleLife is how long a session stays warm. It holds connections, and keeps a replaced model from being erased.
	idleLife = 2 * time.Minute
	// backOff is how long the pool does with one session fewer after the servers have refused it one.
	backOff = time.Minute
	// A server counts a connection for a moment after its end, so a refusal is asked again.
	lagPause, lagTries = 25 * time.Millisecond, 4
)

// session serves one request at a time, and one version of its model for all its life.
type session struct {
	*online.Session
	model  string
	warm   bool // it was opened for an earlier request, and may be dead or out of date
	expiry *time.Timer
}

// pool lends sessions, in the order in which they are asked for.
type pool struct {
	client *online.Client
	wait   time.Duration
	turns  chan struct{} // one for each session that is lent, being opened or done without

	mu       sync.Mutex
	idle     []*session // the longest idle first
	withheld int        // the turns that are done without
	closed   bool
}

func newPool(client *online.Client, size int, wait time.Duration) *pool {
	return &pool{client: client, wait: wait, turns: make(chan struct{}, size)}
}

// take lends a session, which goes back through keep or discard. A fresh one has the version that serves now.
func (p *pool) take(ctx context.Context, model string, fresh bool) (*session, error) {
	for tries := 0; ; {
		select {
		case p.turns <- struct{}{}:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
		if s := p.takeIdle(model); s != nil && s.model == model && !fresh {
			return s, nil
		} else if s != nil {
			s.Close()
		}
		opened, err := p.client.OpenWith(ctx, model, online.SessionOptions{Wait: p.wait})
		if err == nil {
			opened.Pin()
			return &session{Session: opened, model: model}, nil
		}
		// The servers may allow fewer connections than the pool has turns, or the client's other commands hold them.
		crowded := errors.Is(err, online.ErrLimit)
		if crowded {
			p.closeIdleIf(func(s *session) bool { return s.model != model })
			if p.withholdTurn() {
				continue
			}
		}
		<-p.turns
		if tries++; !crowded || tries > lagTries {
			return nil, err
		}
		time.Sleep(lagPause)
	}
}

// takeIdle returns the model's warmest session, or else one that must make room for a new one, or nil.
func (p *pool) takeIdle(model string) *session {
	p.mu.Lock()
	defer p.mu.Unlock()
	at := len(p.idle) - 1
	for at >= 0 && p.idle[at].model != model {
		at--
	}
	if at < 0 && len(p.idle)+len(p.turns) <= cap(p.turns) {
		return nil
	}
	return p.remove(max(at, 0))
}

// remove needs the lock.
func (p *pool) remove(at int) *session {
	s := p.idle[at]
	s.expiry.Stop()
	p.idle = slices.Delete(p.idle, at, at+1)
	return s
}

// withholdTurn keeps the caller's turn out of use for a while, unless no other is in use to wait for.
func (p *pool) withholdTurn() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.turns)-p.withheld < 2 {
		return false
	}
	p.withheld++
	time.AfterFunc(backOff, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.withheld--
		<-p.turns
	})
	return true
}

// keep takes back a session on which nothing has failed.
func (p *pool) keep(s *session) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if <-p.turns; p.closed {
		s.Close()
		return
	}
	s.warm, s.expiry = true, time.AfterFunc(idleLife, func() { p.closeIdleIf(func(idle *session) bool { return idle == s }) })
	p.idle = append(p.idle, s)
}

// discard takes back a session that will serve no more.
func (p *pool) discard(s *session) {
	s.Close()
	<-p.turns
}

// closeIdle reports whether there was an idle session to close.
func (p *pool) closeIdle() bool { return p.closeIdleIf(func(*session) bool { return true }) }

func (p *pool) closeIdleIf(chosen func(*session) bool) bool {
	var closing []*session
	p.mu.Lock()
	for at := len(p.idle) - 1; at >= 0; at-- {
		if chosen(p.idle[at]) {
			closing = append(closing, p.remove(at))
		}
	}
	p.mu.Unlock()
	for _, s := range closing {
		s.Close()
	}
	return len(closing) > 0
}

func (p *pool) close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.closeIdle()
}
