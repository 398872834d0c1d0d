package dealer

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// bytesPerCore is the least work worth handing to another core.
const bytesPerCore = 1 << 20

// Reader reads the records of a lot, as a store.Lot does.
type Reader interface {
	Read(pool uint32, index uint64, dst []byte) error
}

// Part is units From up to To of a lot of Units. The caller must have marked
// them as spent.
type Part struct {
	Lot             Reader
	Units, From, To int
	// Ahead, unless it is nil, is used for as much of the part as it holds.
	Ahead *Ahead
}

func (p Part) check() error {
	if p.From < 0 || p.From > p.To || p.To > p.Units {
		return fmt.Errorf("units %d to %d are not in a lot of %d", p.From, p.To, p.Units)
	}
	return nil
}

// NewStock returns a proxy's stock for one run, drawn from parts of lots that
// were dealt for this plan.
func NewStock(proxy primitives.Role, plan primitives.Plan, parts []Part) (Stock, error) {
	s, err := emptyStock(proxy, plan)
	if err != nil {
		return Stock{}, err
	}
	reached := map[prg.Key]int{} // in each lot
	for _, part := range parts {
		if err := part.check(); err != nil {
			return Stock{}, err
		}
		seed, err := readSeed(plan, part.Lot)
		if err != nil {
			return Stock{}, err
		}
		if part.From < reached[seed] {
			return Stock{}, errors.New("two parts of a lot overlap, or are out of order")
		}
		reached[seed] = part.To
		s.add(plan, part, seed)
	}
	return s, nil
}

func emptyStock(proxy primitives.Role, plan primitives.Plan) (Stock, error) {
	if proxy > primitives.Proxy1 {
		return Stock{}, fmt.Errorf("the %v holds no stock", proxy)
	}
	if err := (Order{plan, 1}).check(); err != nil {
		return Stock{}, err
	}
	supplies := make(map[primitives.Correlation]*supply, len(plan))
	for _, need := range plan {
		supplies[need.Correlation] = &supply{proxy: proxy}
	}
	return Stock{supplies}, nil
}

// add appends a part of the lot that has this seed.
func (s Stock) add(plan primitives.Plan, part Part, seed prg.Key) {
	read := part.Ahead.reach(seed, part)
	for number, need := range plan {
		p, supply := Order{plan, part.Units}.pool(number), s.supplies[need.Correlation]
		if read > part.From {
			supply.left = append(supply.left, stretch{&source{pool: p, ahead: &part.Ahead.pools[number]}, part.From * need.Items, read * need.Items})
		}
		supply.left = append(supply.left, stretch{&source{pool: p, lot: part.Lot, key: p.key(seed)}, read * need.Items, part.To * need.Items})
	}
}

// readSeed checks a lot's header against the plan, and returns the proxy's seed.
func readSeed(plan primitives.Plan, lot Reader) (prg.Key, error) {
	got, want := make([]byte, headerBytes), header(plan, prg.Key{})[:headerBytes-len(prg.Key{})]
	if err := lot.Read(headerPool, 0, got); err != nil {
		return prg.Key{}, err
	}
	if got[0] != formatVersion {
		return prg.Key{}, fmt.Errorf("the stock has format version %d, and this release reads version %d", got[0], formatVersion)
	}
	if !bytes.HasPrefix(got, want) {
		return prg.Key{}, errors.New("the stock was dealt for a different computation")
	}
	return prg.Key(got[len(want):]), nil
}

// Stock is a [primitives.Stock] that reads dealt lots.
type Stock struct {
	supplies map[primitives.Correlation]*supply
}

// Format keeps the stock's keys out of anything printed.
func (Stock) Format(f fmt.State, _ rune) { fmt.Fprint(f, "dealer.Stock(secret)") }

// Close lets go of the stock's buffers.
func (s Stock) Close() {
	for _, supply := range s.supplies {
		if supply.edgeShares != nil {
			buffers[supply.proxy].Put(supply.edgeShares)
		}
	}
	clear(s.supplies)
}

// source is a proxy's means to get a pool's items.
type source struct {
	*pool
	lot   Reader
	key   prg.Key
	ahead *expanded // in place of both
}

// stretch is consecutive items of one pool.
type stretch struct {
	*source
	from, to int
}

// supply is the undrawn items of one correlation.
type supply struct {
	proxy primitives.Role
	left  []stretch

	// A draw seldom ends with a record, so its last is kept for the next draw.
	edge       record
	edgeShares *[]byte
}

// Draw takes the next items of a correlation, which no later call gets.
func (s Stock) Draw(c primitives.Correlation, items int) (primitives.Draw, error) {
	supply := s.supplies[c]
	if supply == nil {
		return nil, fmt.Errorf("the stock holds nothing of kind %v: it was dealt for a different computation", c)
	}
	d := &draw{supply: supply}
	for items > 0 {
		if len(supply.left) == 0 {
			return nil, fmt.Errorf("the stock is %d items of kind %v short", items, c)
		}
		next := &supply.left[0]
		n := min(items, next.to-next.from)
		d.stretches = append(d.stretches, stretch{next.source, next.from, next.from + n})
		next.from, items = next.from+n, items-n
		if next.from == next.to {
			supply.left = supply.left[1:]
		}
	}
	return d, nil
}

type draw struct {
	*supply
	stretches []stretch
}

func (d *draw) Masks(plane int, dst []byte) {
	for _, s := range d.stretches {
		size := s.maskBytes[plane]
		part := dst[:(s.to-s.from)*size]
		if dst = dst[len(part):]; s.ahead != nil {
			copy(part, s.ahead.masks[plane][(s.from-s.ahead.first)*size:])
			continue
		}
		_ = divide(len(part), len(part), func(from, to int) error {
			s.key.Fill(part[from:to], uint64(plane), uint64(s.from*size+from))
			return nil
		})
	}
}

// buffers keeps the proxies' records apart, even in one process.
var buffers [2]sync.Pool

func (d *draw) Shares(visit func(first int, shares []byte)) error {
	before := 0
	for _, s := range d.stretches {
		offset := before - s.from // from the pool's numbering to the draw's
		before += s.to - s.from
		if s.from == s.to {
			continue
		}
		if err := d.read(s, func(first int, shares []byte) { visit(first+offset, shares) }); err != nil {
			return err
		}
	}
	return nil
}

// read visits a stretch, record by record.
func (d *supply) read(s stretch, visit func(first int, shares []byte)) error {
	if s.ahead != nil {
		return s.ahead.visit(s, visit)
	}
	firstRecord := s.from / s.perRecord
	records := (s.to-1)/s.perRecord + 1 - firstRecord
	edge, edgeShares := d.edge, d.edgeShares
	d.edge, d.edgeShares = record{}, nil
	return divide(records, (s.to-s.from)*s.shareBytes, func(from, to int) error {
		buffer := edgeShares
		if from > 0 || buffer == nil {
			buffer = newBuffer(d.proxy)
		}
		r := record{s.pool, firstRecord + from}
		for ; r.index < firstRecord+to; r.index++ {
			if r != edge || from > 0 {
				if err := s.load(d.proxy, r, buffer); err != nil {
					return err
				}
			}
			low, high := max(s.from, r.first()), min(s.to, r.first()+r.count())
			visit(low, (*buffer)[(low-r.first())*s.shareBytes:(high-r.first())*s.shareBytes])
		}
		if to == records {
			d.edge, d.edgeShares = record{s.pool, r.index - 1}, buffer
		} else {
			buffers[d.proxy].Put(buffer)
		}
		return nil
	})
}

func newBuffer(proxy primitives.Role) *[]byte {
	if b, ok := buffers[proxy].Get().(*[]byte); ok {
		return b
	}
	return new([]byte)
}

func (s *source) load(proxy primitives.Role, r record, buffer *[]byte) error {
	*buffer = resize(*buffer, r.bytes())
	if r.holder() == proxy {
		return s.lot.Read(r.number, uint64(r.index), *buffer)
	}
	r.sample(*buffer, s.key)
	return nil
}

// divide calls f on ranges that cover [0, n), on as many cores as the bytes merit.
func divide(n, bytes int, f func(from, to int) error) error {
	workers := min(n, bytes/bytesPerCore, runtime.GOMAXPROCS(0))
	if workers < 2 {
		return f(0, n)
	}
	var group errgroup.Group
	for w := range workers {
		group.Go(func() error { return f(w*n/workers, (w+1)*n/workers) })
	}
	return group.Wait()
}
