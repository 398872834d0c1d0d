package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// A dealt group for selecting, as byte offsets.
const (
	selectBits       = ladderBytes
	selectProducts   = selectBits + 4*lanes
	selectGroupBytes = selectProducts + 4*lanes
)

// ladder returns the four planes of the ladders of 31-bit words.
func (v isa) ladder(r Op) [4]Op {
	rungs := func(at int, mask uint64) Op { return v.op(VPSUBQ, v.op(VPSLLVQ, all(2), v.field(r, at, mask)), all(1)) }
	pair := func(at int) Op { return v.or(rungs(at, 31), v.left(rungs(at+5, 31), 32)) }
	return [4]Op{pair(0), pair(10), rungs(20, 63), rungs(26, 31)}
}

func selects() {
	kernel("dealSelects", "(dst, other, r, s *byte, n int)", func(v isa) {
		dst, other, r, s := pointer("dst"), pointer("other"), pointer("r"), pointer("s")
		toTop := func(half int) Mem {
			return wordTable(sized("laneToTop64x", half), 8, func(lane int) uint64 { return uint64(63 - 8*half - lane) })
		}
		repeat(integer("n"), lanes, func() {
			for _, at := range v.offsets(planeBytes) {
				mask := v.wide(r, at)
				planes := v.ladder(mask)
				bit := v.op(VPSLLVQ, v.emit(VPBROADCASTW, s), toTop(at/64).Offset(at%64))
				planes[3] = v.or(planes[3], v.field(v.xor(bit, v.left(mask, 32)), 0, 1<<63))
				for i, plane := range planes {
					v.store(dst.Offset(at+i*planeBytes), v.xor(plane, other.Offset(at+i*planeBytes)))
				}
			}
			for _, at := range v.offsets(4 * lanes) {
				set := v.expand(s, at)
				v.store(dst.Offset(selectBits+at), v.op(VPSUBD, v.shift(VPSRLD, set, 31), other.Offset(selectBits+at)))
				v.store(dst.Offset(selectProducts+at), v.op(VPSUBD, v.and(set, r.Offset(at)), other.Offset(selectProducts+at)))
			}
			advance(selectGroupBytes, dst, other)
			advance(4*lanes, r)
			advance(2, s)
		})
	})
	kernel("startSelects", "(orders, x, gap, m, dealt *byte, n int)", func(v isa) {
		orders, x, gap, m, dealt := pointer("orders"), pointer("x"), pointer("gap"), pointer("m"), pointer("dealt")
		repeat(integer("n"), lanes, func() {
			v.shortOrders(orders, m, dealt)
			for _, at := range v.offsets(4 * lanes) {
				selected := v.op(VPSUBD, v.op(VPMULLD, m.Offset(at), dealt.Offset(selectBits+at)), dealt.Offset(selectProducts+at))
				v.store(x.Offset(at), v.op(VPSUBD, x.Offset(at), selected))
				v.store(gap.Offset(at), v.op(VPSUBD, gap.Offset(at), v.op(VPADDD, selected, selected)))
			}
			advance(planeBytes, orders)
			advance(4*lanes, x, gap, m)
			advance(selectGroupBytes, dealt)
		})
	})
	kernel("subWhere", "(x, gap, where *byte, n int)", func(v isa) {
		x, gap, where := pointer("x"), pointer("gap"), pointer("where")
		repeat(integer("n"), lanes, func() {
			for _, at := range v.offsets(4 * lanes) {
				v.store(x.Offset(at), v.op(VPSUBD, x.Offset(at), v.and(v.expand(where, at), gap.Offset(at))))
			}
			advance(4*lanes, x, gap)
			advance(2, where)
		})
	})
}
