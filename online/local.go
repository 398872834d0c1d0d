package online

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cecilia-mpc/cecilia/online/internal/client"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/mesh"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/supply"
	"github.com/cecilia-mpc/cecilia/online/internal/transcript"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// LocalOptions adjusts a local cluster.
type LocalOptions struct {
	// Seed makes every message on every link the same from run to run, as long as
	// requests are made one at a time. It makes all randomness predictable, so it
	// is FOR TESTS ONLY.
	Seed string
	// Transcript is a new or empty folder in which to record a seeded run for [Replay].
	// The record holds the seed and all shares, and so every secret.
	Transcript string
	// RTT delays every link, the clients' too, by this round-trip time.
	RTT time.Duration
	// InMemory replaces TCP by pipes, so that no port is opened.
	InMemory bool
}

// Local is a whole cluster in this process: three real servers on loopback, each
// with its own keys and a temporary store, and a member of each other role.
type Local struct {
	Owner, Dealer, Client *Client

	dir      string
	servers  [3]*Server
	recorder *transcript.Recorder
}

// StartLocal starts a cluster and waits until its parties are connected. Close
// removes its stores.
func StartLocal(ctx context.Context, options LocalOptions) (*Local, error) {
	return production.startLocal(ctx, options)
}

func (w wiring) startLocal(ctx context.Context, options LocalOptions) (_ *Local, err error) {
	if options.Transcript != "" && options.Seed == "" {
		return nil, errors.New("a transcript needs a seed")
	}
	l := &Local{}
	var listeners [3]net.Listener
	defer func() {
		if err == nil {
			return
		}
		for _, listener := range listeners {
			if listener != nil {
				_ = listener.Close()
			}
		}
		_ = l.Close()
	}()
	if options.Seed != "" {
		if l.recorder, err = transcript.NewRecorder(options.Seed, options.Transcript); err != nil {
			return nil, err
		}
		w.seed, w.network.Tap = options.Seed, l.recorder.Record
	}
	if l.dir, err = os.MkdirTemp("", "cecilia-"); err != nil {
		return nil, err
	}
	lan := mesh.NewLocal(options.RTT, options.InMemory)
	w.network.Dial = lan.Dial
	var addresses [3]string
	for party := range listeners {
		if listeners[party], err = lan.Listen(ctx); err != nil {
			return nil, err
		}
		addresses[party] = listeners[party].Addr().String()
	}
	configs, err := config.Local(l.dir, addresses, options.Seed != "")
	if err != nil {
		return nil, err
	}
	l.Owner, l.Dealer, l.Client = w.newClient(configs[3]), w.newClient(configs[4]), w.newClient(configs[5])
	for party := range l.servers {
		if l.servers[party], err = w.newServer(configs[party], prg.NewKey(), ServerOptions{}); err != nil {
			return nil, err
		}
		l.servers[party].party.Listen(listeners[party])
	}
	return l, l.servers[wire.Proxy0].party.Settle(ctx)
}

// Close stops the cluster, removes its stores, and completes its transcript.
func (l *Local) Close() error {
	var errs [5]error
	if l.recorder != nil {
		errs[3] = l.recorder.Close()
	}
	_ = l.each(context.Background(), func(_ context.Context, s *Server) error {
		errs[s.role] = s.Close()
		return nil
	})
	if l.dir != "" {
		errs[4] = os.RemoveAll(l.dir)
	}
	return errors.Join(errs[:]...)
}

// Digest returns the SHA-256 digest of all messages so far, or "" without a seed.
func (l *Local) Digest() string {
	if l.recorder == nil {
		return ""
	}
	return l.recorder.Digest()
}

func (l *Local) each(ctx context.Context, f func(context.Context, *Server) error) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, s := range l.servers {
		if s != nil {
			group.Go(func() error { return f(ctx, s) })
		}
	}
	return group.Wait()
}

// Run deals stock for one run of a program and runs it. Inputs and outputs are by
// role, and each party is given only its own.
func (l *Local) Run(ctx context.Context, program primitives.Program, inputs [3]primitives.Values) (outputs [3]primitives.Values, err error) {
	if _, err := primitives.PlanOf(ctx, program); err != nil {
		return outputs, err
	}
	err = l.each(ctx, func(ctx context.Context, s *Server) (err error) {
		outputs[s.role], err = s.dealAndRun(ctx, program, inputs[s.role])
		return err
	})
	return outputs, err
}

// RunLocal is [Local.Run] on a cluster of its own.
func RunLocal(ctx context.Context, program primitives.Program, inputs [3]primitives.Values, options LocalOptions) ([3]primitives.Values, error) {
	l, err := StartLocal(ctx, options)
	if err != nil {
		return [3]primitives.Values{}, err
	}
	outputs, err := l.Run(ctx, program, inputs)
	return outputs, errors.Join(err, l.Close())
}

// Score deals and scores in turns of about this much, which bounds its disk and memory.
const (
	turnBytes    = 4 * supply.LotBytes
	turnResidues = 1 << 18
)

// Score pushes a model, and then deals for and scores the queries, passing their
// scores to emit in order.
func (l *Local) Score(ctx context.Context, model *rkn.Model, options private.Options, queries iter.Seq2[private.Query, error], emit func(private.Query, []float64) error) (Stats, error) {
	return l.score(ctx, func(ctx context.Context, name string) error {
		return l.Owner.Push(ctx, name, model, PushOptions{Options: options})
	}, queries, emit)
}

func (l *Local) score(ctx context.Context, push func(ctx context.Context, name string) error, queries iter.Seq2[private.Query, error], emit func(private.Query, []float64) error) (Stats, error) {
	const name = "local"
	var stats Stats
	start := time.Now()
	if err := push(ctx, name); err != nil {
		return stats, err
	}
	session, err := l.Client.Open(ctx, name)
	if err != nil {
		return stats, err
	}
	defer session.Close()
	stats.SetupSeconds = time.Since(start).Seconds()

	var batches []client.Packed[private.Query]
	var units int64
	unit := model.UnitOf(session.session.Codec())
	turn := func() error {
		start, residues := time.Now(), unit.Residues(units)
		dealt, err := l.Dealer.Deal(ctx, name, DealOptions{Residues: residues})
		if err != nil {
			return fmt.Errorf("dealing: %w", err)
		}
		offline := time.Since(start).Seconds()
		cost, err := session.session.ScoreBatches(ctx, residues, withoutErrors(batches), emit)
		next := statsOf(cost)
		next.OfflineSeconds, next.StockBytes = offline, dealt.Bytes[0]+dealt.Bytes[1]
		stats.Add(next)
		batches, units = nil, 0
		return err
	}
	for p, err := range client.Pack(session.session.Codec(), queries) {
		more := units + int64(p.Batch.Rows())
		if err == nil && units > 0 && (unit.Residues(more) > turnResidues || more*session.session.UnitBytes() > turnBytes) {
			err = turn()
		}
		if err != nil {
			return stats, err
		}
		batches, units = append(batches, p), units+int64(p.Batch.Rows())
	}
	if units > 0 {
		err = turn()
	}
	stats.TranscriptSHA256 = l.Digest()
	return stats, err
}

func withoutErrors[T any](items []T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for _, item := range items {
			if !yield(item, nil) {
				return
			}
		}
	}
}
