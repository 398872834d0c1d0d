package online

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/cecilia-mpc/cecilia/dealer"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// job is one run of a program among the parties, on stock that it has claimed.
//
// Proxy0 picks the stock and tells the others. Each party moves its own mark past
// it, durably, and refuses if the mark is past its start already. A proxy sends
// nothing masked until both other parties have said so. So stock is not used twice
// as long as any one store keeps its mark.
type job struct {
	*wire.Exchange
	server *Server
	config primitives.Config
	start  time.Time
	spans  []store.Span
	lots   []*store.Lot
}

// claim starts a job at Proxy0. spent, if not nil, is called under the leader's
// lock once the units are picked, since from then on they may be lost.
func (s *Server) claim(ctx context.Context, o order, units int, spent func()) (*job, error) {
	conns, err := s.lead(ctx)
	if err != nil {
		return nil, err
	}
	defer s.leader.Unlock()
	if o.Spans, err = s.store.Pick(o.Shelf, uint64(units)); err != nil {
		return nil, err
	}
	if err := s.checkSeeded(o.Spans...); err != nil {
		return nil, err
	}
	if spent != nil {
		spent()
	}
	j := s.newJob(wire.NewExchange(ctx), o)
	j.config.Common, j.config.Assist = s.entropy.key("common"), s.entropy.key("assist")
	id := s.entropy.id("job")
	o.Key = &j.config.Common
	if err = j.Open(proxy1, conns[proxy1], id, o); err == nil {
		o.Key, o.Session = &j.config.Assist, nil
		err = j.Open(helper, conns[helper], id, o)
	}
	if err == nil {
		j.lots, err = s.store.Spend(o.Shelf, o.Spans)
	}
	if err != nil {
		s.leader.settled = links{}
		return nil, j.Finish(err)
	}
	return j, nil
}

func (s *Server) newJob(e *wire.Exchange, o order) *job {
	return &job{Exchange: e, server: s, start: time.Now(), spans: o.Spans, config: primitives.Config{Role: s.role, Link: e, Own: s.entropy.key("own")}}
}

// follow makes the claim of a job at Proxy1 or the helper, and returns the rest.
func (s *Server) follow(e *wire.Exchange, conn *wire.Conn, id uint64, o order) func() error {
	j := s.newJob(e, o)
	var refused error
	switch {
	case len(o.Spans) == 0 || o.Key == nil:
		refused = errNoRuns
	case s.role == helper:
		j.config.Assist, refused = *o.Key, s.store.Witness(o.Shelf, o.Spans)
	default:
		j.config.Common = *o.Key
		j.lots, refused = s.store.Spend(o.Shelf, o.Spans)
	}
	if refused == nil {
		refused = s.checkSeeded(o.Spans...)
	}
	if refused == nil {
		refused = s.busy.enter()
	}
	return func() error {
		defer j.release()
		if refused == nil {
			defer s.busy.leave()
			other := proxy1 + helper - s.role
			conns, err := s.mesh.await(e.Context(), other)
			if refused = err; err == nil {
				e.Add(other, conns[other].Join(id))
			}
		}
		switch {
		case o.Op == opRun:
			return e.Finish(s.followProgram(j, conn, o, refused))
		case refused != nil:
			return refused
		case o.Op == opSetUp:
			return e.Finish(s.followSetUp(j, o))
		}
		return e.Finish(s.followScore(j, o))
	}
}

// release lets go of the job's lots.
func (j *job) release() {
	for _, lot := range j.lots {
		lot.Release()
	}
}

// run waits until all three marks are durable, and runs the program.
func (j *job) run(plan primitives.Plan, program primitives.Program) (primitives.Values, error) {
	defer j.release()
	stock, err := j.open(plan)
	if j.config.Stock = stock; err == nil {
		defer stock.Close()
		err = j.approve()
	}
	var outputs primitives.Values
	if err == nil {
		for _, span := range j.spans {
			j.server.log.Debug("using stock", "lot", strconv.FormatUint(span.Lot, 16), "from", span.From, "to", span.To)
		}
		outputs, err = primitives.Run(j.Context(), j.config, program)
	}
	// A refused claim or a damaged lot leaves the parties with different shelves.
	if err != nil && j.config.Role == proxy0 && !errors.Is(err, context.Canceled) {
		j.server.unsettle()
	}
	return outputs, err
}

func (j *job) open(plan primitives.Plan) (dealer.Stock, error) {
	if j.config.Role == helper {
		return dealer.Stock{}, nil
	}
	parts := make([]dealer.Part, len(j.lots))
	for i, lot := range j.lots {
		info := lot.Info()
		parts[i] = dealer.Part{Lot: lot, Units: int(info.End - info.Start), From: int(j.spans[i].From - info.Start), To: int(j.spans[i].To - info.Start)}
	}
	return dealer.NewStock(j.config.Role, plan, parts)
}

func (j *job) approve() error {
	if j.config.Role == helper {
		return agree(j.Exchange, proxy0, proxy1)
	}
	peer := 1 - j.config.Role
	if err := agree(j.Exchange, peer); err != nil {
		return err
	}
	return agreed(j.Exchange, peer, helper)
}

// traffic is a proxy's half of the job's bytes: all that it sent, and what the
// helper sent to it.
func (j *job) traffic() int {
	toPeer, _ := j.Bytes(1 - j.config.Role)
	toHelper, fromHelper := j.Bytes(helper)
	return toPeer + toHelper + fromHelper
}

// seededLot is the bit of a lot's number that marks stock dealt from a seed.
const seededLot = 1 << 63

func (s *Server) checkSeeded(spans ...store.Span) error {
	for _, span := range spans {
		if span.Lot&seededLot != 0 && !s.config.file.Testing {
			return failure(codeDenied, "seeded stock is for tests, and its configuration lacks testing = true; pushing the model again discards any that is stored")
		}
	}
	return nil
}

// standingKeys returns keys for the masks of fixed matrices that nothing else has.
func (s *Server) standingKeys() *[2]prg.Key {
	return &[2]prg.Key{s.entropy.key("standing"), s.entropy.key("standing")}
}
