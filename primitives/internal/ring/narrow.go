package ring

// NarrowFrac is the number of fractional bits of a 32-bit value.
const NarrowFrac = 30

// The dealt shares of a narrow product: each group holds these planes, of
// Lanes words each. A mask ρ is the sum of two 32-bit shares and 2^32·High;
// its Top bit says whether adding it can have wrapped.
const (
	HighX = iota * Lanes
	TopX
	HighY
	TopY
	MaskProduct // ρx·ρy / 2^NarrowFrac
	TopXMaskY
	TopYMaskX
	NarrowGroupWords
)

// NarrowOperand is an opened value x + ρ modulo 2^32, with this proxy's share of
// the mask ρ.
type NarrowOperand struct{ Opened, Mask []uint32 }

// NarrowProduct sets dst to a share modulo 2^32 of x·y / 2^NarrowFrac. dealt
// holds Groups(len(dst)) groups, and exactly one proxy sets first. That one adds dither
// before it rounds, and the other takes it off.
func NarrowProduct(dst []uint32, x, y NarrowOperand, dealt, dither []uint32, first bool) {
	var public uint64
	if first {
		public = 1
	}
	for i := uint(narrowProductFast(dst, x, y, dealt, dither, first)); i < uint(len(dst)); i++ {
		d := (*[TopYMaskX + 1]uint32)(dealt[i/Lanes*NarrowGroupWords+i%Lanes:])
		mx, my := x.Opened[i], y.Opened[i]
		wrapX, wrapY := mx>>31-1, my>>31-1
		low := uint64(mx)*(public*uint64(my)-uint64(y.Mask[i])) - uint64(my)*uint64(x.Mask[i]) + (2*public-1)*uint64(dither[i])
		high := my*(d[TopX]&wrapX-d[HighX]) + mx*(d[TopY]&wrapY-d[HighY]) -
			d[TopXMaskY]&wrapX - d[TopYMaskX]&wrapY
		dst[i] = uint32(low>>NarrowFrac) + d[MaskProduct] + high<<(32-NarrowFrac)
	}
}

// NarrowOffset is what, added to a narrow value, leaves its top bit clear.
const NarrowOffset = 1 << (NarrowFrac - 1)

// LiftMask returns, as an integer, the mask ρ with these shares modulo 2^32, for
// values that offset brings into [0, 2^31]. Adding it to one of them wraps just
// when top is 1 and the sum's top bit is clear.
func LiftMask(a, b, offset uint32) (rho uint64, top uint32) {
	plain := a + b - offset
	return uint64(plain) + uint64(offset), plain >> 31
}

// DealNarrow writes one proxy's shares of whole groups, given the other's, and both
// proxies' masks for x and for y.
func DealNarrow(dst, other []uint32, x, y [2][]uint32) {
	// whole also returns by how many times 2^32 the mask exceeds the sum of its shares.
	whole := func(a, b uint32) (rho uint64, high, top uint32) {
		rho, top = LiftMask(a, b, NarrowOffset)
		return rho, uint32((rho - uint64(a) - uint64(b)) >> 32), top
	}
	for i := dealNarrowFast(dst, other, x, y); i < len(x[0]); i++ {
		rhoX, highX, topX := whole(x[0][i], x[1][i])
		rhoY, highY, topY := whole(y[0][i], y[1][i])
		// Each proxy rounds down, by half a unit on average; the 3/2 rounds the product
		// to nearest and makes up for both.
		product := uint32((rhoX*rhoY + 3<<(NarrowFrac-1)) >> NarrowFrac)
		for plane, value := range [...]uint32{highX, topX, highY, topY, product, topX * uint32(rhoY), topY * uint32(rhoX)} {
			at := i/Lanes*NarrowGroupWords + plane*Lanes + i%Lanes
			dst[at] = value - other[at]
		}
	}
}
