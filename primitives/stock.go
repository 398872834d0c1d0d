package primitives

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Stock is a proxy's dealt randomness for one run. Package dealer provides it.
type Stock interface {
	// Draw takes the next items of a correlation, which no later call gets.
	Draw(c Correlation, items int) (Draw, error)
}

// Draw is one proxy's part of consecutive items of a correlation.
type Draw interface {
	// Masks fills dst with one plane of masks, for all the items.
	Masks(plane int, dst []byte)
	// Shares passes the items' shares, in runs that start at item first. Calls of
	// visit may be concurrent, and must not keep or change the bytes.
	Shares(visit func(first int, shares []byte)) error
}

// Masks holds a proxy's two planes of masks for some items.
type Masks [2][]byte

// Correlation is a kind of dealt randomness. For each item, a proxy has masks,
// which are independent random bytes, and shares of values that the dealer
// computed from both proxies' masks. Correlations are comparable.
type Correlation struct{ recipe recipe }

// recipe is the offline side of a protocol. Each stands beside its online side.
type recipe interface {
	// name is part of the stock format: streams are derived from it.
	name() string
	size() (masks [2]int, shares int)
	dealer(standing [2]prg.Key) dealFunc
}

type dealFunc = func(shares, other []byte, masks [2]Masks)

func (c Correlation) String() string { return c.recipe.name() }

// Size returns the bytes of one item: its two planes of masks, and its shares.
func (c Correlation) Size() (masks [2]int, shares int) { return c.recipe.size() }

// Memory returns the bytes that dealing one item takes: both proxies' masks and shares, and any standing mask.
func (c Correlation) Memory() int64 {
	masks, shares := c.Size()
	bytes := 2 * int64(masks[0]+masks[1]+shares)
	if r, ok := c.recipe.(interface{ standingBytes() int64 }); ok {
		bytes += r.standingBytes()
	}
	return bytes
}

// Dealer returns a function that fills in one proxy's shares, given the other's
// random shares and both proxies' masks, which it may overwrite. standing holds
// the proxies' keys for fixed matrices. The function may be called concurrently.
func (c Correlation) Dealer(standing [2]prg.Key) func(shares, other []byte, masks [2]Masks) {
	return c.recipe.dealer(standing)
}

// Need is a number of items of a correlation.
type Need struct {
	Correlation Correlation
	Items       int
}

// Plan is all the dealt randomness that a program uses, ordered by name.
type Plan []Need

// PlanOf runs a program against a counter. It finds mismatched shapes and
// unsafe precisions too, before anything is dealt or sent.
func PlanOf(ctx context.Context, program Program) (Plan, error) {
	p, err := rehearse(ctx, program, nil)
	if err != nil {
		return nil, err
	}
	var plan Plan
	for c, items := range p.tally {
		plan = append(plan, Need{c, items})
	}
	slices.SortFunc(plan, func(a, b Need) int { return strings.Compare(a.Correlation.String(), b.Correlation.String()) })
	return plan, nil
}

// Fingerprint is a digest of a program's inputs, outputs and interactive steps,
// with their sizes. Parties whose fingerprints agree cannot wait on each other in
// vain. Local steps and public constants are not part of it.
func Fingerprint(ctx context.Context, program Program) (string, error) {
	p, err := rehearse(ctx, program, nil)
	if err != nil {
		return "", err
	}
	return hex.EncodeToString(p.trace.Sum(nil)[:8]), nil
}

// TrafficOf returns the bytes that a run of a program sends among the parties.
// Some steps are counted as if their vectors were padded to 16 entries.
func TrafficOf(ctx context.Context, program Program) (int64, error) {
	p, err := rehearse(ctx, program, nil)
	if err != nil {
		return 0, err
	}
	return int64(p.traffic), nil
}

// Spent returns the cost so far of a program that is being planned, as by [PlanOf]. Rounds are
// counted for the steps on secret vectors, as if none overlapped another.
func (p *Party) Spent() Cost {
	cost := Cost{Rounds: p.rounds, Bytes: p.traffic}
	for c, items := range p.tally {
		_, shares := c.Size()
		cost.Stock += shares * items
	}
	return cost
}

func rehearse(ctx context.Context, program Program, steps *stepTrace) (*Party, error) {
	if program == nil {
		return nil, fmt.Errorf("%w: no program", ErrArgument)
	}
	p := &Party{config: Config{Role: Helper}, ctx: ctx, tally: map[Correlation]int{}, trace: sha256.New(), steps: steps}
	return p, p.run(program)
}

// note adds a step to the fingerprint.
func (p *Party) note(step string, numbers ...int) {
	p.step(step)
	if p.trace != nil {
		fmt.Fprintf(p.trace, "%q %d\n", step, slices.Clone(numbers))
	}
}

// Bytes returns the size of the shares that must be stored. All else is
// expanded from seeds.
func (plan Plan) Bytes() int64 {
	var total int64
	for _, need := range plan {
		_, shares := need.Correlation.Size()
		total += int64(shares) * int64(need.Items)
	}
	return total
}

// draw takes stock, or counts it when planning. It returns nil unless this
// party has something to compute.
func (p *Party) draw(r recipe, items int) Draw {
	p.fail(p.ctx.Err())
	if items == 0 {
		return nil
	}
	if p.tally != nil {
		p.tally[Correlation{r}] += items
		p.note(r.name(), items)
		p.rounds++
		masks, _ := r.size()
		p.traffic += 2 * (masks[0] + masks[1]) * items // every mask is opened, by both proxies
	}
	if !p.holding() {
		return nil
	}
	d, err := p.config.Stock.Draw(Correlation{r}, items)
	if err != nil {
		p.fail(err)
		return nil
	}
	return d
}

// masksOf borrows one plane of a draw's masks, n elements in all.
func masksOf[W element](p *Party, d Draw, plane, n int) []W {
	w := borrow[W](p, n)
	d.Masks(plane, ring.Bytes(w))
	return w
}

// sharesOf visits a draw's shares, unless the run has failed.
func sharesOf[W element](p *Party, d Draw, visit func(first int, shares []W)) {
	if p.err == nil {
		p.fail(d.Shares(func(first int, shares []byte) { visit(first, ring.Words[W](shares)) }))
	}
}

// groupsOf is sharesOf for n entries that were dealt in groups of groupWords words.
func groupsOf[W element](p *Party, d Draw, n, groupWords int, visit func(from, to int, shares []W)) {
	sharesOf(p, d, func(first int, shares []W) {
		from := first * ring.Lanes
		visit(from, min(n, from+len(shares)/groupWords*ring.Lanes), shares)
	})
}

// wholeMasks adds the proxies' masks of one plane, in place of Proxy0's.
func wholeMasks[W ring.Word](masks [2]Masks, plane int) []W {
	sum := ring.Words[W](masks[Proxy0][plane])
	ring.Add(sum, sum, ring.Words[W](masks[Proxy1][plane]))
	return sum
}

// lessOther turns dealt values into one proxy's shares of them.
func lessOther[W ring.Word](values []W, other []byte) {
	ring.Sub(values, values, ring.Words[W](other))
}
