// Package door accepts a server's connections, finds out whose they are, and keeps
// their number within the limits.
package door

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/mesh"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

const (
	// MaxHandshakes bounds the connections whose key is not known yet. A new one pushes
	// out the oldest, so that silent ones cannot keep anybody waiting.
	MaxHandshakes = 256
	acceptPause   = 500 * time.Millisecond
)

// Door is a server's way in.
type Door struct {
	config *config.Config
	log    *slog.Logger

	mu      sync.Mutex
	pending []net.Conn
	guests  int
	byName  map[string]int
}

// New returns the door of a party.
func New(own *config.Config, log *slog.Logger) *Door {
	return &Door{config: own, log: log, byName: map[string]int{}}
}

// Caller is the outcome of a handshake.
type Caller struct {
	config.Member // empty unless its key is pinned
	Conn          net.Conn
	// AsParty says that it calls as a party, and not as a guest.
	AsParty bool
	Err     error
}

// Serve passes each caller to host, on a goroutine of its own. It returns once the
// listener is closed and those have ended.
func (d *Door) Serve(ctx context.Context, listener net.Listener, host func(Caller)) {
	var callers sync.WaitGroup
	defer callers.Wait()
	for {
		raw, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			d.log.Warn("cannot accept", "error", err)
			time.Sleep(acceptPause)
			continue
		}
		d.beginHandshake(raw)
		callers.Go(func() {
			caller := d.identify(ctx, raw)
			d.endHandshake(raw)
			if caller.Err != nil && ctx.Err() != nil {
				return
			}
			if caller.Err != nil {
				d.log.Warn("refused a connection", "from", raw.RemoteAddr().String(), "error", caller.Err)
			}
			host(caller)
		})
	}
}

func (d *Door) beginHandshake(raw net.Conn) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.pending = append(d.pending, raw); len(d.pending) > MaxHandshakes {
		_ = d.pending[0].Close()
		d.pending = slices.Delete(d.pending, 0, 1)
	}
}

func (d *Door) endHandshake(raw net.Conn) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.pending = slices.DeleteFunc(d.pending, func(c net.Conn) bool { return c == raw })
}

func (d *Door) identify(ctx context.Context, raw net.Conn) Caller {
	ctx, cancel := context.WithTimeout(ctx, d.config.Limits.Patience)
	defer cancel()
	conn, key, err := d.config.Identity.Secure(ctx, raw, false, func(key wire.PublicKey) bool {
		_, known := d.config.Pinned[key]
		return known
	})
	if err != nil {
		return Caller{Err: err}
	}
	c := Caller{Member: d.config.Pinned[key], Conn: conn}
	c.AsParty, c.Err = wire.Greet(ctx, conn, false, false)
	self, _ := config.PartyNamed(d.config.Role)
	if party, partysKey := config.PartyNamed(c.Role); c.Err == nil && c.AsParty && (!partysKey || !mesh.Dials(party, self)) {
		return Caller{Err: errors.Join(errors.New(c.Name+" may not connect as a party"), conn.Close())}
	}
	return c
}

// Enter counts in a guest's connection, unless that would pass a limit.
func (d *Door) Enter(who config.Member) (leave func(), err error) {
	limits := d.config.Limits
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.byName[who.Name] >= limits.MemberConnections:
		return nil, message.Failure(message.Limit, "%s has reached the limit of %d connections for one member", who.Name, limits.MemberConnections)
	case d.guests >= limits.Connections && who.Role == config.Client: // those who run the cluster still get in
		return nil, message.Failure(message.Limit, "it has reached its limit of %d connections; try again later", limits.Connections)
	}
	d.guests++
	d.byName[who.Name]++
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.guests--
		d.byName[who.Name]--
	}, nil
}
