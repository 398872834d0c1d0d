// Package party is the three servers: the leading proxy, the following proxy and the
// helper. Each is a type of its own around a [node], which is what they have in common.
//
// A file holds one piece of work, with each party's side of it: a push, a deal, a
// session, a program.
package party

import (
	"context"
	"encoding/json"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/door"
	"github.com/cecilia-mpc/cecilia/online/internal/entropy"
	"github.com/cecilia-mpc/cecilia/online/internal/mesh"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/metrics"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/supply"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

const (
	proxy0 = wire.Proxy0
	proxy1 = wire.Proxy1
	helper = wire.Helper
	guest  = wire.Guest
)

var errShutdown = message.Failure(message.Unavailable, "shutting down")

// Options is what a party is made from.
type Options struct {
	Config *config.Config
	// Store stays the caller's, to close after the party.
	Store   *store.Store
	Network mesh.Network
	Log     *slog.Logger
	// Seed makes every key predictable, and is for tests only.
	Seed string
	// Version1 sends the messages of the first release, to replay its transcripts.
	Version1 bool
	Kinds    model.Kinds
	// Describe puts a listing into the form in which it is sent.
	Describe func(Listing) json.RawMessage
}

// Party is a running server.
type Party struct {
	*node
	closing sync.Once
}

// duties is what tells the three parties apart.
type duties interface {
	// service returns how it answers a guest's request, or false if it takes none such.
	service(op message.Operation) (service, bool)
	// accept returns the work of another party's order, or nil if it takes none such.
	// It is called in the order in which the orders were sent, so it makes the claims.
	accept(o incoming) (work func() error)
	// linked is told of each new link.
	linked()
	// settle returns once the three parties agree on marks and models.
	settle(ctx context.Context) error
	// drain has the cluster admit nothing, and waits for the work under way. It calls
	// stop while that still holds.
	drain(ctx context.Context, stop func())
	// trouble says what, beyond its links, keeps the party from working, or is nil.
	trouble(ctx context.Context) error
	// level is the stock that the helper keeps for a model, if the party knows.
	level(name string) int64
	// paused says, by model, why the party is not refilling it.
	paused() map[string]string
	// complete adds its own part to a report.
	complete(r *message.Report, who config.Member, s survey, concerns func(message.Member) bool)
	dealProgram(c *call, links mesh.Links, runs int) error
	runProgram(c *call, links mesh.Links) error
	// finish is called after all other work has ended.
	finish()
}

// node is what every party has.
type node struct {
	duties   duties
	role     primitives.Role
	config   *config.Config
	network  mesh.Network
	kinds    model.Kinds
	describe func(Listing) json.RawMessage
	log      *slog.Logger
	entropy  *entropy.Source
	metrics  *metrics.Metrics
	catalog  *catalog.Catalog
	shelves  *supply.Shelves
	mesh     *mesh.Mesh
	door     *door.Door
	activity wire.Activity
	version1 bool

	ctx      context.Context
	stop     context.CancelCauseFunc
	workers  sync.WaitGroup
	busy     gate // requests at Proxy0; jobs at the others
	draining atomic.Bool
	// dealCalls and runCalls hand this party's program to the other parties' order.
	dealCalls, runCalls chan *call
}

// New makes the party that the configuration names. It has no connections yet.
func New(o Options) (*Party, error) {
	role, _ := config.PartyNamed(o.Config.Role)
	n := &node{
		role: role, config: o.Config, network: o.Network, kinds: o.Kinds, describe: o.Describe, log: o.Log, version1: o.Version1,
		entropy: entropy.New(o.Seed, role.String()), door: door.New(o.Config, o.Log),
		dealCalls: make(chan *call), runCalls: make(chan *call),
	}
	var err error
	if n.catalog, err = catalog.Open(o.Store, o.Kinds, role); err != nil {
		return nil, err
	}
	n.mesh, n.metrics = mesh.New(n.entropy), metrics.New(n.gauges)
	n.ctx, n.stop = context.WithCancelCause(context.Background())
	setting := supply.Setting{
		Role: role, Config: o.Config, Catalog: n.catalog, Mesh: n.mesh, Entropy: n.entropy, Log: o.Log,
		Activity: &n.activity, Background: n.Go, Version1: o.Version1,
	}
	switch role {
	case proxy0:
		n.duties, err = newLeader(n, o.Store, setting)
	case proxy1:
		n.duties = newFollower(n, supply.NewFollower(o.Store, setting))
	default:
		n.duties = newAssistant(n, supply.NewDealer(o.Store, setting))
	}
	if err != nil {
		n.stop(err)
		return nil, err
	}
	return &Party{node: n}, nil
}

// Go runs work with a context that ends when the party closes. Close waits for it.
func (n *node) Go(work func(context.Context)) {
	if n.ctx.Err() == nil {
		n.workers.Go(func() { work(n.ctx) })
	}
}

// Listen serves whoever calls, and keeps calling the parties that it is this one's to call.
func (p *Party) Listen(listener net.Listener) {
	context.AfterFunc(p.ctx, func() { _ = listener.Close() })
	p.Go(func(ctx context.Context) { p.door.Serve(ctx, listener, p.Host) })
	p.Go(func(ctx context.Context) {
		p.config.Watch(ctx, func(roster config.Roster) {
			p.door.SetMembers(roster)
			p.log.Info("took up a new list of members", "members", len(roster)-len(wire.Parties))
		}, func(err error) { p.log.Warn("keeping the members as they are", "error", err) })
	})
	for _, other := range wire.Others(p.role) {
		if mesh.Dials(p.role, other) {
			p.Go(func(ctx context.Context) { mesh.Redial(ctx, func() bool { return p.dial(other) }) })
		}
	}
}

// ServeMetrics answers /metrics and /healthz.
func (p *Party) ServeMetrics(listener net.Listener) {
	p.Go(func(ctx context.Context) { p.metrics.Serve(ctx, listener, p.config.Limits.Patience, p.Health) })
}

// Settle returns once the three parties agree on marks and models.
func (p *Party) Settle(ctx context.Context) error { return p.duties.settle(ctx) }

// Shutdown has the cluster admit no new request, waits for those under way until ctx
// ends, and closes the party.
func (p *Party) Shutdown(ctx context.Context) {
	p.draining.Store(true)
	p.log.Info("draining")
	p.duties.drain(ctx, p.Close)
}

// Close stops the party at once.
func (p *Party) Close() {
	p.closing.Do(func() {
		p.stop(errShutdown)
		p.workers.Wait()
		p.duties.finish()
	})
}
