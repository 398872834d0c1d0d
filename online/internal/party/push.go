package party

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/keyed"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/supply"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// A push leaves its share with Proxy1 and then gives Proxy0 the other. Proxy0 has the
// helper deal the set-up, leads it, and waits until all three have stored the new
// instance. Only then does it point the name at it, in one durable write.

// maxShareWords is the share of a model file of 1 GiB in float32, with its L.
const maxShareWords = 1<<28 + 1<<24

// proxy is what both proxies have.
type proxy struct {
	*node
	pushes  keyed.Turns // by owner
	uploads keyed.Map[uint64, *upload]
}

// upload is an owner's share, held in memory while its push lasts.
type upload struct {
	record              catalog.Record
	model               model.Model
	plan                primitives.Plan // of the set-up
	share               []uint64
	staged, sameClients bool
	standing            atomic.Pointer[prg.Key]
}

// planSetUp also finds a model that could be set up, but not dealt for or scored.
func planSetUp(ctx context.Context, m model.Model) (primitives.Plan, error) {
	if m.ShareWords() > maxShareWords {
		return nil, message.Failure(message.Limit, "the model is over the limit of 1 GiB")
	}
	// No batch is smaller than a unit, and the helper's memory for a batch grows with the proxies'.
	if need := m.RowMemory(); need > message.BatchMemory {
		return nil, message.Failure(message.Limit, "a proxy would work in %d MiB for one sequence, over the limit of %d", (need-1)>>20+1, message.BatchMemory>>20)
	}
	plan, err := m.SetUpPlan(ctx)
	if err != nil {
		return nil, err
	}
	unit, err := m.ResiduePlan(ctx)
	return plan, cmp.Or(err, supply.CheckDealable(plan, unit))
}

// withUpload takes in an owner's share, and holds it while then runs.
func (p *proxy) withUpload(e *wire.Exchange, who config.Member, r message.Request, then func(*upload) error) error {
	if err := cmp.Or(p.catalog.CheckOwner(who.Name, r.Model), p.shelves.CheckUnused(r.Instance)); err != nil {
		return err
	}
	// Shares are held in memory, so each owner's pushes take turns.
	done, err := p.pushes.Take(e.Context(), who.Name)
	if err != nil {
		return err
	}
	defer done()
	u, err := p.receiveUpload(e, who, r)
	if err != nil {
		return err
	}
	if _, added := p.uploads.Add(r.Instance, u); !added {
		return message.Failure(message.Denied, "the push reuses the number of another")
	}
	defer p.uploads.Remove(r.Instance)
	return then(u)
}

func (p *proxy) receiveUpload(e *wire.Exchange, who config.Member, r message.Request) (*upload, error) {
	announced, err := wire.Hear[message.Upload](e, guest, wire.MaxControl)
	if err != nil {
		return nil, err
	}
	u := &upload{
		record: catalog.Record{Name: r.Model, Owner: who.Name, Clients: announced.Clients, Description: announced.Description},
		staged: announced.Staged, sameClients: announced.SameClients,
	}
	if u.model, err = p.kinds.Open(announced.Description); err != nil {
		return nil, err
	}
	if err := p.checkClients(announced.Clients); err != nil {
		return nil, err
	}
	// The share comes before any work, so that a push costs its sender what it costs us.
	share, err := e.ReceiveUpTo(guest, 8*min(u.model.ShareWords(), maxShareWords))
	if err != nil {
		return nil, err
	}
	if len(share) != 8*u.model.ShareWords() {
		return nil, errors.New("the share does not have the size of the model")
	}
	u.share = wire.Words(share)
	u.plan, err = planSetUp(e.Context(), u.model)
	return u, err
}

func (p *proxy) checkClients(names []string) error {
	for _, name := range names {
		if name != message.EveryClient && !p.door.Members().HasClient(name) {
			return message.Failure(message.Denied, "its configuration has no client named %.70q", name)
		}
	}
	return nil
}

func (p *proxy) upload(instance uint64) (*upload, error) {
	u, found := p.uploads.Get(instance)
	if !found {
		return nil, message.Failure(message.Unavailable, "the owner has left the push")
	}
	return u, nil
}

func (f *follower) push(e *wire.Exchange, who config.Member, r message.Request) error {
	return f.withUpload(e, who, r, func(*upload) error {
		if err := e.Agree(guest); err != nil {
			return err
		}
		return e.AwaitEnd(guest)
	})
}

func (l *leader) push(e *wire.Exchange, who config.Member, r message.Request) error {
	return l.withUpload(e, who, r, func(u *upload) error {
		return l.amend(e, who, r.Model, r.Instance,
			func() error { return l.setUp(e.Context(), r.Instance, u) },
			func(entry *message.Entry) error { return l.place(entry, r.Instance, u) })
	})
}

func (l *leader) setUp(ctx context.Context, instance uint64, u *upload) error {
	if err := l.mesh.AskOf(ctx, helper, message.Order{Op: message.Prepare, Instance: instance}, func(e *wire.Exchange) error {
		if err := e.Tell(helper, l.supply.RecordForHelper(u.record)); err != nil {
			return err
		}
		return e.Agreed(helper)
	}); err != nil {
		return err
	}
	j, err := l.supply.Claim(ctx, message.Order{Op: message.SetUp, Shelf: catalog.SetUpShelf(instance), Instance: instance, Digest: message.Digest(u.record)}, 1)
	if err != nil {
		return err
	}
	if err = l.install(j, instance, u); err == nil {
		err = j.Agreed(proxy1, helper)
	}
	return j.Finish(err)
}

// prepare has the helper choose an instance's masks and deal its set-up.
func (a *assistant) prepare(o incoming) error {
	n := a.n
	r, err := wire.Hear[catalog.Record](o.Exchange, proxy0, wire.MaxControl)
	if err == nil {
		err = n.shelves.CheckUnused(o.Instance)
	}
	if err != nil {
		return err
	}
	r.Standing = &[2]prg.Key{n.entropy.Key("standing"), n.entropy.Key("standing")}
	m, err := n.kinds.Open(r.Description)
	if err != nil {
		return err
	}
	plan, err := planSetUp(o.Context(), m)
	if err == nil {
		err = n.catalog.SaveRecord(o.Instance, r)
	}
	if err == nil {
		err = a.supply.Deal(o.Context(), supply.Consignment{
			Shelf: catalog.SetUpShelf(o.Instance), Instance: o.Instance, Plan: plan, Standing: *r.Standing, Units: supply.Exactly(1),
		})
	}
	if err != nil {
		return err
	}
	return o.Agree(proxy0)
}

func (f *follower) setUp(j *supply.Job, o message.Order) error {
	u, err := f.upload(o.Instance)
	if err != nil {
		return err
	}
	if o.Digest != message.Digest(u.record) {
		return errors.New("the proxies were given different models, or know the owner by different names")
	}
	if err := f.install(j, o.Instance, u); err != nil {
		return err
	}
	return j.Agree(proxy0)
}

func (a *assistant) setUp(j *supply.Job, o message.Order) error {
	r, err := a.n.catalog.Record(o.Instance)
	if err != nil {
		return err
	}
	m, err := a.n.kinds.Open(r.Description)
	if err == nil {
		err = a.n.runSetUp(j, o.Instance, &upload{model: m})
	}
	if err != nil {
		return err
	}
	return j.Agree(proxy0)
}

// install runs a proxy's side of the set-up, and stores its result.
func (p *proxy) install(j *supply.Job, instance uint64, u *upload) error {
	if err := p.runSetUp(j, instance, u); err != nil {
		return err
	}
	return p.catalog.Save(instance, u.record, u.model.Side)
}

func (n *node) runSetUp(j *supply.Job, instance uint64, u *upload) error {
	program := func(p *primitives.Party) { u.model.SetUp(p, u.share) }
	if _, err := j.Run(supply.Task{Plan: u.plan, Program: program, Standing: u.standing.Swap(nil)}); err != nil {
		return err
	}
	return n.shelves.FinishSetUp(instance)
}
