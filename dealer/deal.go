package dealer

import (
	"context"
	"errors"
	"runtime"
	"runtime/debug"
	"sync"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// A proxy acknowledges each window of records, and the helper keeps only a few
// unacknowledged, so that a slow disk does not fill the proxy's memory.
const (
	windowBytes = 2 << 20
	openWindows = 6

	recordsPerTurn = 16 // what one core generates before the records are sent
	maxWorkers     = 8
	// Items that are larger than a record go one at a time. Turns of the others take up to turnMemory.
	turnMemory = 16 << 20
)

// Send is the helper's side of dealing a lot. fresh must be a key that is used
// for nothing else; standing holds the proxies' keys for fixed matrices. Dealing
// needs nothing secret from anyone, and the helper keeps nothing.
func Send(ctx context.Context, link primitives.Link, order Order, fresh prg.Key, standing [2]prg.Key) error {
	if err := order.check(); err != nil {
		return err
	}
	if fresh == (prg.Key{}) {
		return errors.New("the lot's key is not set")
	}
	var seeds [2]prg.Key
	for proxy := range seeds {
		seeds[proxy] = fresh.Derive("lot seed", uint64(proxy))
		if err := link.Send(primitives.Role(proxy), seeds[proxy][:]); err != nil {
			return err
		}
	}
	out := &sender{link: link}
	workers := make([]worker, min(runtime.GOMAXPROCS(0), maxWorkers))
	for number := range order.Plan {
		p := order.pool(number)
		g := generator{[2]prg.Key{p.key(seeds[0]), p.key(seeds[1])}, p.correlation.Dealer(standing)}
		var err error
		if p.shareBytes <= recordBytes && p.maskBytes[0]+p.maskBytes[1] <= 4*recordBytes {
			err = out.sendPool(ctx, p, g, workers, recordsPerTurn)
		} else {
			err = out.sendPool(ctx, p, g, make([]worker, 1), 1)
		}
		if err != nil {
			return err
		}
		if p.correlation.Memory() > turnMemory {
			debug.FreeOSMemory() // or the next pool's would come on top of this one's
		}
	}
	return out.drain()
}

// Memory returns about the most that [Send] works in for a plan, however many units it deals.
func Memory(plan primitives.Plan) int64 {
	most := int64(turnMemory)
	for _, need := range plan {
		most = max(most, need.Correlation.Memory()+turnMemory/2)
	}
	return most
}

func (s *sender) sendPool(ctx context.Context, p *pool, g generator, workers []worker, perTurn int) error {
	for next := (record{pool: p}); next.first() < p.items; {
		if err := ctx.Err(); err != nil {
			return err
		}
		var wg sync.WaitGroup
		for i := range workers {
			w := &workers[i]
			for w.records = w.records[:0]; len(w.records) < perTurn && next.first() < p.items; next.index++ {
				w.records = append(w.records, next)
			}
			wg.Go(func() { w.generate(g) })
		}
		wg.Wait()
		for i := range workers {
			if err := s.send(&workers[i]); err != nil {
				return err
			}
		}
	}
	return nil
}

// generator holds what the records of one pool are made from.
type generator struct {
	keys [2]prg.Key
	deal func(shares, other []byte, masks [2]primitives.Masks)
}

type worker struct {
	records []record
	shares  [recordsPerTurn][]byte
	other   []byte
	masks   [2]primitives.Masks
}

func (w *worker) generate(g generator) {
	for i, r := range w.records {
		for proxy, key := range g.keys {
			for plane, size := range r.maskBytes {
				w.masks[proxy][plane] = resize(w.masks[proxy][plane], r.count()*size)
				key.Fill(w.masks[proxy][plane], uint64(plane), uint64(r.first()*size))
			}
		}
		w.shares[i], w.other = resize(w.shares[i], r.bytes()), resize(w.other, r.bytes())
		r.sample(w.other, g.keys[1-r.holder()])
		g.deal(w.shares[i], w.other, w.masks)
	}
}

// window counts the bytes between acknowledgements, alike at both ends.
type window struct{ bytes int }

func (w *window) closes(bytes int) bool {
	if w.bytes += bytes; w.bytes < windowBytes {
		return false
	}
	w.bytes = 0
	return true
}

type sender struct {
	link    primitives.Link
	windows [2]window
	owed    [2]int // acknowledgements
}

func (s *sender) send(w *worker) error {
	for i, r := range w.records {
		to := r.holder()
		if err := s.link.Send(to, w.shares[i]); err != nil {
			return err
		}
		if s.windows[to].closes(r.bytes()) {
			s.owed[to]++
		}
		if err := s.await(to, openWindows); err != nil {
			return err
		}
	}
	return nil
}

func (s *sender) await(from primitives.Role, most int) error {
	for ; s.owed[from] > most; s.owed[from]-- {
		if err := receive(s.link, from, make([]byte, 1)); err != nil {
			return err
		}
	}
	return nil
}

func (s *sender) drain() error {
	if err := s.await(primitives.Proxy0, 0); err != nil {
		return err
	}
	return s.await(primitives.Proxy1, 0)
}

func receive(link primitives.Link, from primitives.Role, message []byte) error {
	return link.ReceiveParts(from, len(message), func(at int, part []byte) { copy(message[at:], part) })
}

// Writer stores the records of a lot, as a store.LotWriter does.
type Writer interface {
	Put(pool uint32, index uint64, data []byte) error
}

// Receive is a proxy's side of dealing a lot.
func Receive(ctx context.Context, link primitives.Link, proxy primitives.Role, order Order, lot Writer) error {
	if err := order.check(); err != nil {
		return err
	}
	var seed prg.Key
	if err := receive(link, primitives.Helper, seed[:]); err != nil {
		return err
	}
	if err := lot.Put(headerPool, 0, header(order.Plan, seed)); err != nil {
		return err
	}
	var buffer []byte
	var w window
	for r := range order.records() {
		if r.holder() != proxy {
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		buffer = resize(buffer, r.bytes())
		if err := receive(link, primitives.Helper, buffer); err != nil {
			return err
		}
		if err := lot.Put(r.number, uint64(r.index), buffer); err != nil {
			return err
		}
		if w.closes(r.bytes()) {
			if err := link.Send(primitives.Helper, []byte{1}); err != nil {
				return err
			}
		}
	}
	return nil
}
