package wire

import (
	"bytes"
	"net"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// Delay makes all that is written to conn arrive late, as over a long link.
func Delay(conn net.Conn, by time.Duration) net.Conn {
	d := &delayed{Conn: conn, by: by, line: make(chan parcel, 4096), closed: make(chan struct{})}
	go d.deliver()
	return d
}

type parcel struct {
	due  time.Time
	data []byte
}

type delayed struct {
	net.Conn
	by      time.Duration
	line    chan parcel
	closed  chan struct{}
	closing sync.Once
}

func (d *delayed) Write(b []byte) (int, error) {
	select {
	case d.line <- parcel{time.Now().Add(d.by), bytes.Clone(b)}:
		return len(b), nil
	case <-d.closed:
		return 0, net.ErrClosed
	}
}

// SetWriteDeadline does nothing, since it would strike earlier writes.
func (d *delayed) SetWriteDeadline(time.Time) error { return nil }

// Close takes effect behind what has been written.
func (d *delayed) Close() error {
	d.closing.Do(func() { close(d.closed) })
	return d.SetReadDeadline(time.Now())
}

func (d *delayed) deliver() {
	defer d.Conn.Close()
	for {
		var p parcel
		select {
		case p = <-d.line:
		case <-d.closed:
			if len(d.line) == 0 {
				return
			}
			p = <-d.line
		}
		// Go's timers are late by up to a millisecond, which every round would pay.
		time.Sleep(time.Until(p.due) - 2*time.Millisecond)
		for left := time.Until(p.due); left > 0; left = time.Until(p.due) {
			_, _ = unix.Select(0, nil, nil, nil, new(unix.NsecToTimeval(left.Nanoseconds())))
		}
		if _, err := d.Conn.Write(p.data); err != nil {
			_ = d.Close()
			return
		}
	}
}
