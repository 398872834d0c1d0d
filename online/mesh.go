package online

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

const (
	// linkGrace is how long work waits for a party that may be just starting.
	linkGrace      = 3 * time.Second
	minRedialPause = 20 * time.Millisecond
	maxRedialPause = 500 * time.Millisecond
)

// network is how a member reaches the others. Local clusters replace parts of it.
type network struct {
	listener net.Listener
	dial     func(ctx context.Context, address string) (net.Conn, error)
	tap      func(from, to string, f wire.Frame)
	seed     string
}

func dialTCP(ctx context.Context, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

func (n network) options(config *Config, peer string) wire.Options {
	options := wire.Options{Self: config.file.Role, Peer: peer, Patience: config.file.Limits.Patience}
	if n.tap != nil {
		options.Tap = func(f wire.Frame) { n.tap(config.file.Role, peer, f) }
	}
	return options
}

// connect reaches a party and checks its key and version.
func (n network) connect(ctx context.Context, config *Config, to primitives.Role, asParty bool) (net.Conn, error) {
	patient, cancel := context.WithTimeout(ctx, config.file.Limits.Patience)
	defer cancel()
	address := config.file.endpoint(to).Address
	conn, err := n.dial(patient, address)
	if err == nil {
		conn, _, err = config.identity.Secure(patient, conn, true, func(key wire.PublicKey) bool { return key == config.parties[to] })
	}
	if err == nil {
		_, err = wire.Greet(patient, conn, true, asParty)
	}
	switch cause, isNet := errors.AsType[*net.OpError](err); {
	case err == nil:
		return conn, nil
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case patient.Err() != nil:
		err = fmt.Errorf("it has stalled, with no answer in %v", config.file.Limits.Patience)
	case isNet && cause.Op == "remote error" && strings.Contains(err.Error(), "certificate"):
		return nil, failure(codeDenied, "%v at %s does not know the key %s; its operator must add it to the configuration",
			to, address, formatPublic(config.identity.Public))
	case isNet:
		err = cause.Err
	}
	return nil, &wire.Failure{Code: wire.Unavailable, Text: fmt.Sprintf("cannot reach %v at %s: %v", to, address, err), Cause: err}
}

// mesh holds a party's links to the other two.
type mesh struct {
	mu      sync.Mutex
	conns   [3]*wire.Conn
	why     [3]error // of the last attempt to connect
	changed chan struct{}
}

func (m *mesh) set(party primitives.Role, conn *wire.Conn) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if old := m.conns[party]; old != nil {
		old.Drop()
	}
	m.conns[party], m.why[party] = conn, nil
	if m.changed != nil {
		close(m.changed)
		m.changed = nil
	}
}

// blame records why a party is not connected, and reports whether that is news.
func (m *mesh) blame(party primitives.Role, err error) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	news := m.why[party] == nil || m.why[party].Error() != err.Error()
	m.why[party] = err
	return news
}

// link returns a live link, or why there is none and a channel to wait on.
func (m *mesh) link(party primitives.Role) (*wire.Conn, <-chan struct{}, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	conn, why := m.conns[party], m.why[party]
	if conn != nil && conn.Err() == nil {
		return conn, nil, nil
	}
	if m.changed == nil {
		m.changed = make(chan struct{})
	}
	switch {
	case why != nil:
	case conn != nil:
		why = conn.Err()
	default:
		why = failure(wire.Unavailable, "%v has not connected", party)
	}
	return nil, m.changed, why
}

func (m *mesh) up(party primitives.Role) bool {
	_, _, err := m.link(party)
	return err == nil
}

// everUp reports whether each of these parties has connected at some time.
func (m *mesh) everUp(parties ...primitives.Role) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return !slices.ContainsFunc(parties, func(party primitives.Role) bool { return m.conns[party] == nil })
}

// links is a connection to each party that some work needs.
type links [3]*wire.Conn

// await returns links to these parties, waiting a little for those that are down.
func (m *mesh) await(ctx context.Context, wanted ...primitives.Role) (links, error) {
	var found links
	var deadline <-chan time.Time
	for len(wanted) > 0 {
		conn, changed, why := m.link(wanted[0])
		if why == nil {
			found[wanted[0]], wanted = conn, wanted[1:]
			continue
		}
		if deadline == nil {
			deadline = time.After(linkGrace)
		}
		select {
		case <-changed:
		case <-deadline:
			return links{}, why
		case <-ctx.Done():
			return links{}, context.Cause(ctx)
		}
	}
	return found, nil
}

// dials says who calls whom: Proxy1 calls Proxy0, and both call the helper.
func dials(from, to primitives.Role) bool { return from != to && from != helper && to != proxy1 }

func (s *Server) others() []primitives.Role {
	return []primitives.Role{(s.role + 1) % 3, (s.role + 2) % 3}
}

// keepDialling keeps up the link to a party until the server stops.
func (s *Server) keepDialling(party primitives.Role) {
	for pause := minRedialPause; ; pause = min(2*pause, maxRedialPause) {
		if conn, err := s.network.connect(s.ctx, s.config, party, true); err == nil {
			s.serveParty(party, conn)
			pause = minRedialPause
		} else if s.mesh.blame(party, err) && s.ctx.Err() == nil {
			s.log.Warn("cannot connect", "peer", party.String(), "error", err)
		}
		select {
		case <-time.After(pause):
		case <-s.ctx.Done():
			return
		}
	}
}

// serveParty takes another party's orders until the link or the server ends.
func (s *Server) serveParty(party primitives.Role, raw net.Conn) {
	options := s.network.options(s.config, party.String())
	options.Count = s.metrics.counter(party.String())
	conn := wire.NewConn(raw, options)
	defer conn.Close()
	s.mesh.set(party, conn)
	s.log.Info("connected", "peer", party.String())
	s.reconcileSoon()
	for {
		select {
		case stream := <-conn.Opened():
			s.takeOrder(party, conn, stream)
		case <-conn.Done():
			if s.ctx.Err() == nil {
				s.log.Warn("disconnected", "peer", party.String(), "error", conn.Err())
			}
			return
		case <-s.ctx.Done():
			return
		}
	}
}

// takeOrder starts on what a party asks. Claims on stock are made before it
// returns, because they must be made in the order in which they were sent.
func (s *Server) takeOrder(from primitives.Role, conn *wire.Conn, stream *wire.Stream) {
	e := wire.NewExchange(s.ctx)
	e.Add(from, stream)
	o, err := wire.Hear[order](e, from, wire.MaxPayload)
	var work func() error
	switch {
	case err != nil:
	case from == proxy0 && (o.Op == opSetUp || o.Op == opScore || o.Op == opRun):
		work = s.follow(e, conn, stream.ID(), o)
	case from == proxy0 && o.Op == opReconcile:
		work = func() error { return s.submitInventory(e) }
	case from == proxy0 && o.Op == opPrepare && s.role == helper:
		work = func() error { return s.prepare(e, o.Instance) }
	case from == helper && o.Op == opDeal:
		work = func() error { return s.receiveStock(e, conn, o) }
	case s.role == proxy0 && o.Op == opSettle:
		work = func() error { return s.settleFor(e, from) }
	case s.role == proxy0 && o.Op == opDrain:
		work = func() error { return s.drainFor(e, from) }
	default:
		err = failure(codeDenied, "%v may not ask %v to %.20s", from, s.role, o.Op)
	}
	s.workers.Go(func() {
		if err == nil {
			err = work()
		}
		if err := e.Finish(err); err != nil && s.ctx.Err() == nil {
			s.log.Warn("order failed", "op", string(o.Op), "peer", from.String(), "error", err)
			s.metrics.failed(o.Op, err)
		}
	})
}

// ask opens an exchange with parties, lets talk carry it on, and finishes it.
func (s *Server) ask(ctx context.Context, conns links, o order, talk func(e *wire.Exchange) error) error {
	e, id := wire.NewExchange(ctx), s.entropy.id(string(o.Op))
	for party, conn := range conns {
		if conn == nil {
			continue
		}
		if err := e.Open(parties[party], conn, id, o); err != nil {
			return e.Finish(err)
		}
	}
	return e.Finish(talk(e))
}

// agree tells a member that a step is done, and agreed waits to hear so.
func agree(e *wire.Exchange, to ...primitives.Role) error {
	for _, member := range to {
		if err := e.Send(member, []byte{1}); err != nil {
			return err
		}
	}
	return nil
}

func agreed(e *wire.Exchange, from ...primitives.Role) error {
	for _, member := range from {
		if err := e.Receive(member, make([]byte, 1)); err != nil {
			return err
		}
	}
	return nil
}

// awaitEnd waits until a member has finished its side of an exchange.
func awaitEnd(e *wire.Exchange, member primitives.Role) error {
	err := e.Receive(member, nil)
	if e.Context().Err() == nil && e.Ended(member) {
		return nil
	}
	return err
}
