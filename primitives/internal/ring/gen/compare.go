package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// These mirror package ring. Sizes are in bytes, and the kernels work on 64-bit words.
const (
	planeBytes  = 8 * lanes
	ladderBytes = 4 * planeBytes
	eachPlace   = 0x01_01_01_01_01_01
	eachFactor  = 0x11_11_11
	topAt       = 48
	productsAt  = 40
)

// doubled returns 3·x, for bits that have a clear one above them.
func (v isa) doubled(x Op) Op { return v.or(x, v.left(x, 1)) }

func (v isa) climb(ladder Mem, y Op, step int) (order Op) {
	for digit, at := range []int{0, 5, 10, 15, 20, 26} {
		var rungs, value Op
		if digit < 4 {
			rungs, value = v.field(ladder.Offset(digit/2*planeBytes), digit%2*32, 1<<32-1), v.field(y, at, 31)
		} else {
			rungs, value = ladder.Offset((digit-2)*planeBytes), v.field(y, at, 63)
		}
		if pair := v.field(v.op(VPSRLVQ, rungs, value), 0, 3); digit == 0 {
			order = pair
		} else {
			order = v.or(order, v.left(pair, digit*step))
		}
	}
	return order
}

func (v isa) topOf(spare Op) Op { return v.field(spare, 63-topAt, 1<<topAt) }

func (v isa) unpack(products Op) Op {
	return v.field(v.or(products, v.left(products, 20)), 0, 3*eachPlace)
}

// shortOrders works on one group.
func (v isa) shortOrders(dst, y, ladders Mem) {
	for _, at := range v.offsets(planeBytes) {
		order := v.climb(ladders.Offset(at), v.field(v.emit(VPMOVZXDQ, y.Offset(at/2)), 0, 1<<31-1), 8)
		v.store(dst.Offset(at), v.or(order, v.topOf(ladders.Offset(at+3*planeBytes))))
	}
}

func orders() {
	kernel("shortOrders", "(dst, y, ladders *byte, n int)", func(v isa) {
		dst, y, ladders := pointer("dst"), pointer("y"), pointer("ladders")
		repeat(integer("n"), lanes, func() {
			v.shortOrders(dst, y, ladders)
			advance(planeBytes, dst)
			advance(planeBytes/2, y)
			advance(ladderBytes, ladders)
		})
	})
	kernel("longOrders", "(dst, factors, y, ladders *byte, n int)", func(v isa) {
		dst, factors, y, ladders := pointer("dst"), pointer("factors"), pointer("y"), pointer("ladders")
		repeat(integer("n"), lanes, func() {
			for _, at := range v.offsets(planeBytes) {
				word, high := v.load(y.Offset(at)), ladders.Offset(at+ladderBytes)
				digits := v.or(v.climb(ladders.Offset(at), word, 4), v.left(v.climb(high, v.field(word, 32, 1<<31-1), 4), 24))
				larger, spare := v.field(digits, 5, eachPlace), v.load(high.Offset(3*planeBytes))
				spread := v.or(v.field(digits, 0, 3*eachPlace), v.left(v.xor(v.field(digits, 4, eachPlace), larger), 2))
				v.storeLow(factors.Offset(at/2), v.field(v.or(spread, v.right(spread, 20)), 0, 7*eachFactor))
				v.store(dst.Offset(at), v.or(v.xor(v.doubled(larger), v.unpack(v.right(spare, productsAt))), v.topOf(spare)))
			}
			advance(planeBytes, dst, y)
			advance(planeBytes/2, factors)
			advance(2*ladderBytes, ladders)
		})
	})
}

func merge() {
	kernel("merge", "(orders, opened, masks *byte, n int, public uint64)", func(v isa) {
		orders, opened, masks, public := pointer("orders"), pointer("opened"), pointer("masks"), v.spread(8, integer("public"))
		and := func(x, y Op) Op { return v.and(v.doubled(v.field(x, 2, eachFactor)), y) }
		repeat(integer("n"), lanes, func() {
			for _, at := range v.offsets(planeBytes) {
				e, mask := v.emit(VPMOVZXDQ, opened.Offset(at/2)), v.emit(VPMOVZXDQ, masks.Offset(at/2))
				products := v.xor(and(e, v.xor(mask, v.and(e, public))), and(mask, e))
				v.store(orders.Offset(at), v.xor(v.unpack(products), orders.Offset(at)))
			}
			advance(planeBytes, orders)
			advance(planeBytes/2, opened, masks)
		})
	})
}

func terms() {
	kernel("terms", "(orders, coins, rotations *byte, n int, public uint64)", func(v isa) {
		orders, coins, rotations, public := pointer("orders"), pointer("coins"), pointer("rotations"), v.spread(8, integer("public"))
		repeat(integer("n"), lanes, func() {
			for _, at := range v.offsets(planeBytes) {
				o, coin := v.load(orders.Offset(at)), v.emit(VPMOVZXBQ, coins.Offset(at/8))
				notLarger := v.field(v.xor(v.right(o, 1), public), 0, eachPlace)
				differs := v.xor(v.field(o, 0, eachPlace), notLarger)
				turned := v.op(VPSUBQ, v.zero(), v.field(coin, 0, 1))
				undecided := v.xor(notLarger, v.and(turned, v.or(v.field(differs, 0, eachPlace-1), v.field(public, 0, 1))))
				above := v.or(v.right(differs, 7), v.right(differs, 14))
				terms := v.or(v.or(undecided, above), v.or(v.right(above, 14), v.right(differs, 35)))
				// 47/512 is close enough to 1/11 for a rotation below 66.
				by := v.field(v.op(VPMULUDQ, v.emit(VPMOVZXBQ, rotations.Offset(at/8)), all(47)), 6, 7<<3)
				rotated := v.or(v.op(VPSRLVQ, terms, by), v.op(VPSLLVQ, terms, v.op(VPSUBQ, all(topAt), by)))
				v.store(orders.Offset(at), v.or(v.field(rotated, 0, 1<<topAt-1), v.field(o, 0, 1<<topAt)))
			}
			advance(planeBytes, orders)
			advance(lanes, coins, rotations)
		})
	})
}
