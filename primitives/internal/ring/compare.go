package ring

import "encoding/binary"

// Places is how many terms private compare has. A term has up to as many bits, and must stay below Prime.
const Places = 6

// A ladder stands for a 32-bit word, cut into digits of 5, 5, 5, 5, 6 and 6 bits from
// the lowest. It has a rung for each value of each digit: a bit that says whether the
// digit reaches that value. So XOR shares of a ladder compare a secret word with any
// public one, digit by digit, with no messages.
//
// A group of ladders is four planes of Lanes words. A group of 64-bit words has two, the
// low halves' first. A word's top bit is not compared, so its last plane has rungs only up
// to 32. From bit productsAt it holds the products for [Merge], and then the top bit.
const (
	ladderWords = 4 * Lanes
	lastPlane   = ladderWords - Lanes
	productsAt  = 40
)

// LadderWords returns the size of a group of ladders for W.
func LadderWords[W Word]() int { return ladderWords * Size[W]() / 4 }

// An Order holds XOR shares of how a secret word compares with a public one. Byte j
// is place j: bit 0 says that the secret is at least as large there, and bit 1 that
// it is larger. The byte above the places is the secret's top bit.
type Order = uint64

const (
	eachPlace = 0x01_01_01_01_01_01
	topAt     = 8 * Places
)

// For 64-bit words a place is two digits. Either of its bits is that the higher digit is
// larger, XOR that it is equal AND the lower digit's bit. The factors of these ANDs take
// half a byte for each place: the lower digit's two bits, and then that of equality. The
// places come in the order 0, 3, 1, 4, 2, 5, so that one shift by 20 packs or unpacks them.
const eachFactor = 0x11_11_11

// and multiplies x's bits of equality with y's lower digits.
func and(x, y uint32) (products uint32) { return 3 * (x >> 2 & eachFactor) & y }

// unpack moves products to their places in an order.
func unpack(products uint32) Order { return (Order(products) | Order(products)<<20) & (3 * eachPlace) }

// Ladders writes whole groups of ladders for r. For 64-bit words, masks are those
// under which the factors will be opened.
func Ladders[W Word](dst []uint64, r []W, masks []uint32) {
	set := func(ladder []uint64, r uint32, spare uint64) {
		rungs := func(digit uint32) uint64 { return 2<<(digit&63) - 1 }
		ladder[lastPlane], ladder[2*Lanes] = rungs(r>>26)|spare, rungs(r>>20)
		ladder[Lanes], ladder[0] = rungs(r>>10&31)|rungs(r>>15&31)<<32, rungs(r&31)|rungs(r>>5&31)<<32
	}
	for i, word := range r {
		ladder, rest := dst[i/Lanes*LadderWords[W]()+i%Lanes:], uint64(word<<1>>1)
		spare := uint64(word) >> (8*Size[W]() - 1) << 63
		if Size[W]() == 8 {
			set(ladder, uint32(rest), 0)
			ladder, rest, spare = ladder[ladderWords:], rest>>32, spare|uint64(and(masks[i], masks[i]))<<productsAt
		}
		set(ladder, uint32(rest), spare)
	}
}

// climb compares y with the word behind a ladder, and puts the digits step bits apart.
func climb(ladder *[lastPlane + 1]uint64, y uint32, step uint) (o Order) {
	for _, rungs := range [Places]uint64{
		ladder[lastPlane] >> (y >> 26), ladder[2*Lanes] >> (y >> 20 & 63),
		ladder[Lanes] >> 32 >> (y >> 15 & 31), ladder[Lanes] << 32 >> 32 >> (y >> 10 & 31),
		ladder[0] >> 32 >> (y >> 5 & 31), ladder[0] << 32 >> 32 >> (y & 31),
	} {
		o = o<<(step&63) | rungs&3
	}
	return o
}

// ShortOrders compares each y, without its top bit, with the word behind its ladder.
func ShortOrders(dst []Order, y []uint32, ladders []uint64) {
	for i := uint(shortOrdersFast(dst, y, ladders)); i < uint(len(dst)); i++ {
		ladder := (*[lastPlane + 1]uint64)(ladders[i/Lanes*ladderWords+i%Lanes:])
		dst[i] = climb(ladder, y[i]<<1>>1, 8) | ladder[lastPlane]>>63<<topAt
	}
}

// LongOrders is [ShortOrders] for 64-bit words. The orders are right only once the
// factors have been opened, under their masks, and passed to [Merge].
func LongOrders(dst []Order, factors []uint32, y, ladders []uint64) {
	for i := uint(longOrdersFast(dst, factors, y, ladders)); i < uint(len(dst)); i++ {
		both := ladders[i/Lanes*2*ladderWords+i%Lanes:]
		low, high := (*[lastPlane + 1]uint64)(both), (*[lastPlane + 1]uint64)(both[ladderWords:])
		digits := climb(low, uint32(y[i]), 4) | climb(high, uint32(y[i]<<1>>33), 4)<<24
		larger, spare := digits>>5&eachPlace, high[lastPlane]
		spread := digits&(3*eachPlace) | (digits>>4&eachPlace^larger)<<2
		factors[i] = uint32(spread|spread>>20) & (7 * eachFactor)
		dst[i] = 3*larger ^ unpack(uint32(spare>>productsAt)) | spare>>63<<topAt
	}
}

// Merge finishes Beaver's ANDs, from the opened factors and this proxy's masks.
func Merge(orders []Order, opened, masks []uint32, first bool) {
	public := uint32(allIf(first))
	for i := mergeFast(orders, opened, masks, public); i < len(orders); i++ {
		orders[i] ^= unpack(and(opened[i], masks[i]^opened[i]&public) ^ and(masks[i], opened[i]))
	}
}

func allIf(set bool) uint64 {
	if set {
		return 1<<64 - 1
	}
	return 0
}

// TermBytes is the number of an element's terms: one for each place, and one for the top bit.
const TermBytes = Places + 1

// Terms writes a proxy's terms for each order, and overwrites the orders.
//
// A place's term has a bit for each higher place, set if the words differ there, and one
// that is set unless its own place decides that the secret is larger. As these are XOR
// shares, the two proxies' terms are equal at one place if the secret is larger, and else
// at none.
//
// A coin's lowest bit turns that the other way round. A rotation, which is below Prime−1,
// moves the places round.
func Terms(dst []byte, orders []Order, coins, rotations []byte, first bool) {
	public := allIf(first)
	for i := termsFast(orders, coins, rotations, public); i < len(orders); i++ {
		o, turned := orders[i], -Order(coins[i]&1)
		notLarger := (o>>1 ^ public) & eachPlace
		differs := o&eachPlace ^ notLarger
		// Turned, a place decides if it is smaller, and the lowest also if it is equal.
		undecided := notLarger ^ turned&(differs&^1|public&1)
		above := differs>>7 | differs>>14
		terms := undecided | above | above>>14 | differs>>35
		by := 8 * (rotations[i] / ((Prime - 1) / Places))
		orders[i] = (terms>>(by&63)|terms<<((topAt-by)&63))&(1<<topAt-1) | o&(1<<topAt)
	}
	i := 0
	for rest := dst[:TermBytes*len(orders)]; len(rest) >= 8; i, rest = i+1, rest[TermBytes:] {
		binary.LittleEndian.PutUint64(rest, orders[i]) // the next element overwrites the eighth byte
	}
	for ; i < len(orders); i++ {
		terms := orders[i]
		out := (*[TermBytes]byte)(dst[TermBytes*i:])
		binary.LittleEndian.PutUint32(out[:], uint32(terms))
		binary.LittleEndian.PutUint32(out[3:], uint32(terms>>24))
	}
}

// Judge sets each bit of dst to whether a and b agree at one of the element's places, XOR
// whether they differ in its last term.
func Judge(dst, a, b []byte) {
	load := func(terms *[TermBytes]byte) uint64 {
		return uint64(binary.LittleEndian.Uint32(terms[:])) | uint64(binary.LittleEndian.Uint32(terms[3:]))<<24
	}
	for i := range dst {
		x := load((*[TermBytes]byte)(a[TermBytes*i:])) ^ load((*[TermBytes]byte)(b[TermBytes*i:]))
		zeros := (x - eachPlace) &^ x & (eachPlace << 7)
		dst[i] = byte((-zeros ^ -(x >> topAt)) >> 63)
	}
}
