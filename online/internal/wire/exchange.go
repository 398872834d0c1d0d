package wire

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/cecilia-mpc/cecilia/primitives"
)

// MaxControl is the most bytes in a control message after the first.
const MaxControl = 16 << 20

// Exchange is one piece of work, on a stream to each member that has a part in
// it. A failure on any stream cancels the whole. It is a primitives.Link that
// measures rounds and bytes. One goroutine may send while another receives, if
// only guests are involved.
type Exchange struct {
	// Patience, unless it is 0, bounds each wait for a message while no other work moves.
	Patience time.Duration

	finished bool
	ctx      context.Context
	cancel   context.CancelCauseFunc
	streams  [Guest + 1]*Stream
	discreet [Guest + 1]bool
	// counted is off for a guest's exchanges, which are no part of a protocol.
	counted        bool
	depth          uint32
	sent, received [Guest + 1]int
}

// NewExchange starts an exchange among the parties, with no streams.
func NewExchange(ctx context.Context) *Exchange {
	e := NewGuestExchange(ctx)
	e.counted = true
	return e
}

// NewGuestExchange starts an exchange between a guest and servers.
func NewGuestExchange(ctx context.Context) *Exchange {
	e := &Exchange{}
	e.ctx, e.cancel = context.WithCancelCause(ctx)
	return e
}

// Context ends when the exchange fails or finishes.
func (e *Exchange) Context() context.Context { return e.ctx }

// Fail cancels the exchange. It may be called from any goroutine.
func (e *Exchange) Fail(err error) { e.cancel(err) }

// Add makes s the stream to a member.
func (e *Exchange) Add(member primitives.Role, s *Stream) {
	e.streams[member] = s
	s.watch(e.cancel)
}

// Unwatch keeps a member's failure from failing the exchange.
func (e *Exchange) Unwatch(member primitives.Role) { e.streams[member].watch(func(error) {}) }

// BeDiscreet keeps the reason for a failure from a member, since a reason can name a client.
func (e *Exchange) BeDiscreet(member primitives.Role) { e.discreet[member] = true }

var errGivenUp = errors.New("gave up the batch")

// Open starts a stream to a member with a control message. It does so even if the
// exchange has failed, since the member may be waiting for it and must hear why.
func (e *Exchange) Open(member primitives.Role, conn *Conn, id uint64, message any) error {
	payload, err := json.Marshal(message)
	if err != nil {
		return err
	}
	if len(payload) > MaxPayload {
		return fmt.Errorf("a request of %d bytes is over the limit of %d", len(payload), MaxPayload)
	}
	e.Add(member, conn.Join(id))
	return e.write(member, Open, payload)
}

// Finish ends the exchange and tells the others how. It returns err, or the
// failure that caused it.
func (e *Exchange) Finish(err error) error {
	if err != nil && e.ctx.Err() != nil {
		err = context.Cause(e.ctx)
	}
	e.cancel(err)
	for member, s := range e.streams {
		switch {
		case s == nil || e.finished:
		case e.discreet[member] && errors.Is(err, Unavailable): // so that a client who hears of it can wait
			s.finish(&Failure{Code: Unavailable, Text: errGivenUp.Error()})
		case err != nil && e.discreet[member]:
			s.finish(errGivenUp)
		default:
			s.finish(err)
		}
	}
	e.finished = true
	return err
}

// Rounds returns the longest chain of messages that has reached this party.
func (e *Exchange) Rounds() int { return int(e.depth) }

// Bytes returns what was sent to and received from a party, headers included.
func (e *Exchange) Bytes(party primitives.Role) (sent, received int) {
	return e.sent[party], e.received[party]
}

// Ended reports whether a member has finished or failed.
func (e *Exchange) Ended(member primitives.Role) bool { return e.streams[member].reason() != nil }

func (e *Exchange) write(to primitives.Role, kind Kind, payload []byte) error {
	if e.ctx.Err() != nil && kind != Open {
		return context.Cause(e.ctx)
	}
	f := Frame{Kind: kind, Stream: e.streams[to].id, Payload: payload}
	if e.counted {
		f.Depth = e.depth + 1
		e.sent[to] += HeaderBytes + len(payload)
	}
	return e.streams[to].conn.write(f)
}

// Send sends a message of any length.
func (e *Exchange) Send(to primitives.Role, message []byte) error {
	for ; len(message) > MaxPayload; message = message[MaxPayload:] {
		if err := e.write(to, Part, message[:MaxPayload]); err != nil {
			return err
		}
	}
	return e.write(to, End, message)
}

// read passes on the parts of the next message, which may have up to limit bytes.
func (e *Exchange) read(from primitives.Role, limit int, use func(part []byte)) error {
	s := e.streams[from]
	for total := 0; ; {
		f, err := s.next(e.ctx, e.Patience)
		if err != nil {
			return err
		}
		if total += len(f.Payload); total > limit {
			return fmt.Errorf("%s sent a message over the %d bytes expected", s.conn.options.Peer, limit)
		}
		if e.counted {
			e.depth = max(e.depth, f.Depth)
			e.received[from] += HeaderBytes + len(f.Payload)
		}
		use(f.Payload)
		s.conn.buffers.put(f.Payload)
		if f.Kind != Part {
			return nil
		}
	}
}

// ReceiveParts passes on the next message, which must be n bytes long, frame by frame.
func (e *Exchange) ReceiveParts(from primitives.Role, n int, use func(at int, part []byte)) error {
	at := 0
	if err := e.read(from, n, func(part []byte) {
		use(at, part)
		at += len(part)
	}); err != nil {
		return err
	}
	if at != n {
		return fmt.Errorf("%s sent a message of %d bytes, expected %d", e.streams[from].conn.options.Peer, at, n)
	}
	return nil
}

// Receive fills message with the next one, which must have that length.
func (e *Exchange) Receive(from primitives.Role, message []byte) error {
	return e.ReceiveParts(from, len(message), func(at int, part []byte) { copy(message[at:], part) })
}

// ReceiveUpTo returns the next message, allocating only as it arrives.
func (e *Exchange) ReceiveUpTo(from primitives.Role, limit int) ([]byte, error) {
	var message []byte
	err := e.read(from, limit, func(part []byte) { message = append(message, part...) })
	return message, err
}

// Tell sends a control message, as JSON.
func (e *Exchange) Tell(to primitives.Role, message any) error {
	payload, err := json.Marshal(message)
	if err != nil {
		return err
	}
	return e.Send(to, payload)
}

// Hear receives a control message of up to limit bytes.
func Hear[T any](e *Exchange, from primitives.Role, limit int) (T, error) {
	var message T
	payload, err := e.ReceiveUpTo(from, limit)
	if err == nil && json.Unmarshal(payload, &message) != nil {
		// The decoder's own error could quote a key.
		err = fmt.Errorf("%s sent a malformed message", e.streams[from].conn.options.Peer)
	}
	return message, err
}
