package online

import (
	"context"
	"net"
	"sync"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// localNetwork joins the members of a local cluster, on loopback or by pipes.
type localNetwork struct {
	options LocalOptions
	pipes   map[string]*pipeListener // complete before anyone dials
}

func newLocalNetwork(options LocalOptions) *localNetwork {
	return &localNetwork{options, map[string]*pipeListener{}}
}

func (n *localNetwork) listen(ctx context.Context) (net.Listener, error) {
	if !n.options.InMemory {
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

func (n *localNetwork) dial(ctx context.Context, address string) (net.Conn, error) {
	if !n.options.InMemory {
		return n.delayed(dialTCP(ctx, address))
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

func (n *localNetwork) delayed(conn net.Conn, err error) (net.Conn, error) {
	if err != nil || n.options.RTT <= 0 {
		return conn, err
	}
	return wire.Delay(conn, n.options.RTT/2), nil
}

type delayedListener struct {
	net.Listener
	network *localNetwork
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
