// Package dealer is the offline phase. The helper generates a lot of correlated
// randomness with [Send], each proxy stores its part with [Receive], and
// [NewStock] reads it back for a run. Package online drives all three.
//
// A lot holds a plan's randomness some number of times, or units. Each proxy gets
// a seed, from which it expands its masks. The shares are cut into records: one
// proxy expands a record from its seed, and the other stores what corrects it.
package dealer

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"iter"
	"math"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

const (
	formatVersion = 1

	// recordBytes lets a record be used while it is still in the cache.
	recordBytes = 64 << 10

	// headerPool holds one record: the version, the plan's digest and the seed.
	headerPool  = math.MaxUint32
	headerBytes = 1 + sha256.Size + len(prg.Key{})

	// firstShareStream follows the streams of the two planes of masks.
	firstShareStream = 2
)

// Order is the public description of a lot.
type Order struct {
	Plan  primitives.Plan // of one unit
	Units int
}

// check refuses a plan that lists a correlation twice, whose two pools would be
// expanded from one key.
func (o Order) check() error {
	for i, need := range o.Plan {
		if need.Correlation == (primitives.Correlation{}) || need.Items < 1 || i > 0 && o.Plan[i-1].Correlation.String() >= need.Correlation.String() {
			return errors.New("the plan is not one that primitives.PlanOf made")
		}
	}
	if o.Units < 1 {
		return fmt.Errorf("a lot of %d units", o.Units)
	}
	return nil
}

// Bytes returns how much a proxy stores of the lot.
func (o Order) Bytes(proxy primitives.Role) int64 {
	if o.check() != nil {
		return 0
	}
	total := int64(headerBytes)
	for r := range o.records() {
		if r.holder() == proxy {
			total += int64(r.bytes())
		}
	}
	return total
}

// Digest identifies a plan, so that stock dealt for one is never read as another's.
func Digest(plan primitives.Plan) [sha256.Size]byte {
	var text []byte
	for _, need := range plan {
		text = fmt.Appendf(text, "%v %d\n", need.Correlation, need.Items)
	}
	return sha256.Sum256(text)
}

func header(plan primitives.Plan, seed prg.Key) []byte {
	digest := Digest(plan)
	return append(append([]byte{formatVersion}, digest[:]...), seed[:]...)
}

// pool is the items of one correlation in one lot.
type pool struct {
	correlation primitives.Correlation
	number      uint32
	items       int
	perRecord   int
	maskBytes   [2]int
	shareBytes  int
}

func (o Order) pool(number int) *pool {
	need := o.Plan[number]
	p := &pool{correlation: need.Correlation, number: uint32(number), items: need.Items * o.Units}
	p.maskBytes, p.shareBytes = need.Correlation.Size()
	p.perRecord = max(1, recordBytes/max(p.shareBytes, (p.maskBytes[0]+p.maskBytes[1])/4))
	return p
}

// key is what a proxy with this seed expands the pool from.
func (p *pool) key(seed prg.Key) prg.Key { return seed.Derive(p.correlation.String()) }

type record struct {
	*pool
	index int
}

func (r record) first() int { return r.index * r.perRecord }

func (r record) count() int { return min(r.perRecord, r.items-r.first()) }

func (r record) bytes() int { return r.count() * r.shareBytes }

// holder is the proxy that stores the record. They take turns, to share the load.
func (r record) holder() primitives.Role { return primitives.Role((int(r.number) + r.index) % 2) }

// sample expands the shares of the proxy that does not hold the record.
func (r record) sample(dst []byte, key prg.Key) { key.Fill(dst, firstShareStream+uint64(r.index), 0) }

// records yields the lot's records in the order in which they are sent.
func (o Order) records() iter.Seq[record] {
	return func(yield func(record) bool) {
		for number := range o.Plan {
			for r := (record{pool: o.pool(number)}); r.first() < r.items; r.index++ {
				if !yield(r) {
					return
				}
			}
		}
	}
}

// resize returns b with length n and arbitrary content.
func resize(b []byte, n int) []byte {
	if cap(b) < n {
		return make([]byte, max(n, recordBytes))[:n]
	}
	return b[:n]
}
