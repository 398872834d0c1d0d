// Package client makes an owner's, a dealer's or a lab's requests of the servers.
package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/entropy"
	"github.com/cecilia-mpc/cecilia/online/internal/mesh"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

const (
	proxy0 = wire.Proxy0
	proxy1 = wire.Proxy1
	helper = wire.Helper
)

// startGrace is how long a client tries again when a server refuses to connect.
const startGrace = 2 * time.Second

// Client is safe for concurrent use, and holds no connection between calls.
type Client struct {
	Config  *config.Config
	network mesh.Network
	entropy *entropy.Source
}

// New returns a member's client. A seed is for tests only.
func New(own *config.Config, network mesh.Network, seed string) *Client {
	return &Client{own, network, entropy.New(seed, own.Role)}
}

// visit is a client's exchange with servers, each on a connection of its own.
type visit struct {
	*wire.Exchange
	client *Client
	conns  []*wire.Conn
}

func (c *Client) visit(ctx context.Context) *visit {
	return &visit{Exchange: wire.NewGuestExchange(ctx), client: c}
}

func (v *visit) request(party primitives.Role, r message.Request) error {
	c := v.client
	r.Speaks = message.Version
	raw, err := c.network.Connect(v.Context(), c.Config, party, false)
	// A server that has only just been started is not listening yet.
	for start := time.Now(); errors.Is(err, syscall.ECONNREFUSED) && r.Op != message.Status && time.Since(start) < startGrace; {
		time.Sleep(mesh.MinRedialPause)
		raw, err = c.network.Connect(v.Context(), c.Config, party, false)
	}
	if err != nil {
		return err
	}
	options := c.network.Options(c.Config, party.String())
	options.Reticent = true
	conn := wire.NewConn(raw, options)
	v.conns = append(v.conns, conn)
	return v.Open(party, conn, c.entropy.ID("stream to "+party.String()), r)
}

func (v *visit) end(err error) error {
	err = v.Finish(err)
	for _, conn := range v.conns {
		conn.Close()
	}
	v.conns = nil
	return err
}

// call makes a request of one party and lets talk carry it on.
func (c *Client) call(ctx context.Context, party primitives.Role, r message.Request, talk func(e *wire.Exchange) error) error {
	v := c.visit(ctx)
	if err := v.request(party, r); err != nil {
		return v.end(err)
	}
	return v.end(talk(v.Exchange))
}

// Command makes a request that a party only has to say is done.
func (c *Client) Command(ctx context.Context, party primitives.Role, r message.Request) error {
	return explainOldServer(c.call(ctx, party, r, func(e *wire.Exchange) error { return e.Agreed(party) }))
}

// explainOldServer adds to the words with which the first release refuses a later request.
func explainOldServer(err error) error {
	if errors.Is(err, message.Denied) && strings.Contains(err.Error(), "takes no request to") {
		return fmt.Errorf("%w; it runs an older release, and its operator must upgrade it", err)
	}
	return err
}

// Deal has the helper stock the proxies for a model.
func (c *Client) Deal(ctx context.Context, name string, order message.DealOrder, report func(message.DealProgress)) error {
	return c.call(ctx, helper, message.Request{Op: message.Deal, Model: name, Deal: &order}, func(e *wire.Exchange) error {
		for {
			progress, err := wire.Hear[message.DealProgress](e, helper, message.MaxRequest)
			if err != nil {
				return err
			}
			if report(progress); order.DryRun || progress.Dealt == progress.Residues {
				return e.AwaitEnd(helper)
			}
		}
	})
}

// Reports asks all three parties for their status, at once.
func (c *Client) Reports(ctx context.Context) (reports [3]message.Report, errs [3]error) {
	var wg sync.WaitGroup
	for _, party := range wire.Parties {
		wg.Go(func() {
			errs[party] = c.call(ctx, party, message.Request{Op: message.Status}, func(e *wire.Exchange) (err error) {
				reports[party], err = wire.Hear[message.Report](e, party, wire.MaxControl)
				return err
			})
		})
	}
	wg.Wait()
	return reports, errs
}
