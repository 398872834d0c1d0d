// Package door accepts a server's connections, finds out whose they are, and keeps
// their number within the limits. It holds the list of members, which can change.
package door

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/mesh"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

const (
	// MaxHandshakes bounds the connections whose key is not known yet.
	MaxHandshakes = 256
	acceptPause   = 500 * time.Millisecond
)

// Door is a server's way in.
type Door struct {
	config *config.Config
	log    *slog.Logger

	handshakes *Crowd
	maxGuests  int

	mu       sync.Mutex
	roster   config.Roster
	visitors map[*visitor]bool
}

// New returns the door of a party.
func New(own *config.Config, log *slog.Logger) *Door {
	return &Door{
		config: own, log: log, handshakes: NewCrowd(MaxHandshakes), maxGuests: descriptorShare(own.Limits.Connections, 4),
		roster: own.Pinned, visitors: map[*visitor]bool{},
	}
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
		d.handshakes.Add(raw)
		callers.Go(func() {
			caller := d.identify(ctx, raw)
			d.handshakes.Remove(raw)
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

func (d *Door) identify(ctx context.Context, raw net.Conn) Caller {
	ctx, cancel := context.WithTimeout(ctx, d.config.Limits.Patience)
	defer cancel()
	roster := d.Members()
	conn, key, err := d.config.Identity.Secure(ctx, raw, false, func(key wire.PublicKey) bool {
		_, known := roster[key]
		return known
	})
	if err != nil {
		return Caller{Err: err}
	}
	c := Caller{Member: roster[key], Conn: conn}
	c.AsParty, c.Err = wire.Greet(ctx, conn, false, false)
	self, _ := config.PartyNamed(d.config.Role)
	if party, partysKey := config.PartyNamed(c.Role); c.Err == nil && c.AsParty && (!partysKey || !mesh.Dials(party, self)) {
		return Caller{Err: errors.Join(errors.New(c.Name+" may not connect as a party"), conn.Close())}
	}
	return c
}
