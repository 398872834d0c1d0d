package online

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// batchMemory bounds what the batches that run at once work in. As many again have
// their stock claimed meanwhile, so that the cores do not wait for a synced write.
const batchMemory = 96 << 20

var errShutdown = failure(wire.Unavailable, "shutting down")

// Server is one of the three parties. Proxy0 leads: it admits requests, picks
// their stock, and decides which version of a model is current.
type Server struct {
	role    primitives.Role
	config  *Config
	network network
	log     *slog.Logger
	entropy *entropy
	metrics *metrics
	store   *store.Store
	catalog *catalog

	ctx     context.Context
	stop    context.CancelCauseFunc
	workers sync.WaitGroup
	closing sync.Once
	closed  error

	mesh       mesh
	guests     guestCount
	handshakes handshakes
	busy       gate // requests at Proxy0; jobs at the others
	draining   atomic.Bool

	leader           leader
	usage            usage
	claimed, running *semaphore.Weighted
	uploads          registry[uint64, *stagedModel]
	sessions         registry[sessionName, *session]
	turns            turns
	// dealCalls and runCalls hand this party's program to the other parties' order.
	dealCalls, runCalls chan *call
}

// ServerOptions adjusts a server. The zero value logs nothing.
type ServerOptions struct {
	Logger *slog.Logger
}

// Start opens a party's store, listens, and keeps connecting to the other parties,
// which may start before or after it. ctx bounds only the start.
func Start(ctx context.Context, config *Config, options ServerOptions) (*Server, error) {
	if _, isParty := partyNamed(config.file.Role); !isParty {
		return nil, fmt.Errorf("the configuration is for the role %s; a server needs the helper's or a proxy's", config.file.Role)
	}
	storeKey, err := readStoreKey(config.file.StoreKey, config.file.Store)
	if err != nil {
		return nil, err
	}
	s, err := newServer(config, storeKey, network{dial: dialTCP}, options)
	if err != nil {
		return nil, err
	}
	if s.network.listener, err = new(net.ListenConfig).Listen(ctx, "tcp", config.file.Listen); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.log.Info("listening", "address", s.network.listener.Addr().String())
	s.serveMetrics(ctx)
	s.connect()
	return s, nil
}

func newServer(config *Config, storeKey prg.Key, n network, options ServerOptions) (*Server, error) {
	st, err := store.Open(config.file.Store, storeKey)
	if err != nil {
		return nil, err
	}
	role, _ := partyNamed(config.file.Role)
	c, err := openCatalog(st, role)
	if err != nil {
		return nil, errors.Join(err, st.Close())
	}
	s := &Server{
		role: role, config: config, network: n, store: st, catalog: c,
		log:     cmp.Or(options.Logger, slog.New(slog.DiscardHandler)).With("party", role.String()),
		entropy: newEntropy(n.seed, role.String()),
		claimed: semaphore.NewWeighted(2 * batchMemory), running: semaphore.NewWeighted(batchMemory),
		dealCalls: make(chan *call), runCalls: make(chan *call),
	}
	s.leader.ledger = ledger{map[string]int64{}, map[string]int64{}}
	if err := s.loadUsage(); err != nil {
		return nil, errors.Join(err, st.Close())
	}
	s.metrics = newMetrics(s)
	s.ctx, s.stop = context.WithCancelCause(context.Background())
	return s, nil
}

// workPatience is how long a party that is connected may take over a step that is
// short by nature. A hung disk looks like that.
func (s *Server) workPatience() time.Duration { return 3 * s.config.file.Limits.Patience }

func (s *Server) connect() {
	s.workers.Go(s.accept)
	if s.role == proxy0 {
		s.workers.Go(s.keepUsage)
	}
	for _, party := range s.others() {
		if dials(s.role, party) {
			s.workers.Go(func() { s.keepDialling(party) })
		}
	}
}

// Shutdown has the cluster admit no new request, waits for those under way until
// ctx ends, and closes the server. Dealing stops, and can be resumed.
func (s *Server) Shutdown(ctx context.Context) error {
	s.draining.Store(true)
	s.log.Info("draining")
	wait := func() error { return s.busy.drain(ctx, s.role, nil) }
	if conn, _, down := s.mesh.link(proxy0); s.role == proxy0 || down != nil {
		_ = wait()
	} else {
		// The stream stays open until the link closes, and Proxy0 admits nothing meanwhile.
		e := wire.NewExchange(ctx)
		if e.Open(proxy0, conn, s.entropy.id(string(opDrain)), order{Op: opDrain}) == nil {
			_ = agreed(e, proxy0)
		}
		_ = wait()
		defer e.Finish(nil) //nolint:errcheck // it returns the nil it is given
	}
	return s.Close()
}

// drainFor is Proxy0's side of another party's Shutdown.
func (s *Server) drainFor(e *wire.Exchange, party primitives.Role) error {
	return s.busy.drain(e.Context(), party, func() {
		if agree(e, party) == nil {
			_ = awaitEnd(e, party)
		}
	})
}

// Close stops the server at once. Requests under way fail, and their stock is lost.
func (s *Server) Close() error {
	s.closing.Do(func() {
		s.stop(errShutdown)
		if s.network.listener != nil {
			_ = s.network.listener.Close()
		}
		s.workers.Wait()
		s.saveUsage()
		s.closed = s.store.Close()
		s.log.Info("stopped")
	})
	return s.closed
}
