package wire

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

const (
	// A connection that is silent for its patience is dead, and is pinged this
	// many times in that while.
	pingsPerPatience = 8
	// orphanLife is how long frames wait for their stream to be joined.
	orphanLife = 2 * time.Minute
	// linger lets the other end read all that was sent before a close resets it.
	linger = time.Second
	// guestQueue bounds the unread frames of a guest, whose writes then wait.
	guestQueue = 4
)

// Options describes a connection.
type Options struct {
	Self, Peer string
	Patience   time.Duration
	// Guest marks a peer that is not a party. It gets one stream, a short queue,
	// and must keep reading.
	Guest bool
	// Reticent keeps this end's reasons for failing to itself. A guest's can quote
	// its files.
	Reticent bool
	// Activity, if not nil, is shared by a party's links.
	Activity *Activity
	// Tap sees every frame but pings, just before it is sent.
	Tap func(Frame)
	// Count is told the size of each frame sent and received.
	Count func(sent, received int)
}

// Conn is a connection to one member. A goroutine reads it all the time, so sends
// in both directions at once cannot deadlock, and a failure is seen at once.
type Conn struct {
	options Options
	raw     net.Conn
	opened  chan *Stream
	done    chan struct{}
	room    chan struct{} // of a guest's queue
	workers sync.WaitGroup
	buffers bufferPool

	writing sync.Mutex
	header  []byte

	mu      sync.Mutex
	streams map[uint64]*Stream
	err     error
}

// NewConn takes over raw.
func NewConn(raw net.Conn, options Options) *Conn {
	c := &Conn{options: options, raw: raw, opened: make(chan *Stream, 256), done: make(chan struct{}), streams: map[uint64]*Stream{}}
	if options.Guest {
		c.room = make(chan struct{}, guestQueue)
		if secure, ok := raw.(*tlsConn); ok {
			secure.socket.patience = options.Patience
		}
	}
	c.workers.Go(func() { c.lose(c.read()) })
	c.workers.Go(c.keepAlive)
	return c
}

// Done is closed when the connection has ended.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Err says why the connection ended, or is nil.
func (c *Conn) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

// Opened yields the streams that the peer opens, in its order.
func (c *Conn) Opened() <-chan *Stream { return c.opened }

// Close ends the connection, once the peer has read what was sent.
func (c *Conn) Close() {
	timer := time.AfterFunc(linger, c.Drop)
	defer timer.Stop()
	if half, ok := c.raw.(interface{ CloseWrite() error }); !ok || half.CloseWrite() != nil {
		c.Drop()
	}
	c.workers.Wait()
}

// Drop ends the connection at once.
func (c *Conn) Drop() { c.lose(net.ErrClosed) }

func (c *Conn) lose(cause error) {
	text := "lost the connection to " + c.options.Peer
	switch {
	case errors.Is(cause, os.ErrDeadlineExceeded):
		text = fmt.Sprintf("%s has stalled: nothing got through for %v", c.options.Peer, c.options.Patience)
	case !errors.Is(cause, io.EOF) && !errors.Is(cause, net.ErrClosed):
		text += ": " + cause.Error()
	}
	c.mu.Lock()
	if c.err != nil {
		c.mu.Unlock()
		return
	}
	c.err = &Failure{Code: Unavailable, Text: text}
	streams := c.streams
	c.streams = map[uint64]*Stream{}
	c.mu.Unlock()
	close(c.done)
	for _, s := range streams {
		s.end(c.err, true)
	}
	if secure, ok := c.raw.(*tlsConn); ok {
		_ = secure.socket.Close() // TLS would wait to say goodbye
	} else {
		_ = c.raw.Close()
	}
}

func (c *Conn) write(f Frame) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	if err := c.Err(); err != nil {
		return err
	}
	if c.options.Tap != nil && f.Kind != Ping {
		c.options.Tap(f)
	}
	if _, secure := c.raw.(*tlsConn); c.options.Guest && !secure {
		_ = c.raw.SetWriteDeadline(time.Now().Add(c.options.Patience))
	}
	if err := c.writeFrame(f); err != nil {
		// The reader may be about to find the peer's reason for closing.
		select {
		case <-c.done:
		case <-time.After(linger / 10):
			c.lose(err)
		}
		return c.Err()
	}
	if c.options.Count != nil {
		c.options.Count(HeaderBytes+len(f.Payload), 0)
	}
	return nil
}

func (c *Conn) writeFrame(f Frame) error {
	const small = 4 << 10
	if c.header = f.AppendHeader(c.header[:0]); len(f.Payload) <= small {
		c.header = append(c.header, f.Payload...)
		_, err := c.raw.Write(c.header)
		return err
	}
	if secure, ok := c.raw.(*tlsConn); ok {
		return secure.writeTogether(c.header, f.Payload)
	}
	_, err := (&net.Buffers{c.header, f.Payload}).WriteTo(c.raw)
	return err
}

func (c *Conn) read() error {
	var peersMoves uint32
	for first := true; ; {
		f, err := ReadFrame(patientReader{c}, c.buffers.get)
		if err != nil {
			return err
		}
		if c.options.Count != nil {
			c.options.Count(0, HeaderBytes+len(f.Payload))
		}
		if f.Kind == Ping {
			if f.Depth != peersMoves {
				peersMoves = f.Depth
				c.options.Activity.heard()
			}
			continue
		}
		if f.Depth > claimDepth {
			c.options.Activity.saw()
		}
		s, known := c.stream(f.Stream, f.Kind == Open)
		if c.options.Guest && (first != (f.Kind == Open) || first == known) {
			return errors.New("a frame outside its one stream")
		}
		first = false
		if err := c.deliver(s, f); err != nil {
			return err
		}
	}
}

func (c *Conn) deliver(s *Stream, f Frame) error {
	switch f.Kind {
	case Fin:
		s.end(&Failure{Code: Unavailable, Text: c.options.Peer + " ended the exchange early"}, false)
	case Abort:
		if c.options.Guest {
			s.end(&Failure{Member: c.options.Peer, Text: "gave up the request"}, true)
		} else {
			s.end(DecodeFailure(f.Payload, c.options.Peer), true)
		}
	}
	if last := f.Kind == Fin || f.Kind == Abort; last || s.isClosed() {
		if last && s.isClosed() {
			s.forget()
		}
		return nil
	}
	if c.room != nil {
		select {
		case c.room <- struct{}{}:
		case <-s.closed:
			return nil
		case <-c.done:
			return net.ErrClosed
		}
	}
	s.push(f)
	if f.Kind == Open {
		select {
		case c.opened <- s:
		case <-c.done:
		}
	}
	return nil
}

// stream finds or makes a stream. One that nobody has claimed is an orphan.
func (c *Conn) stream(id uint64, claim bool) (s *Stream, known bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if s, known = c.streams[id]; !known {
		s = &Stream{conn: c, id: id, orphaned: time.Now(), arrived: make(chan struct{}, 1), closed: make(chan struct{})}
		if c.err != nil {
			s.err, s.failed = c.err, true
		} else {
			c.streams[id] = s
		}
	}
	if claim {
		s.orphaned = time.Time{}
	}
	return s, known
}

// Join returns the stream with this id, on which both ends have agreed.
func (c *Conn) Join(id uint64) *Stream {
	s, _ := c.stream(id, true)
	return s
}

func (c *Conn) keepAlive() {
	ticker := time.NewTicker(c.options.Patience / pingsPerPatience)
	defer ticker.Stop()
	for {
		select {
		case <-c.done:
			return
		case <-ticker.C:
		}
		_ = c.write(Frame{Kind: Ping, Depth: c.options.Activity.count()}) // a failure ends the connection
		busy := c.options.Activity.Idle() < orphanLife                    // the order that joins a stream may be in a queue
		c.mu.Lock()
		for id, s := range c.streams {
			if age := time.Since(s.orphaned); !s.orphaned.IsZero() && age > orphanLife && (s.isClosed() || !busy || age > 30*orphanLife) {
				delete(c.streams, id)
			}
		}
		c.mu.Unlock()
	}
}
