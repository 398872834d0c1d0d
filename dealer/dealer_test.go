package dealer_test

import (
	"context"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/dealer"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// triples is the plan of n products of whole numbers.
func triples(t *testing.T, n int) primitives.Plan {
	plan, err := primitives.PlanOf(t.Context(), func(p *primitives.Party) {
		x := p.Constant(make([]float64, n), 0)
		p.Dot(x, x, 1)
	})
	check(t, err)
	return plan
}

func deal(order dealer.Order, key prg.Key) ([2]trio.Lot, error) {
	lots := [2]trio.Lot{{}, {}}
	_, err := trio.Each(false, func(ctx context.Context, role primitives.Role, link primitives.Link) error {
		if role == primitives.Helper {
			return dealer.Send(ctx, link, order, key, [2]prg.Key{})
		}
		return dealer.Receive(ctx, link, role, order, lots[role])
	})
	return lots, err
}

// TestDrawsOfAnySizeAreFreshTriples crosses records, lots and the share of work
// that goes to another core.
func TestDrawsOfAnySizeAreFreshTriples(t *testing.T) {
	const perUnit, units = 1000, 400
	order := dealer.Order{Plan: triples(t, perUnit), Units: units}
	var parts [2][]dealer.Part
	for lot, seed := range []string{"first", "second"} {
		lots, err := deal(order, prg.TestKey(seed))
		check(t, err)
		for proxy, records := range lots {
			parts[proxy] = append(parts[proxy], dealer.Part{Lot: records, Units: units, From: 3 - 3*lot, To: units - 390*lot})
			stored := 0
			for _, record := range records {
				stored += len(record)
			}
			if want := order.Bytes(primitives.Role(proxy)); int64(stored) != want || want > 0.52*8*perUnit*units {
				t.Errorf("proxy%d stores %d bytes, and was told %d", proxy, stored, want)
			}
		}
	}
	var stocks [2]dealer.Stock
	for proxy := range stocks {
		var err error
		stocks[proxy], err = dealer.NewStock(primitives.Role(proxy), order.Plan, parts[proxy])
		check(t, err)
		defer stocks[proxy].Close()
	}
	var words []uint64
	correlation := order.Plan[0].Correlation
	for _, n := range []int{1, 8191, 1, 300_000, 95_000, 3807} {
		var sums [3][]uint64
		for _, stock := range stocks {
			d, err := stock.Draw(correlation, n)
			check(t, err)
			planes := [3][]byte{make([]byte, 8*n), make([]byte, 8*n), make([]byte, 8*n)}
			d.Masks(0, planes[0])
			d.Masks(1, planes[1])
			check(t, d.Shares(func(first int, shares []byte) { copy(planes[2][8*first:], shares) }))
			for i, plane := range planes {
				sums[i] = append(sums[i], make([]uint64, n-len(sums[i]))...)
				for j := range n {
					word := binary.LittleEndian.Uint64(plane[8*j:])
					sums[i][j], words = sums[i][j]+word, append(words, word)
				}
			}
		}
		for j := range n {
			if sums[0][j]*sums[1][j] != sums[2][j] {
				t.Fatalf("item %d of a draw of %d is no triple", j, n)
			}
		}
	}
	if slices.Sort(words); len(slices.Compact(slices.Clone(words))) != len(words) {
		t.Error("a word of stock occurs twice")
	}
	if _, err := stocks[0].Draw(correlation, 1); err == nil {
		t.Error("the stock gives more than was claimed")
	}
}

func TestWhatWouldReuseOrMisreadStockIsRefused(t *testing.T) {
	plan := triples(t, 3)
	lots, err := deal(dealer.Order{Plan: plan, Units: 4}, prg.NewKey())
	check(t, err)
	part := func(from, to int) dealer.Part { return dealer.Part{Lot: lots[0], Units: 4, From: from, To: to} }
	second := func(_ [2]trio.Lot, err error) error { return err }
	open := func(plan primitives.Plan, parts ...dealer.Part) error {
		_, err := dealer.NewStock(primitives.Proxy0, plan, parts)
		return err
	}
	for want, err := range map[string]error{
		"PlanOf":                second(deal(dealer.Order{Plan: slices.Concat(plan, plan), Units: 1}, prg.NewKey())),
		"not set":               second(deal(dealer.Order{Plan: plan, Units: 1}, prg.Key{})),
		"0 units":               second(deal(dealer.Order{Plan: plan}, prg.NewKey())),
		"overlap":               open(plan, part(0, 2), part(1, 3)),
		"not in a lot":          open(plan, part(0, 5)),
		"different computation": open(triples(t, 4), part(0, 1)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
