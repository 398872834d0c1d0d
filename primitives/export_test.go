package primitives

import (
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// RawShare returns a proxy's share as it holds it, which is part of its view.
func RawShare(v Vector) []uint64 { return v.w }

// SelectLarger is one step of a scan's maximum in version 2.
var SelectLarger = (*Party).selectLarger

// Coins returns the flips that a proxy draws from a stream, for one message of private compare.
func Coins(random *prg.Stream, n int) []byte {
	coins := make([]byte, n)
	new(Party).blind(make([]byte, n*ring.TermBytes), coins, make([]ring.Order, n), random)
	return coins
}
