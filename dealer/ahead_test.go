package dealer_test

import (
	"bytes"
	"context"
	"testing"

	"github.com/cecilia-mpc/cecilia/dealer"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// watched is a lot that tells of each read.
type watched struct {
	dealer.Reader
	tell func()
}

func (w watched) Read(pool uint32, index uint64, dst []byte) error {
	w.tell()
	return w.Reader.Read(pool, index, dst)
}

func TestReadingAheadChangesNoByte(t *testing.T) {
	const perUnit, units = 1000, 900 // more than is read ahead
	order := dealer.Order{Plan: triples(t, perUnit), Units: units}
	lots, err := deal(order, prg.TestKey("lot"))
	check(t, err)
	others, err := deal(order, prg.TestKey("another"))
	check(t, err)
	reads := 0
	part := func(from, to int) dealer.Part {
		return dealer.Part{Lot: watched{lots[0], func() { reads++ }}, Units: units, From: from, To: to}
	}
	drawAll := func(part dealer.Part) (all []byte) {
		stock, err := dealer.NewStock(primitives.Proxy0, order.Plan, []dealer.Part{part})
		check(t, err)
		defer stock.Close()
		for left := (part.To - part.From) * perUnit; left > 0; left -= 30_001 {
			n := min(left, 30_001)
			d, err := stock.Draw(order.Plan[0].Correlation, n)
			check(t, err)
			drawn := make([]byte, 24*n)
			d.Masks(0, drawn[:8*n])
			d.Masks(1, drawn[8*n:16*n])
			check(t, d.Shares(func(first int, shares []byte) { copy(drawn[16*n+8*first:], shares) }))
			all = append(all, drawn...)
		}
		return all
	}
	var whole, cut, foreign dealer.Ahead
	whole.Read(t.Context(), primitives.Proxy0, order.Plan, part(5, units))
	foreign.Read(t.Context(), primitives.Proxy0, order.Plan, dealer.Part{Lot: others[0], Units: units, To: units})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	reads = 0
	cut.Read(ctx, primitives.Proxy0, order.Plan, dealer.Part{Units: units, From: 5, To: units, Lot: watched{lots[0], func() {
		if reads++; reads == 3 {
			cancel()
		}
	}}})
	for name, ahead := range map[string]*dealer.Ahead{"whole": &whole, "cut short": &cut, "of another lot": &foreign, "empty": {}} {
		for _, p := range []dealer.Part{part(5, 100), part(20, 21), part(4, 30), part(690, 720), part(800, 810)} {
			want := drawAll(p)
			p.Ahead, reads = ahead, 0
			if !bytes.Equal(drawAll(p), want) {
				t.Errorf("%s: units %d to %d differ", name, p.From, p.To)
			}
			if spared := ahead == &whole && p.From == 5; p.To-p.From > 50 && spared != (reads == 1) {
				t.Errorf("%s: units %d to %d took %d reads", name, p.From, p.To, reads)
			}
		}
	}
}
