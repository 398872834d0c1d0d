package wire

import (
	"math"
	"sync/atomic"
	"time"
)

// claimDepth is the depth of a job's order and of the approvals that answer it. Any deeper
// frame is work being done.
const claimDepth = 2

// Activity is when work last moved on any of a party's links, or on those of the parties at
// their other ends. A job that waits while other work moves is in a queue, and has not stalled.
type Activity struct {
	// moves counts what this party saw itself. Its pings carry the count, and never what it
	// only heard of, so two idle parties cannot keep each other waiting.
	moves atomic.Uint32
	last  atomic.Int64 // since epoch
}

var epoch = time.Now()

func (a *Activity) saw() {
	if a != nil {
		a.moves.Add(1)
		a.heard()
	}
}

func (a *Activity) heard() {
	if a != nil {
		a.last.Store(int64(time.Since(epoch)))
	}
}

func (a *Activity) count() uint32 {
	if a == nil {
		return 0
	}
	return a.moves.Load()
}

// Idle returns how long no work has moved.
func (a *Activity) Idle() time.Duration {
	if a == nil || a.last.Load() == 0 {
		return math.MaxInt64
	}
	return time.Since(epoch) - time.Duration(a.last.Load())
}

// patientReader gives up only when no byte at all arrives, however long a frame takes.
type patientReader struct{ conn *Conn }

func (r patientReader) Read(b []byte) (int, error) {
	const bulk = 8 << 10 // more than any order, but for a very rare one
	c := r.conn
	_ = c.raw.SetReadDeadline(time.Now().Add(c.options.Patience))
	n, err := c.raw.Read(b)
	if n >= bulk {
		c.options.Activity.saw()
	}
	return n, err
}
