package online

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// handshakes bounds the connections whose key is not known yet. A new one pushes
// out the oldest, so that silent ones cannot keep anybody waiting.
type handshakes struct {
	mu      sync.Mutex
	pending []net.Conn
}

const maxHandshakes = 256

func (h *handshakes) begin(raw net.Conn) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.pending = append(h.pending, raw); len(h.pending) > maxHandshakes {
		_ = h.pending[0].Close()
		h.pending = slices.Delete(h.pending, 0, 1)
	}
}

func (h *handshakes) end(raw net.Conn) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.pending = slices.DeleteFunc(h.pending, func(c net.Conn) bool { return c == raw })
}

func (s *Server) accept() {
	for {
		raw, err := s.network.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.log.Warn("cannot accept", "error", err)
			time.Sleep(maxRedialPause)
			continue
		}
		s.handshakes.begin(raw)
		s.workers.Go(func() {
			conn, who, isParty, err := s.identify(raw)
			s.handshakes.end(raw)
			party, _ := partyNamed(who.Role)
			switch {
			case err != nil && s.ctx.Err() != nil:
			case err != nil:
				s.log.Warn("refused a connection", "from", raw.RemoteAddr().String(), "error", err)
				s.metrics.failed("connect", ErrDenied)
			case isParty:
				s.serveParty(party, conn)
			default:
				s.serveGuest(who, conn)
			}
		})
	}
}

// identify finds out who has connected, and whether as a party.
func (s *Server) identify(raw net.Conn) (conn net.Conn, who member, isParty bool, err error) {
	ctx, cancel := context.WithTimeout(s.ctx, s.config.file.Limits.Patience)
	defer cancel()
	conn, key, err := s.config.identity.Secure(ctx, raw, false, func(key wire.PublicKey) bool {
		_, known := s.config.members[key]
		return known
	})
	if err != nil {
		return nil, who, false, err
	}
	who = s.config.members[key]
	party, partysKey := partyNamed(who.Role)
	isParty, err = wire.Greet(ctx, conn, false, false)
	switch {
	case err != nil && isParty && partysKey:
		s.mesh.blame(party, failure(wire.Unavailable, "%v cannot connect: %v", party, err))
	case err == nil && isParty && (!partysKey || !dials(party, s.role)):
		err = errors.Join(errors.New(who.Name+" may not connect as a party"), conn.Close())
	}
	return conn, who, isParty, err
}

// serveGuest answers the one request of a guest's connection.
func (s *Server) serveGuest(who member, raw net.Conn) {
	options := s.network.options(s.config, who.Name)
	options.Guest, options.Count = true, s.metrics.counter("guests")
	full := s.guests.enter(who, s.config.file.Limits)
	if full == nil {
		defer s.guests.leave(who.Name)
	}
	conn := wire.NewConn(raw, options)
	defer conn.Close()

	e := wire.NewGuestExchange(s.ctx)
	silence := time.NewTimer(options.Patience)
	defer silence.Stop()
	select {
	case stream := <-conn.Opened():
		e.Add(guest, stream)
	case <-silence.C:
		e.Fail(ErrUnavailable)
	case <-conn.Done():
		e.Fail(conn.Err())
	case <-s.ctx.Done():
	}
	if e.Context().Err() != nil {
		return
	}
	start := time.Now()
	r, err := wire.Hear[request](e, guest, maxRequest)
	if err == nil {
		err = full
	}
	if err == nil {
		err = s.answer(e, who, r)
	}
	if _, known := permissions[r.Op]; !known {
		r.Op = "unknown"
	}
	if err = e.Finish(err); err != nil {
		s.log.Warn("request failed", "op", string(r.Op), "member", who.Name, "error", err)
		s.metrics.failed(r.Op, err)
	} else if r.Op != opStatus {
		s.log.Info("request done", "op", string(r.Op), "member", who.Name, "model", r.Model, "seconds", time.Since(start).Seconds())
	}
}

// permissions lists who may ask for what, and of which parties.
var permissions = map[operation]struct{ roles, servers []string }{
	opStatus:  {},
	opPush:    {[]string{roleOwner}, []string{proxy0.String(), proxy1.String()}},
	opRemove:  {[]string{roleOwner}, []string{proxy0.String()}},
	opDeal:    {[]string{roleDealer, helper.String()}, []string{helper.String()}},
	opPredict: {[]string{roleClient}, []string{proxy0.String(), proxy1.String()}},
}

func (s *Server) answer(e *wire.Exchange, who member, r request) error {
	switch allowed, known := permissions[r.Op]; {
	case r.Op == opStatus:
		return e.Tell(guest, s.status(e.Context(), who))
	case !known || !slices.Contains(allowed.servers, s.role.String()):
		return failure(codeDenied, "it takes no request to %.20q", r.Op)
	case !slices.Contains(allowed.roles, who.Role):
		return failure(codeDenied, "%s has the role %s, and may not %s", who.Name, who.Role, r.Op)
	}
	if err := checkName("model", r.Model); err != nil {
		return err
	}
	switch r.Op {
	case opPush:
		return s.acceptPush(e, who, r)
	case opRemove:
		return s.removeModel(e, who, r.Model)
	case opDeal:
		return s.dealModel(e, r)
	default:
		return s.openSession(e, who, r)
	}
}

// guestCount keeps connections within the limits.
type guestCount struct {
	mu     sync.Mutex
	total  int
	byName map[string]int
}

func (g *guestCount) enter(who member, l limits) error {
	name := who.Name
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.byName[name] >= l.MemberConnections:
		return failure(codeLimit, "%s has reached the limit of %d connections for one member", name, l.MemberConnections)
	case g.total >= l.Connections && who.Role == roleClient: // those who run the cluster still get in
		return failure(codeLimit, "it has reached its limit of %d connections; try again later", l.Connections)
	case g.byName == nil:
		g.byName = map[string]int{}
	}
	g.total++
	g.byName[name]++
	return nil
}

func (g *guestCount) leave(name string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.total--
	g.byName[name]--
}
