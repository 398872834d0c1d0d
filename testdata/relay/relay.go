// Package relay is a slow link for tests: a port on loopback that passes connections on to
// another, at a bounded rate.
package relay

import (
	"net"
	"sync"
	"testing"
	"time"
)

// Link is the bandwidth that all its connections share, in each direction.
type Link struct {
	bytesPerSecond float64

	mu   sync.Mutex
	free [2]time.Time // when each direction has passed all that it was given
}

// NewLink returns a link of this many bits a second.
func NewLink(bitsPerSecond float64) *Link { return &Link{bytesPerSecond: bitsPerSecond / 8} }

// To returns an address that leads over the link to a server, until the test ends.
func (l *Link) To(t testing.TB, server string) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", server)
			if err != nil {
				_ = near.Close()
				continue
			}
			go l.pass(0, near, far)
			go l.pass(1, far, near)
		}
	}()
	return listener.Addr().String()
}

func (l *Link) pass(direction int, from, to net.Conn) {
	defer to.Close()
	// Pieces of 10 ms keep the flow even, and sleeping cheap.
	for piece := make([]byte, max(1, int(l.bytesPerSecond/100))); ; {
		n, err := from.Read(piece)
		time.Sleep(time.Until(l.reserve(direction, n)))
		if _, writeErr := to.Write(piece[:n]); err != nil || writeErr != nil {
			return
		}
	}
}

// reserve returns when n more bytes will have passed.
func (l *Link) reserve(direction, n int) time.Time {
	const burst = 5 * time.Millisecond // makes up for sleeps that end late
	l.mu.Lock()
	defer l.mu.Unlock()
	if idle := time.Now().Add(-burst); l.free[direction].Before(idle) {
		l.free[direction] = idle
	}
	l.free[direction] = l.free[direction].Add(time.Duration(float64(n) / l.bytesPerSecond * float64(time.Second)))
	return l.free[direction]
}
