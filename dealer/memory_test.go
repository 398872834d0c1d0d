package dealer_test

import (
	"runtime"
	"testing"

	"github.com/cecilia-mpc/cecilia/dealer"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// discard is two proxies that acknowledge everything, and keep nothing.
type discard struct{}

func (discard) Send(primitives.Role, []byte) error { return nil }

func (discard) ReceiveParts(primitives.Role, int, func(int, []byte)) error { return nil }

// TestLargeItemsAreDealtOneAtATime counts all that is allocated, which bounds what is held.
func TestLargeItemsAreDealtOneAtATime(t *testing.T) {
	const rows, cols, items = 512, 1024, 40
	plan, err := primitives.PlanOf(t.Context(), func(p *primitives.Party) {
		format := primitives.Format{Max: 1}
		p.MatMul(p.FromShare(nil, rows, format), p.FromShare(nil, cols, format), rows, 1, cols)
	})
	var before, after runtime.MemStats
	if runtime.ReadMemStats(&before); err == nil {
		err = dealer.Send(t.Context(), discard{}, dealer.Order{Plan: plan, Units: items}, prg.NewKey(), [2]prg.Key{})
	}
	runtime.ReadMemStats(&after)
	if took := int64(after.TotalAlloc - before.TotalAlloc); err != nil || took > dealer.Memory(plan) || took > 3*8*rows*cols {
		t.Errorf("dealing took %d bytes, where %d are stated, and ended with %v", took, dealer.Memory(plan), err)
	}
}
