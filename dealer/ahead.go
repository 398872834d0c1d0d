package dealer

import (
	"context"
	"fmt"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

const (
	// aheadBytes is the most that is read ahead, once it is expanded.
	aheadBytes = 16 << 20
	// aheadSteps is how often reading ahead looks whether it should stop.
	aheadSteps = 16
)

// Ahead is some units of a lot, decrypted and expanded before a run asks for them. They
// reach a run only as a [Part] that has been spent. The zero value holds nothing.
type Ahead struct {
	seed     prg.Key
	from, to int  // units
	whole    bool // nothing cut the reading short
	pools    []expanded
	memory   []byte
}

// expanded is a pool's items from first on.
type expanded struct {
	first  int
	masks  [2][]byte
	shares []byte
}

// Format keeps the stock out of anything printed.
func (Ahead) Format(f fmt.State, _ rune) { fmt.Fprint(f, "dealer.Ahead(secret)") }

// Read replaces what a holds by the start of a part, which need not be spent yet. It stops
// early when ctx ends or a record cannot be read; the run that needs that record gets the error.
func (a *Ahead) Read(ctx context.Context, proxy primitives.Role, plan primitives.Plan, part Part) {
	seed, err := readSeed(plan, part.Lot)
	if err != nil || len(plan) == 0 || seed == a.seed && part.From == a.from && a.whole {
		return
	}
	stock, err := emptyStock(proxy, plan)
	if err != nil || part.check() != nil {
		return
	}
	defer stock.Close()
	part.Ahead = nil
	stock.add(plan, part, seed)
	*a = Ahead{seed: seed, from: part.From, to: part.From, memory: a.memory}
	units := a.layOut(plan, part)
	for step := max(1, units/aheadSteps); a.to < a.from+units && ctx.Err() == nil; {
		n := min(step, a.from+units-a.to)
		for number, need := range plan {
			if a.pools[number].fill(stock, need.Correlation, (a.to-a.from)*need.Items, n*need.Items) != nil {
				return
			}
		}
		a.to += n
	}
	a.whole = a.to == a.from+units
}

// layOut gives each pool its memory, and returns the units that fit.
func (a *Ahead) layOut(plan primitives.Plan, part Part) int {
	const line = 64 // keeps the words of each plane aligned
	perUnit := 0
	for _, need := range plan {
		masks, shares := need.Correlation.Size()
		perUnit += need.Items * (masks[0] + masks[1] + shares)
	}
	units := min(part.To-part.From, aheadBytes/perUnit)
	a.memory = resize(a.memory, units*perUnit+3*line*len(plan))
	rest := a.memory
	take := func(n int) (taken []byte) {
		taken, rest = rest[:n:n], rest[(n+line-1)/line*line:]
		return taken
	}
	for _, need := range plan {
		masks, shares := need.Correlation.Size()
		items := units * need.Items
		a.pools = append(a.pools, expanded{part.From * need.Items, [2][]byte{take(items * masks[0]), take(items * masks[1])}, take(items * shares)})
	}
	return units
}

// fill draws the items that follow the first done.
func (e expanded) fill(stock Stock, c primitives.Correlation, done, items int) error {
	d, err := stock.Draw(c, items)
	if err != nil {
		return err
	}
	maskBytes, shareBytes := c.Size()
	for plane, size := range maskBytes {
		d.Masks(plane, e.masks[plane][done*size:][:items*size])
	}
	return d.Shares(func(first int, shares []byte) { copy(e.shares[(done+first)*shareBytes:], shares) })
}

// reach returns the unit up to which a holds a part of the lot with this seed.
func (a *Ahead) reach(seed prg.Key, part Part) int {
	if a == nil || a.seed != seed || part.From < a.from {
		return part.From
	}
	return max(part.From, min(part.To, a.to))
}

// visit passes on a stretch in runs of a record's length, as if it were read from the lot.
func (e *expanded) visit(s stretch, visit func(first int, shares []byte)) error {
	runs := (s.to - s.from + s.perRecord - 1) / s.perRecord
	return divide(runs, (s.to-s.from)*s.shareBytes, func(from, to int) error {
		for run := from; run < to; run++ {
			low := s.from + run*s.perRecord
			visit(low, e.shares[(low-e.first)*s.shareBytes:(min(s.to, low+s.perRecord)-e.first)*s.shareBytes])
		}
		return nil
	})
}
