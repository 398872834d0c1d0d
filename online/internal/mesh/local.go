package mesh

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// Local joins the members of a cluster in one process, on loopback or by pipes.
type Local struct {
	rtt      time.Duration
	inMemory bool
	pipes    map[string]*pipeListener // complete before anyone dials
}

// NewLocal returns a network whose links all have this round-trip time added.
func NewLocal(rtt time.Duration, inMemory bool) *Local {
	return &Local{rtt, inMemory, map[string]*pipeListener{}}
}

// Listen gives a server an address of its own.
func (n *Local) Listen(ctx context.Context) (net.Listener, error) {
	if !n.inMemory {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		return delayedListener{listener, n}, nil
	}
	pipe := &pipeListener{address: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: len(n.pipes) + 1}, conns: make(chan net.Conn), closed: make(chan struct{})}
	n.pipes[pipe.address.String()] = pipe
	return delayedListener{pipe, n}, nil
}

// Dial reaches an address from Listen.
func (n *Local) Dial(ctx context.Context, address string) (net.Conn, error) {
	if !n.inMemory {
		return n.delayed(DialTCP(ctx, address))
	}
	near, far := net.Pipe()
	select {
	case n.pipes[address].conns <- far:
		return n.delayed(near, nil)
	case <-n.pipes[address].closed:
		return nil, net.ErrClosed
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func (n *Local) delayed(conn net.Conn, err error) (net.Conn, error) {
	if err != nil || n.rtt <= 0 {
		return conn, err
	}
	return wire.Delay(conn, n.rtt/2), nil
}

type delayedListener struct {
	net.Listener
	network *Local
}

func (l delayedListener) Accept() (net.Conn, error) { return l.network.delayed(l.Listener.Accept()) }

// pipeListener accepts pipes. Its address is only a name.
type pipeListener struct {
	address net.Addr
	conns   chan net.Conn
	closed  chan struct{}
	closing sync.Once
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.closing.Do(func() { close(l.closed) })
	return nil
}

func (l *pipeListener) Addr() net.Addr { return l.address }
