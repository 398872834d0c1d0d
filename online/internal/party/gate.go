package party

import (
	"context"
	"sync"

	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// gate counts work under way, and admits none while a party is shutting down.
type gate struct {
	mu      sync.Mutex
	inside  int
	leaving [3]int
	empty   chan struct{} // closed when the last one leaves
}

// enter admits work, which must call leave once.
func (g *gate) enter() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.shutLocked(); err != nil {
		return err
	}
	if g.inside++; g.inside == 1 {
		g.empty = make(chan struct{})
	}
	return nil
}

func (g *gate) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.inside--; g.inside == 0 {
		close(g.empty)
	}
}

// shut says which party is shutting down, if any.
func (g *gate) shut() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.shutLocked()
}

func (g *gate) shutLocked() error {
	for party, n := range g.leaving {
		if n > 0 {
			return shuttingDown(wire.Parties[party])
		}
	}
	return nil
}

func shuttingDown(party primitives.Role) error {
	return message.Failure(message.Unavailable, "%v is shutting down", party)
}

// drain shuts the gate for a party and waits until it is empty. Then it calls
// meanwhile and opens the gate again; with no such function it stays shut.
func (g *gate) drain(ctx context.Context, party primitives.Role, meanwhile func()) error {
	g.mu.Lock()
	g.leaving[party]++
	empty := g.empty
	g.mu.Unlock()
	if meanwhile != nil {
		defer func() {
			g.mu.Lock()
			defer g.mu.Unlock()
			g.leaving[party]--
		}()
	}
	if empty != nil {
		select {
		case <-empty:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	if meanwhile != nil {
		meanwhile()
	}
	return nil
}
