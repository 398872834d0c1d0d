package transcript

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// replayPatience is how long a replayed party may take over its next message.
const replayPatience = 2 * time.Minute

// Difference is the first message at which a replay departs from its transcript.
type Difference struct {
	Message  int    // counted from 1, in the order of the record
	From, To string // empty if the record is unreadable there
	Reason   string
}

func (d *Difference) Error() string {
	if d.From == "" {
		return fmt.Sprintf("message %d differs: %s", d.Message, d.Reason)
	}
	return fmt.Sprintf("message %d, from %s to %s, differs: %s", d.Message, d.From, d.To, d.Reason)
}

func (c channel) differs(number int, reason string) *Difference {
	return &Difference{number, config.LocalMembers[c.from], config.LocalMembers[c.to], reason}
}

// Replayed describes a transcript that every party reproduced.
type Replayed struct {
	Messages int
	SHA256   string
}

// Actor is a party that runs alone, with an empty store and the seed of the record.
type Actor interface {
	// Serve starts to serve a connection from a member, by its place in config.LocalMembers.
	Serve(member int, conn net.Conn)
	Close() error
}

// Cast makes the actors of a replay.
type Cast struct {
	// Start starts a party whose store is in dir. If the party does any work of its own
	// accord, it reports a failure of that to failed.
	Start func(party primitives.Role, dir, seed string, version1 bool, failed func(error)) (Actor, error)
	// HasProgram says that the parties run a program.
	HasProgram bool
}

// Replay runs each party again on the messages that the transcript in dir says it received,
// and compares all that it sends with the record. The error is a [*Difference] if they differ.
func Replay(ctx context.Context, dir string, cast Cast) (Replayed, error) {
	m, err := readManifest(dir)
	if err != nil {
		return Replayed{}, err
	}
	digests := digester{}
	if err := readLog(dir, m.Frames, func(_ int, c channel, f wire.Frame) error {
		if digests.add(c, f); !cast.HasProgram && f.Kind == wire.Open && bytes.Contains(f.Payload, []byte(`"shelf":"`+message.ProgramPrefix)) {
			return errors.New("the transcript is of a program, which online.ReplayProgram replays")
		}
		return ctx.Err()
	}); err != nil {
		return Replayed{}, err
	}
	var first *Difference
	for _, party := range wire.Parties {
		r := &replay{party: party, known: digests, pipes: map[channel]net.Conn{}, sent: map[channel][]wire.Frame{}, arrived: make(chan struct{}, 1)}
		if first != nil {
			r.until = first.Message
		}
		err := r.run(ctx, dir, m, cast)
		if d, differs := errors.AsType[*Difference](err); differs {
			first = d
		} else if err != nil && !errors.Is(err, errFarEnough) {
			return Replayed{}, err
		}
	}
	if first != nil {
		return Replayed{}, first
	}
	if digests.sum() != m.SHA256 {
		return Replayed{}, errors.New("the messages differ from the digest in the transcript's manifest")
	}
	return Replayed{m.Frames, m.SHA256}, nil
}

var errFarEnough = errors.New("another party differs earlier")

// replay stands in for all other members, around one party.
type replay struct {
	party   primitives.Role
	until   int // where an earlier party differed, or 0
	actor   Actor
	pipes   map[channel]net.Conn // by the member at the far end, and for a guest the stream
	known   digester             // the channels of the record
	readers sync.WaitGroup

	mu      sync.Mutex
	sent    map[channel][]wire.Frame
	failed  error
	arrived chan struct{}
}

func (r *replay) run(ctx context.Context, dir string, m manifest, cast Cast) error {
	temp, err := os.MkdirTemp("", "cecilia-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(temp)
	if r.actor, err = cast.Start(r.party, temp, m.Seed, m.Version == 1, func(err error) { r.note(func() { r.failed = err }) }); err != nil {
		return err
	}
	defer r.readers.Wait()
	defer r.actor.Close()
	for _, other := range wire.Others(r.party) {
		r.pipe(uint8(other), 0)
	}
	if err := readLog(dir, m.Frames, func(number int, c channel, f wire.Frame) error {
		switch self := uint8(r.party); {
		case number == r.until:
			return errFarEnough
		case c.from == self && carriesMessage(f):
			return r.expect(ctx, number, c, f)
		case c.to == self && c.from != self:
			// A party that has hung up will show it in what it fails to send.
			_, _ = r.pipe(c.from, c.stream).Write(append(f.AppendHeader(nil), f.Payload...))
		}
		return ctx.Err()
	}); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for c := range r.sent {
		return c.differs(m.Frames+1, "it is not in the record")
	}
	return nil
}

// pipe returns the connection on which a member's stream reaches the party.
func (r *replay) pipe(from uint8, stream uint64) net.Conn {
	if int(from) < len(wire.Parties) {
		stream = 0
	}
	name := channel{from: from, stream: stream}
	if r.pipes[name] != nil {
		return r.pipes[name]
	}
	near, far := net.Pipe()
	r.pipes[name] = near
	r.actor.Serve(int(from), far)
	r.readers.Go(func() {
		for {
			f, err := wire.ReadFrame(near, func(n int) []byte { return make([]byte, n) })
			if err != nil {
				return
			}
			r.note(func() {
				if c := (channel{uint8(r.party), from, f.Stream}); carriesMessage(f) {
					r.sent[c] = append(r.sent[c], f)
				} else if f.Kind == wire.Abort && r.failed == nil {
					r.failed = wire.DecodeFailure(f.Payload, r.party.String())
				}
			})
		}
	})
	return near
}

func (r *replay) note(change func()) {
	r.mu.Lock()
	change()
	r.mu.Unlock()
	select {
	case r.arrived <- struct{}{}:
	default:
	}
}

// expect waits for the party's next frame on a channel, and compares it.
func (r *replay) expect(ctx context.Context, number int, c channel, want wire.Frame) error {
	patience := time.NewTimer(replayPatience)
	defer patience.Stop()
	for {
		r.mu.Lock()
		queue, failed := r.sent[c], r.failed
		if len(queue) > 1 {
			r.sent[c] = queue[1:]
		} else {
			delete(r.sent, c)
		}
		var stray bool // a stream that the record does not know
		for other, frames := range r.sent {
			stray = stray || frames[0].Kind == wire.Open && r.known[other] == nil
		}
		r.mu.Unlock()
		switch {
		case len(queue) > 0:
			return compareFrames(number, c, queue[0], want)
		case failed != nil:
			return c.differs(number, "the party failed instead: "+failed.Error())
		case stray:
			return c.differs(number, "the party opened another stream instead; is the seed the run's own?")
		}
		select {
		case <-r.arrived:
		case <-patience.C:
			return c.differs(number, "the party did not send it")
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func compareFrames(number int, c channel, got, want wire.Frame) error {
	if len(got.Payload) != len(want.Payload) {
		return c.differs(number, fmt.Sprintf("it has %d bytes, and the record %d", len(got.Payload), len(want.Payload)))
	}
	if !bytes.Equal(got.Payload, want.Payload) {
		at := 0
		for got.Payload[at] == want.Payload[at] {
			at++
		}
		return c.differs(number, fmt.Sprintf("at byte %d of %d", at, len(want.Payload)))
	}
	if got.Kind != want.Kind || got.Depth != want.Depth {
		return c.differs(number, "in its kind or its round")
	}
	return nil
}
