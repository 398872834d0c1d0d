package online

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/mesh"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/party"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// Server is one of the three parties. Proxy0 leads: it admits requests, picks
// their stock, and decides which version of a model is current.
type Server struct {
	role  primitives.Role
	party *party.Party
	store *store.Store
	log   *slog.Logger

	closing sync.Once
	closed  error
}

// ServerOptions adjusts a server. The zero value logs nothing.
type ServerOptions struct {
	Logger *slog.Logger
}

// wiring is what local clusters, replays and tests put in place of the real thing.
type wiring struct {
	network  mesh.Network
	kinds    model.Kinds
	seed     string
	version1 bool
}

var production = wiring{network: mesh.Network{Dial: mesh.DialTCP}, kinds: kinds}

// Start opens a party's store, listens, and keeps connecting to the other parties,
// which may start before or after it. ctx bounds only the start.
func Start(ctx context.Context, config *Config, options ServerOptions) (*Server, error) {
	return production.start(ctx, config.own, options)
}

func (w wiring) start(ctx context.Context, own *config.Config, options ServerOptions) (*Server, error) {
	if _, isParty := config.PartyNamed(own.Role); !isParty {
		return nil, fmt.Errorf("the configuration is for the role %s; a server needs the helper's or a proxy's", own.Role)
	}
	storeKey, err := own.ReadStoreKey()
	if err != nil {
		return nil, err
	}
	s, err := w.newServer(own, storeKey, options)
	if err != nil {
		return nil, err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", own.Listen)
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.log.Info("listening", "address", listener.Addr().String())
	if own.Metrics != "" {
		s.serveMetrics(ctx, own.Metrics)
	}
	s.party.Listen(listener)
	return s, nil
}

func (w wiring) newServer(own *config.Config, storeKey prg.Key, options ServerOptions) (s *Server, err error) {
	s = &Server{log: cmp.Or(options.Logger, slog.New(slog.DiscardHandler)).With("party", own.Role)}
	s.role, _ = config.PartyNamed(own.Role)
	if s.store, err = store.OpenWith(own.Store, storeKey, store.Options{Logger: s.log}); err != nil {
		return nil, err
	}
	s.party, err = party.New(party.Options{
		Config: own, Store: s.store, Network: w.network, Log: s.log, Seed: w.seed, Version1: w.version1, Kinds: w.kinds, Describe: describe,
	})
	if err != nil {
		return nil, errors.Join(err, s.store.Close())
	}
	return s, nil
}

// serveMetrics logs a port that is taken, and goes on, since scoring does not depend on it.
func (s *Server) serveMetrics(ctx context.Context, address string) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		s.log.Error("serving no metrics or health check", "error", err)
		return
	}
	s.party.ServeMetrics(listener)
	s.log.Info("serving /metrics and /healthz", "address", listener.Addr().String())
}

// Deal stocks the proxies for this many more runs of a program. All three parties
// call it, with the same program; it needs no input. The stock outlives restarts.
func (s *Server) Deal(ctx context.Context, program primitives.Program, runs int) error {
	return s.party.Deal(ctx, program, runs)
}

// Run runs a program once on dealt stock, and returns the outputs meant for this
// party. All three parties call it, with the same program and each with its own
// inputs, and they make their calls of Deal and Run in the same order. label is a
// public name for this run, such as a serial number; the run fails unless all three
// give the same, so that inputs meant for different runs never meet.
func (s *Server) Run(ctx context.Context, label string, program primitives.Program, inputs primitives.Values) (primitives.Values, error) {
	return s.party.Run(ctx, label, program, inputs)
}

func (s *Server) dealAndRun(ctx context.Context, program primitives.Program, inputs primitives.Values) (primitives.Values, error) {
	if err := s.Deal(ctx, program, 1); err != nil {
		return nil, err
	}
	return s.Run(ctx, "", program, inputs)
}

// Failed is closed if the server's store can never work again in this process. Close then says why.
func (s *Server) Failed() <-chan struct{} { return s.store.Failed() }

// Shutdown has the cluster admit no new request, waits for those under way until
// ctx ends, and closes the server. Dealing stops, and can be resumed.
func (s *Server) Shutdown(ctx context.Context) error {
	s.party.Shutdown(ctx)
	return s.Close()
}

// Close stops the server at once. Requests under way fail, and their stock is lost.
func (s *Server) Close() error {
	s.closing.Do(func() {
		s.party.Close()
		select {
		case <-s.store.Failed():
			s.closed = fmt.Errorf("the store has failed: %w", s.store.Err())
			s.log.Error("stopping", "error", s.closed)
		default:
		}
		s.closed = cmp.Or(s.closed, s.store.Close())
		s.log.Info("stopped")
	})
	return s.closed
}
