package wire

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// Stream is an ordered exchange of messages on a connection. It is used through
// an Exchange.
type Stream struct {
	conn     *Conn
	id       uint64
	orphaned time.Time // guarded by conn.mu
	arrived  chan struct{}
	closed   chan struct{}
	closing  sync.Once

	mu     sync.Mutex
	queue  []Frame
	err    error // what a reader gets after the queue
	failed bool
	onFail func(error)
}

// ID returns the stream's number.
func (s *Stream) ID() uint64 { return s.id }

func (s *Stream) signal() {
	select {
	case s.arrived <- struct{}{}:
	default:
	}
}

func (s *Stream) push(f Frame) {
	s.mu.Lock()
	s.queue = append(s.queue, f)
	s.mu.Unlock()
	s.signal()
}

// end says that nothing more will come. Only the first reason counts, so a peer
// that has finished may then hang up.
func (s *Stream) end(err error, failed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return
	}
	s.err, s.failed = err, failed
	if failed && s.onFail != nil {
		s.onFail(err)
	}
	s.signal()
}

func (s *Stream) watch(onFail func(error)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.onFail = onFail; s.failed {
		onFail(s.err)
	}
}

// reason returns why the peer ended the stream, if it has.
func (s *Stream) reason() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

// next returns the next frame. Unless patience is 0, it gives up once no work has moved for that long.
func (s *Stream) next(ctx context.Context, patience time.Duration) (Frame, error) {
	var overdue <-chan time.Time
	for cancelled := false; ; {
		s.mu.Lock()
		if len(s.queue) > 0 {
			f := s.queue[0]
			s.queue[0], s.queue = Frame{}, s.queue[1:]
			s.mu.Unlock()
			if s.conn.room != nil {
				<-s.conn.room
			}
			return f, nil
		}
		err := s.err
		s.mu.Unlock()
		if cancelled || err != nil && ctx.Err() != nil {
			return Frame{}, context.Cause(ctx)
		}
		if err != nil {
			return Frame{}, err
		}
		if patience > 0 && overdue == nil {
			overdue = time.After(patience)
		}
		select {
		case <-s.arrived:
		case <-overdue:
			if idle := s.conn.options.Activity.Idle(); idle < patience {
				overdue = time.After(patience - idle)
				continue
			}
			return Frame{}, &Failure{Code: Unavailable, Text: fmt.Sprintf("%s has stalled: it is connected, but has not done its part in %v", s.conn.options.Peer, patience)}
		case <-ctx.Done():
			cancelled = true
		}
	}
}

func (s *Stream) forget() {
	s.conn.mu.Lock()
	defer s.conn.mu.Unlock()
	if s.conn.streams[s.id] == s {
		delete(s.conn.streams, s.id)
	}
}

// finish tells the peer how the stream ended here. Whoever finishes first keeps
// the stream as an orphan, which takes in the other's last frame.
func (s *Stream) finish(err error) {
	f := Frame{Kind: Fin, Stream: s.id}
	if err != nil {
		f.Kind = Abort
	}
	if err != nil && !s.conn.options.Reticent {
		f.Payload = encodeFailure(err, s.conn.options.Self)
	}
	s.closing.Do(func() { close(s.closed) })
	_ = s.conn.write(f) // a lost connection tells the peer as much
	s.conn.mu.Lock()
	s.orphaned = time.Now()
	s.conn.mu.Unlock()
	s.mu.Lock()
	s.queue, s.onFail = nil, nil
	ended := s.err != nil
	s.mu.Unlock()
	if ended {
		s.forget()
	}
}

func (s *Stream) isClosed() bool {
	select {
	case <-s.closed:
		return true
	default:
		return false
	}
}
