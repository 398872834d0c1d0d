package online

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// startGrace is how long a client tries again when a server refuses to connect.
const startGrace = 2 * time.Second

// Client makes requests of a cluster as one member, whose role decides which are
// granted. It is safe for concurrent use, and holds no connection between calls.
type Client struct {
	config  *Config
	network network
	entropy *entropy
}

// NewClient returns a client with a member's configuration.
func NewClient(config *Config) *Client { return newClient(config, network{dial: dialTCP}) }

func newClient(config *Config, n network) *Client {
	return &Client{config, n, newEntropy(n.seed, config.file.Role)}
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

func (v *visit) request(party primitives.Role, r request) error {
	c := v.client
	raw, err := c.network.connect(v.Context(), c.config, party, false)
	// A server that has only just been started is not listening yet.
	for start := time.Now(); errors.Is(err, syscall.ECONNREFUSED) && r.Op != opStatus && time.Since(start) < startGrace; {
		time.Sleep(minRedialPause)
		raw, err = c.network.connect(v.Context(), c.config, party, false)
	}
	if err != nil {
		return err
	}
	options := c.network.options(c.config, party.String())
	options.Reticent = true
	conn := wire.NewConn(raw, options)
	v.conns = append(v.conns, conn)
	return v.Open(party, conn, c.entropy.id("stream to "+party.String()), r)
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
func (c *Client) call(ctx context.Context, party primitives.Role, r request, talk func(e *wire.Exchange) error) error {
	v := c.visit(ctx)
	if err := v.request(party, r); err != nil {
		return v.end(err)
	}
	return v.end(talk(v.Exchange))
}

// PushOptions says how a model is scored and by whom.
type PushOptions struct {
	private.Options
	// Clients names those who may use the model, or is "*" for every client. If it
	// is empty, the clients in the owner's configuration may.
	Clients []string
}

// Push splits a model on this machine and has the proxies set it up under a name.
// It replaces the owner's model of that name, and discards that one's stock, only
// once the new one is safe at all three parties.
func (c *Client) Push(ctx context.Context, name string, model *rkn.Model, options PushOptions) error {
	if err := checkName("model", name); err != nil {
		return err
	}
	u := upload{Clients: options.Clients}
	if len(u.Clients) == 0 {
		u.Clients = c.config.file.Clients
	}
	if len(u.Clients) == 0 && c.config.file.Role == roleOwner {
		return fmt.Errorf("nobody could use the model: name its clients, or %q for all, with the push or as clients in the configuration", everyClient)
	}
	u.Clients = slices.Compact(slices.Sorted(slices.Values(u.Clients)))
	var shares [2][]uint64
	var err error
	if u.Spec, shares, err = private.Share(ctx, model, options.Options, c.entropy.key("model").Stream(0)); err != nil {
		return err
	}
	v, r := c.visit(ctx), request{Op: opPush, Model: name, Instance: c.entropy.id("instance")}
	for _, proxy := range []primitives.Role{proxy1, proxy0} {
		if err = v.request(proxy, r); err == nil {
			err = v.Tell(proxy, u)
		}
		if err == nil {
			err = v.Send(proxy, toBytes(shares[proxy]...))
		}
		if err == nil {
			err = agreed(v.Exchange, proxy)
			if err != nil && proxy == proxy0 && v.conns[1].Err() != nil && errors.Is(err, v.conns[1].Err()) {
				_ = v.end(err)
				return fmt.Errorf("%w; if the push was just finishing it has taken effect, and the model then has no stock", err)
			}
		}
		if err != nil {
			break
		}
		// Proxy0 alone knows whether the push went through, so it has the last word.
		v.Unwatch(proxy)
	}
	return v.end(err)
}

// Remove erases the owner's model of this name, and its stock.
func (c *Client) Remove(ctx context.Context, name string) error {
	return c.call(ctx, proxy0, request{Op: opRemove, Model: name}, func(e *wire.Exchange) error { return agreed(e, proxy0) })
}

// DealOptions says how much stock to deal.
type DealOptions struct {
	Residues int64 `json:"residues"`
	// TopUp deals only what is missing for Residues to be in stock.
	TopUp bool `json:"top_up,omitempty"`
	// DryRun only says what the deal would take.
	DryRun bool `json:"dry_run,omitempty"`
	// Seed makes the stock predictable, so it is FOR TESTS ONLY. Servers refuse it
	// unless they are configured for testing.
	Seed string `json:"seed,omitempty"`
	// Progress, if not nil, is called before the first lot and after each.
	Progress func(DealProgress) `json:"-"`
}

// DealProgress is the state of a deal, in residues and bytes.
type DealProgress struct {
	Residues int64    `json:"residues"` // that this call deals
	Dealt    int64    `json:"dealt"`    // of those, safely stored
	Resumed  int64    `json:"resumed"`  // dealt by an interrupted call for the same number
	Left     int64    `json:"left"`     // in stock at the start, plus Dealt
	Bytes    [2]int64 `json:"bytes"`    // that each proxy stores for Residues
	Free     [2]int64 `json:"free"`     // on each proxy's disk at the start; −1 if unknown
}

// Deal has the helper stock the proxies for a model, while they serve. What an
// interrupted call has stored is kept, and the same call again deals the rest.
func (c *Client) Deal(ctx context.Context, model string, options DealOptions) (progress DealProgress, err error) {
	err = c.call(ctx, helper, request{Op: opDeal, Model: model, Deal: &options}, func(e *wire.Exchange) error {
		for {
			latest, err := wire.Hear[DealProgress](e, helper, maxRequest)
			if err != nil {
				return err
			}
			if progress = latest; options.Progress != nil {
				options.Progress(progress)
			}
			if options.DryRun || progress.Dealt == progress.Residues {
				return awaitEnd(e, helper)
			}
		}
	})
	return progress, err
}
