package online

import (
	"context"

	"github.com/cecilia-mpc/cecilia/online/internal/client"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// Client makes requests of a cluster as one member, whose role decides which are
// granted. It is safe for concurrent use, and holds no connection between calls.
type Client struct {
	client *client.Client
	kinds  model.Kinds
}

// NewClient returns a client with a member's configuration.
func NewClient(config *Config) *Client { return production.newClient(config.own) }

func (w wiring) newClient(own *config.Config) *Client {
	return &Client{client.New(own, w.network, w.seed), w.kinds}
}

// PushOptions says how a model is scored and by whom.
type PushOptions struct {
	private.Options
	// Clients names those who may use the model, or is "*" for every client. If it
	// is empty, the clients in the owner's configuration may, or those of the
	// model that serves if this one is staged or they have been changed since its push.
	Clients []string
	// Staged puts the model beside the one that serves, until [Client.Promote].
	Staged bool
	// Split, if not nil, is called once the model is split, when the servers start on it.
	Split func()
}

// Push splits a model on this machine and has the proxies set it up under a name.
// It replaces the owner's model of that name, and discards that one's stock, only
// once the new one is safe at all three parties.
func (c *Client) Push(ctx context.Context, name string, model *rkn.Model, options PushOptions) error {
	return c.client.Push(ctx, name, options.Clients, options.Staged, splitRKN(ctx, model, options))
}

// Promote has the staged version of a model serve. Requests under way finish on the old one,
// which is then discarded with its stock.
func (c *Client) Promote(ctx context.Context, name string) error {
	return c.client.Command(ctx, wire.Proxy0, message.Request{Op: message.Promote, Model: name})
}

// Grant lets more clients use the owner's model, or all of them for "*". The stock is kept.
func (c *Client) Grant(ctx context.Context, name string, clients ...string) error {
	return c.client.Command(ctx, wire.Proxy0, message.Request{Op: message.Grant, Model: name, Clients: clients})
}

// Revoke undoes Grant. The clients' requests under way end before their next batch.
func (c *Client) Revoke(ctx context.Context, name string, clients ...string) error {
	return c.client.Command(ctx, wire.Proxy0, message.Request{Op: message.Revoke, Model: name, Clients: clients})
}

// Remove erases the owner's model of this name, and its stock.
func (c *Client) Remove(ctx context.Context, name string) error {
	return c.client.Command(ctx, wire.Proxy0, message.Request{Op: message.Remove, Model: name})
}

// DealOptions says how much stock to deal.
type DealOptions struct {
	// Residues is rounded up to whole sequences for a network.
	Residues int64 `json:"residues"`
	// TopUp deals only what is missing for Residues to be in stock.
	TopUp bool `json:"top_up,omitempty"`
	// DryRun only says what the deal would take.
	DryRun bool `json:"dry_run,omitempty"`
	// Seed makes the stock predictable, so it is FOR TESTS ONLY. Servers refuse it
	// unless they are configured for testing.
	Seed string `json:"seed,omitempty"`
	// Staged deals for the version that waits to be promoted.
	Staged bool `json:"staged,omitempty"`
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
	// AlsoStaged says that the model has a staged version too, which this call does not deal for.
	AlsoStaged bool `json:"also_staged,omitempty"`
}

// Deal has the helper stock the proxies for a model, while they serve. What an
// interrupted call has stored is kept, and the same call again deals the rest.
func (c *Client) Deal(ctx context.Context, model string, options DealOptions) (progress DealProgress, err error) {
	order := message.DealOrder{Residues: options.Residues, TopUp: options.TopUp, DryRun: options.DryRun, Seed: options.Seed, Staged: options.Staged}
	err = c.client.Deal(ctx, model, order, func(latest message.DealProgress) {
		if progress = DealProgress(latest); options.Progress != nil {
			options.Progress(progress)
		}
	})
	return progress, err
}

// Keep has the helper keep this many residues in stock for a model from now on, through
// restarts and new pushes. A larger request then runs as stock arrives. 0 ends that. It
// returns at once, and the helper deals in the background.
func (c *Client) Keep(ctx context.Context, model string, residues int64) error {
	return c.client.Command(ctx, wire.Helper, message.Request{Op: message.Keep, Model: model, Level: residues})
}
