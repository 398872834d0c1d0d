package online

import (
	"context"
	"encoding/binary"
	"errors"
	"sync/atomic"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// A push leaves its share with Proxy1 and then gives Proxy0 the other. Proxy0 has
// the helper deal the set-up, leads it, and waits until all three have stored the
// new instance. Only then does it point the name at it, in one durable write.

// maxShareWords is the share of a model file of 1 GiB in float32, with its L.
const maxShareWords = 1<<28 + 1<<24

// stagedModel is an owner's share, held in memory while its push lasts.
type stagedModel struct {
	record
	share    []uint64
	model    *private.Model
	plan     primitives.Plan // of the set-up
	standing atomic.Pointer[prg.Key]
}

func stage(ctx context.Context, r record) (staged *stagedModel, err error) {
	staged = &stagedModel{record: r}
	if staged.model, err = private.New(r.Spec); err != nil {
		return nil, err
	}
	if r.Spec.ShareWords() > maxShareWords {
		return nil, failure(codeLimit, "the model is over the limit of 1 GiB")
	}
	if staged.plan, err = staged.model.SetUpPlan(ctx); err != nil {
		return nil, err
	}
	_, err = staged.model.ResiduePlan(ctx)
	return staged, err
}

func (s *Server) staged(instance uint64) (*stagedModel, error) {
	staged, found := s.uploads.get(instance)
	if !found {
		return nil, failure(wire.Unavailable, "the owner has left the push")
	}
	return staged, nil
}

// acceptPush is a proxy's side of a push.
func (s *Server) acceptPush(e *wire.Exchange, who member, r request) error {
	if err := s.checkOwner(who, r.Model); err != nil {
		return err
	}
	if err := s.catalog.checkUnused(r.Instance); err != nil {
		return err
	}
	// Shares are held in memory, so each owner's pushes take turns.
	done, err := s.turns.take(e.Context(), "push by "+who.Name)
	if err != nil {
		return err
	}
	defer done()
	u, err := wire.Hear[upload](e, guest, wire.MaxControl)
	if err != nil {
		return err
	}
	if err := errors.Join(u.Spec.Validate(), s.checkClients(u.Clients)); err != nil {
		return err
	}
	// The share comes before any work, so that a push costs its sender what it costs us.
	share, err := e.ReceiveUpTo(guest, 8*min(u.Spec.ShareWords(), maxShareWords))
	if err != nil {
		return err
	}
	if len(share) != 8*u.Spec.ShareWords() {
		return errors.New("the share does not have the size of the model")
	}
	staged, err := stage(e.Context(), record{Name: r.Model, Owner: who.Name, Clients: u.Clients, Spec: u.Spec})
	if err != nil {
		return err
	}
	staged.share = toWords(share)
	if _, added := s.uploads.add(r.Instance, staged); !added {
		return failure(codeDenied, "the push reuses the number of another")
	}
	if s.role == proxy1 {
		defer s.uploads.remove(r.Instance)
		if err := agree(e, guest); err != nil {
			return err
		}
		return awaitEnd(e, guest)
	}
	return s.changeModel(e, who, r.Model, r.Instance, func() error { return s.leadSetUp(e.Context(), r.Instance, staged) })
}

func (s *Server) checkClients(names []string) error {
	for _, name := range names {
		known := name == everyClient
		for _, m := range s.config.members {
			known = known || m.Name == name && m.Role == roleClient
		}
		if !known {
			return failure(codeDenied, "its configuration has no client named %.70q", name)
		}
	}
	return nil
}

// checkOwner refuses to let one owner change another's model.
func (s *Server) checkOwner(who member, name string) error {
	if current := s.catalog.entry(name); current.Instance != 0 && current.Owner != who.Name {
		return failure(codeDenied, "the model %q belongs to another owner", name)
	}
	return nil
}

// changeModel points a name at an instance, or at none, if prepare succeeds.
func (s *Server) changeModel(e *wire.Exchange, who member, name string, instance uint64, prepare func() error) error {
	defer s.uploads.remove(instance)
	if err := s.busy.enter(); err != nil {
		return err
	}
	defer s.busy.leave()
	if err := s.settle(e.Context()); err != nil {
		return err
	}
	err := s.checkOwner(who, name)
	if err == nil {
		err = prepare()
	}
	s.leader.Lock()
	if s.leader.settled = (links{}); err == nil {
		err = s.checkOwner(who, name)
	}
	if err == nil {
		err = s.catalog.adopt(entry{name, who.Name, s.catalog.entry(name).Generation + 1, instance})
	}
	s.uploads.remove(instance)
	s.leader.Unlock()
	if err != nil {
		s.reconcileSoon()
		return err
	}
	_ = s.settle(s.ctx) // The change stands; a party that misses it now hears of it later.
	return agree(e, guest)
}

func (s *Server) removeModel(e *wire.Exchange, who member, name string) error {
	return s.changeModel(e, who, name, 0, func() error {
		instance := s.catalog.entry(name).Instance
		if instance == 0 {
			return noModel(name)
		}
		// The stock goes first, so that removing a model can free a full disk.
		shelf := nameOf(stockPrefix, instance)
		for _, lot := range s.store.Lots(shelf) {
			if err := s.store.DropLot(shelf, lot.ID); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Server) leadSetUp(ctx context.Context, instance uint64, staged *stagedModel) error {
	conns, err := s.mesh.await(ctx, helper)
	if err != nil {
		return err
	}
	if err := s.ask(ctx, conns, order{Op: opPrepare, Instance: instance}, func(e *wire.Exchange) error {
		if err := e.Tell(helper, staged.record); err != nil {
			return err
		}
		return agreed(e, helper)
	}); err != nil {
		return err
	}
	j, err := s.claim(ctx, order{Op: opSetUp, Shelf: nameOf(setUpPrefix, instance), Instance: instance, Digest: digestOf(staged.record)}, 1, nil)
	if err != nil {
		return err
	}
	if err = s.setUp(j, instance, staged); err == nil {
		err = agreed(j.Exchange, proxy1, helper)
	}
	return j.Finish(err)
}

// prepare has the helper choose an instance's masks and deal its set-up.
func (s *Server) prepare(e *wire.Exchange, instance uint64) error {
	r, err := wire.Hear[record](e, proxy0, wire.MaxControl)
	if err != nil {
		return err
	}
	if err := s.catalog.checkUnused(instance); err != nil {
		return err
	}
	r.Standing = s.standingKeys()
	staged, err := stage(e.Context(), r)
	if err != nil {
		return err
	}
	if err := save(s.store, nameOf(recordPrefix, instance), r); err != nil {
		return err
	}
	shelf := nameOf(setUpPrefix, instance)
	defer s.turns.remove(shelf)
	if err := s.deal(e.Context(), consignment{
		shelf: shelf, instance: instance, plan: staged.plan, standing: *r.Standing,
		units: func(int64) (int64, error) { return 1, nil },
	}); err != nil {
		return err
	}
	return agree(e, proxy0)
}

func (s *Server) followSetUp(j *job, o order) (err error) {
	var staged *stagedModel
	if s.role == helper {
		staged = &stagedModel{}
		if staged.record, err = load[record](s.store, nameOf(recordPrefix, o.Instance)); err == nil {
			staged.model, err = private.New(staged.Spec)
		}
	} else if staged, err = s.staged(o.Instance); err == nil && o.Digest != digestOf(staged.record) {
		err = errors.New("the proxies were given different models, or know the owner by different names")
	}
	if err == nil {
		err = s.setUp(j, o.Instance, staged)
	}
	if err != nil {
		return err
	}
	return agree(j.Exchange, proxy0)
}

// setUp runs the set-up and stores its result.
func (s *Server) setUp(j *job, instance uint64, staged *stagedModel) error {
	j.config.Standing = staged.standing.Swap(nil)
	if _, err := j.run(staged.plan, func(p *primitives.Party) { staged.model.SetUp(p, staged.share) }); err != nil {
		return err
	}
	if err := s.store.DropShelf(nameOf(setUpPrefix, instance)); err != nil || s.role == helper {
		return err
	}
	state, err := staged.model.MarshalBinary()
	if err == nil {
		err = s.store.Put(nameOf(sharePrefix, instance), state)
	}
	if err != nil {
		return err
	}
	return save(s.store, nameOf(recordPrefix, instance), staged.record)
}

func toWords(b []byte) []uint64 {
	words := make([]uint64, len(b)/8)
	for i := range words {
		words[i] = binary.LittleEndian.Uint64(b[8*i:])
	}
	return words
}

func toBytes(words ...uint64) []byte {
	b := make([]byte, 0, 8*len(words))
	for _, w := range words {
		b = binary.LittleEndian.AppendUint64(b, w)
	}
	return b
}
