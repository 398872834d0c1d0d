// Package mesh reaches the parties, holds a party's links to the other two, and opens
// orders over them.
package mesh

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/entropy"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// linkGrace is how long work waits for a party that may be just starting.
const linkGrace = 3 * time.Second

// Mesh holds a party's links to the other two.
type Mesh struct {
	entropy *entropy.Source

	mu      sync.Mutex
	conns   Links
	why     [3]error // of the last attempt to connect
	changed chan struct{}
}

// Links is a connection to each party that some work needs.
type Links [3]*wire.Conn

// New returns a mesh with no links.
func New(source *entropy.Source) *Mesh { return &Mesh{entropy: source} }

// Set makes conn the link to a party, and drops the one before.
func (m *Mesh) Set(party primitives.Role, conn *wire.Conn) {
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

// Blame records why a party is not connected, and reports whether that is news.
func (m *Mesh) Blame(party primitives.Role, err error) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	news := m.why[party] == nil || m.why[party].Error() != err.Error()
	m.why[party] = err
	return news
}

// link returns a live link, or why there is none and a channel to wait on.
func (m *Mesh) link(party primitives.Role) (*wire.Conn, <-chan struct{}, error) {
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
		why = message.Failure(message.Unavailable, "%v has not connected", party)
	}
	return nil, m.changed, why
}

// Now returns links to these parties, or why the first that is down has none.
func (m *Mesh) Now(wanted ...primitives.Role) (found Links, why error) {
	for _, party := range wanted {
		if found[party], _, why = m.link(party); why != nil {
			return Links{}, why
		}
	}
	return found, nil
}

// Up reports whether these parties are connected.
func (m *Mesh) Up(parties ...primitives.Role) bool {
	_, why := m.Now(parties...)
	return why == nil
}

// EverUp reports whether each of these parties has connected at some time.
func (m *Mesh) EverUp(parties ...primitives.Role) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return !slices.ContainsFunc(parties, func(party primitives.Role) bool { return m.conns[party] == nil })
}

// Await returns links to these parties, waiting a little for those that are down.
func (m *Mesh) Await(ctx context.Context, wanted ...primitives.Role) (Links, error) {
	var found Links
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
			return Links{}, why
		case <-ctx.Done():
			return Links{}, context.Cause(ctx)
		}
	}
	return found, nil
}

// Ask opens an exchange on these links, lets talk carry it on, and finishes it.
func (m *Mesh) Ask(ctx context.Context, links Links, o message.Order, talk func(e *wire.Exchange) error) error {
	e, id := wire.NewExchange(ctx), m.entropy.ID(string(o.Op))
	for party, conn := range links {
		if conn == nil {
			continue
		}
		if err := e.Open(wire.Parties[party], conn, id, o); err != nil {
			return e.Finish(err)
		}
	}
	return e.Finish(talk(e))
}

// AskOf is Ask of one party, once it is connected.
func (m *Mesh) AskOf(ctx context.Context, party primitives.Role, o message.Order, talk func(e *wire.Exchange) error) error {
	links, err := m.Await(ctx, party)
	if err != nil {
		return err
	}
	return m.Ask(ctx, links, o, talk)
}
