package supply

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/cecilia-mpc/cecilia/dealer"
	"github.com/cecilia-mpc/cecilia/online/internal/mesh"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// ErrNoRuns is the failure of a program for which nothing is dealt.
var ErrNoRuns = message.Failure(message.ShortStock, "no stock is left for this program; all three parties must call Deal first")

// Job is one run of a program among the parties, on stock that it has claimed.
type Job struct {
	*wire.Exchange
	// Started is when the stock was claimed.
	Started time.Time

	shelves *Shelves
	config  primitives.Config
	shelf   string
	batch   bool // of a client, so that more may follow
	spans   []store.Span
	lots    []*store.Lot
	failed  func() // at Proxy0
}

func (s *Shelves) newJob(e *wire.Exchange, o message.Order) *Job {
	if o.Op == message.Score {
		e.BeDiscreet(helper)
	}
	return &Job{Exchange: e, Started: time.Now(), shelves: s, shelf: o.Shelf, batch: o.Op == message.Score, spans: o.Spans, config: primitives.Config{Role: s.Role, Link: e, Own: s.Entropy.Key("own")}}
}

// Claim starts a job on the next units of the order's shelf, and sends the order to the others.
func (l *Leader) Claim(ctx context.Context, o message.Order, units int) (*Job, error) {
	return l.claim(ctx, o, units, func() error { return nil })
}

// claim calls spend under the lock, which may refuse. Otherwise the units count as spent, since
// from then on they may be lost.
func (l *Leader) claim(ctx context.Context, o message.Order, units int, spend func() error) (*Job, error) {
	links, err := l.lead(ctx)
	if err != nil {
		return nil, err
	}
	defer l.mu.Unlock()
	if err := spend(); err != nil {
		return nil, err
	}
	if o.Spans, err = l.store.Pick(o.Shelf, uint64(units)); err != nil {
		return nil, err
	}
	if err := l.checkSeeded(o.Spans...); err != nil {
		return nil, err
	}
	j := l.newJob(wire.NewExchange(ctx), o)
	j.config.Common, j.config.Assist, j.failed = l.Entropy.Key("common"), l.Entropy.Key("assist"), l.Unsettle
	id := l.Entropy.ID("job")
	o.Key = &j.config.Common
	if err = j.Open(proxy1, links[proxy1], id, o); err == nil {
		o.Key = &j.config.Assist
		err = j.Open(helper, links[helper], id, l.orderForHelper(o))
	}
	if err == nil {
		j.lots, err = l.store.Spend(o.Shelf, o.Spans)
	}
	if err != nil {
		l.settled = mesh.Links{}
		return nil, j.Finish(err)
	}
	return j, nil
}

// Claim spends what Proxy0 has picked. Claims must be made in the order in which they
// were sent. A job that is refused must still be released.
func (f *Follower) Claim(e *wire.Exchange, o message.Order) (j *Job, refused error) {
	if j = f.newJob(e, o); len(o.Spans) == 0 || o.Key == nil {
		return j, ErrNoRuns
	}
	j.config.Common = *o.Key
	j.lots, refused = f.store.Spend(o.Shelf, o.Spans)
	return j, cmp.Or(refused, f.checkSeeded(o.Spans...))
}

// Claim is [Follower.Claim] for the helper, which only moves its mark.
func (d *Dealer) Claim(e *wire.Exchange, o message.Order) (j *Job, refused error) {
	if j = d.newJob(e, o); len(o.Spans) == 0 || o.Key == nil {
		return j, ErrNoRuns
	}
	j.config.Assist = *o.Key
	defer d.noteSpent(o)
	return j, cmp.Or(d.store.Witness(o.Shelf, o.Spans), d.checkSeeded(o.Spans...))
}

// Release lets go of the job's lots.
func (j *Job) Release() {
	for _, lot := range j.lots {
		lot.Release()
	}
}

// Task is what a job runs.
type Task struct {
	Plan     primitives.Plan // of one unit
	Program  primitives.Program
	Inputs   primitives.Values
	Standing *prg.Key
}

// Run waits until all three marks are durable, runs the task, and releases the job.
func (j *Job) Run(task Task) (primitives.Values, error) {
	defer j.Release()
	ahead := j.shelves.reader.begin()
	defer func() {
		if j.shelves.reader.end(ahead); j.batch {
			j.shelves.ReadAhead(j.shelf, task.Plan)
		}
	}()
	stock, err := j.open(task.Plan, ahead)
	if err == nil {
		defer stock.Close()
		err = j.approve()
	}
	var outputs primitives.Values
	if err == nil {
		for _, span := range j.spans {
			j.shelves.Log.Debug("using stock", "lot", strconv.FormatUint(span.Lot, 16), "from", span.From, "to", span.To)
		}
		j.config.Stock, j.config.Inputs, j.config.Standing = stock, task.Inputs, task.Standing
		outputs, err = primitives.Run(j.Context(), j.config, task.Program)
	}
	// A refused claim or a damaged lot leaves the parties with different shelves.
	if err != nil && j.failed != nil && !errors.Is(err, context.Canceled) {
		j.failed()
	}
	return outputs, err
}

func (j *Job) open(plan primitives.Plan, ahead *dealer.Ahead) (dealer.Stock, error) {
	if j.config.Role == helper {
		return dealer.Stock{}, nil
	}
	parts := make([]dealer.Part, len(j.lots))
	for i, lot := range j.lots {
		parts[i] = partOf(lot, j.spans[i])
		parts[i].Ahead = ahead
	}
	return dealer.NewStock(j.config.Role, plan, parts)
}

// approve tells the proxies that this party's mark is durable, and a proxy hears so from both others.
func (j *Job) approve() error {
	if j.config.Role == helper {
		return j.Agree(proxy0, proxy1)
	}
	peer := 1 - j.config.Role
	if err := j.Agree(peer); err != nil {
		return err
	}
	return j.Agreed(peer, helper)
}

// Traffic is a proxy's half of the job's bytes: all that it sent, and what the helper sent to it.
func (j *Job) Traffic() int {
	toPeer, _ := j.Bytes(1 - j.config.Role)
	toHelper, fromHelper := j.Bytes(helper)
	return toPeer + toHelper + fromHelper
}
