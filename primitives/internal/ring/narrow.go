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
// holds Groups(len(dst)) groups, and exactly one proxy sets first.
func NarrowProduct(dst []uint32, x, y NarrowOperand, dealt []uint32, first bool) {
	var public uint64
	if first {
		public = 1
	}
	for i := uint(narrowProductFast(dst, x, y, dealt, first)); i < uint(len(dst)); i++ {
		d := (*[TopYMaskX + 1]uint32)(dealt[i/Lanes*NarrowGroupWords+i%Lanes:])
		mx, my := x.Opened[i], y.Opened[i]
		wrapX, wrapY := mx>>31-1, my>>31-1
		low := uint64(mx)*(public*uint64(my)-uint64(y.Mask[i])) - uint64(my)*uint64(x.Mask[i])
		high := my*(d[TopX]&wrapX-d[HighX]) + mx*(d[TopY]&wrapY-d[HighY]) -
			d[TopXMaskY]&wrapX - d[TopYMaskX]&wrapY
		dst[i] = uint32(low>>NarrowFrac) + d[MaskProduct] + high<<(32-NarrowFrac)
	}
}
