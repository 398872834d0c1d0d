package ring

import (
	"slices"
	"testing"
)

// orderShares plays the dealer and both proxies, up to their shares of the orders.
func orderShares[W Word](in *inputs, r, y []W) (orders [2][]Order) {
	n, size := len(r), Groups(len(r))*LadderWords[W]()
	ladders := [2][]uint64{words[uint64](in, size), make([]uint64, size)}
	masks, opened := [2][]uint32{words[uint32](in, n), words[uint32](in, n)}, make([]uint32, n)
	for i := range opened {
		opened[i] = masks[0][i] ^ masks[1][i]
	}
	Ladders(ladders[1], r, opened)
	for i, free := range ladders[0] {
		ladders[1][i] ^= free
	}
	for proxy := range orders {
		orders[proxy] = make([]Order, n)
		if Size[W]() == 4 {
			ShortOrders(orders[proxy], Words[uint32](Bytes(y)), ladders[proxy])
			continue
		}
		factors := make([]uint32, n)
		LongOrders(orders[proxy], factors, Words[uint64](Bytes(y)), ladders[proxy])
		for i, share := range factors {
			opened[i] ^= share
		}
	}
	for proxy := 0; proxy < 2 && Size[W]() == 8; proxy++ {
		Merge(orders[proxy], opened, masks[proxy], proxy == 0)
	}
	return orders
}

func TestPrivateCompare(t *testing.T) {
	bothWidths(t, testPrivateCompare[uint32], testPrivateCompare[uint64])
}

func testPrivateCompare[W Word](t *testing.T) {
	const n = 20_001
	in, bits := newInputs(8), 8*Size[W]()
	r, y := words[W](in, n), words[W](in, n)
	for i := range 3 * n / 4 { // equal, or differing in one bit, or from some bit down
		y[i] = r[i] ^ [3]W{W(1) << in.IntN(bits+8), y[i] >> in.IntN(bits), W(in.Uint64()) >> in.IntN(bits)}[i%3]
	}
	coins, rotations := operand(in, n, func() byte { return byte(in.Uint32()) }), in.below(Prime-1, n)
	scale, pad := in.below(Prime-1, n*TermBytes), in.below(Prime, n*TermBytes)
	var terms [2][]byte
	for proxy, orders := range orderShares(in, r, y) {
		terms[proxy] = make([]byte, n*TermBytes)
		Terms(terms[proxy], orders, coins, rotations, proxy == 0)
		Blind(terms[proxy], scale, pad)
	}
	judged := make([]byte, n)
	Judge(judged, terms[0], terms[1])
	for i := range n {
		want, equal := coins[i]&1, byte(0)
		if r[i]<<1 > y[i]<<1 {
			want ^= 1
		}
		for at := i * TermBytes; at < i*TermBytes+Places; at++ {
			if terms[0][at] == terms[1][at] {
				equal++
			}
		}
		if top := byte(r[i] >> (bits - 1)); equal != want || judged[i] != want^top {
			t.Fatalf("r %#x, y %#x, coin %#x: judged %d with %d equal terms, want %d with %d", r[i], y[i], coins[i], judged[i], equal, want^top, want)
		}
	}
}

// The result of a comparison is right even if its rotation is lost or lopsided.
func TestRotationsAreUniform(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		const n = Prime - 1
		rotations, terms := make([]byte, n), make([]byte, n*TermBytes)
		for i := range rotations {
			rotations[i] = byte(i)
		}
		// This share has one term that is not 0.
		Terms(terms, slices.Repeat([]Order{3}, n), make([]byte, n), rotations, false)
		var counts [TermBytes]int
		for at, term := range terms {
			counts[at%TermBytes] += int(term)
		}
		if counts != [TermBytes]int{11, 11, 11, 11, 11, 11, 0} {
			t.Errorf("the term lands in each place %v times", counts)
		}
	})
}
