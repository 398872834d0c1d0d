package party

import (
	"cmp"
	"net"
	"slices"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/door"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// service is how a party answers one kind of request, and for whom.
type service struct {
	roles  []string
	answer func(e *wire.Exchange, who config.Member, r message.Request) error
}

var (
	owners  = []string{config.Owner}
	clients = []string{config.Client}
	dealers = []string{config.Dealer, helper.String()}
)

// Host serves a caller's connection until it ends.
func (n *node) Host(c door.Caller) {
	party, partysKey := config.PartyNamed(c.Role)
	switch {
	case c.Err != nil:
		n.metrics.Failed("connect", message.Denied)
		if c.AsParty && partysKey {
			n.mesh.Blame(party, message.Failure(message.Unavailable, "%v cannot connect: %v", party, c.Err))
		}
	case c.AsParty:
		n.serveParty(party, c.Conn)
	default:
		n.serveGuest(c.Member, c.Conn)
	}
}

// serveGuest answers the one request of a guest's connection.
func (n *node) serveGuest(who config.Member, raw net.Conn) {
	options := n.network.Options(n.config, who.Name)
	options.Guest, options.Count = true, n.metrics.Counter("guests")
	e := wire.NewGuestExchange(n.ctx)
	defer e.Fail(nil)
	leave, refused := n.door.Enter(who, e.Fail)
	if refused == nil {
		defer leave()
	}
	conn := wire.NewConn(raw, options)
	defer conn.Close()

	silence := time.NewTimer(options.Patience)
	defer silence.Stop()
	select {
	case stream := <-conn.Opened():
		e.Add(guest, stream)
	case <-silence.C:
		e.Fail(message.Unavailable)
	case <-conn.Done():
		e.Fail(conn.Err())
	case <-e.Context().Done():
	}
	if e.Context().Err() != nil {
		return
	}
	start := time.Now()
	r, err := wire.Hear[message.Request](e, guest, message.MaxRequest)
	if r.Op == message.Push2 {
		r.Op = message.Push
	}
	if err = cmp.Or(err, refused); err == nil {
		err = n.answer(e, who, r)
	}
	if !slices.Contains(message.Requests, r.Op) {
		r.Op = "unknown"
	}
	if err = e.Finish(err); err != nil {
		n.log.Warn("request failed", "op", string(r.Op), "member", who.Name, "error", err)
		n.metrics.Failed(r.Op, err)
	} else if r.Op != message.Status {
		n.log.Info("request done", "op", string(r.Op), "member", who.Name, "model", r.Model, "seconds", time.Since(start).Seconds())
	}
}

func (n *node) answer(e *wire.Exchange, who config.Member, r message.Request) error {
	s, offered := n.duties.service(r.Op)
	switch {
	case r.Op == message.Status:
		return e.Tell(guest, n.status(e.Context(), who))
	case !offered:
		return message.Failure(message.Denied, "it takes no request to %.20q", r.Op)
	case !slices.Contains(s.roles, who.Role):
		return message.Failure(message.Denied, "%s has the role %s, and may not %s", who.Name, who.Role, r.Op)
	}
	if err := config.CheckName("model", r.Model); err != nil {
		return err
	}
	return s.answer(e, who, r)
}
