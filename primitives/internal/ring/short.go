package ring

// LowWords sets dst to x modulo 2^32.
func LowWords(dst []uint32, x []uint64) {
	for i := lowWordsFast(dst, x); i < len(dst); i++ {
		dst[i] = uint32(x[i])
	}
}

// ShortGroupWords is the size of a group of dealt shares for short products: a plane
// of ρx·ρy, and one with the terms for a wrap of x and of y as the halves of a word.
const ShortGroupWords = 2 * Lanes

// ShortOperand is a value x + ρ opened modulo 2^32, with this proxy's share of x.
type ShortOperand struct {
	Opened []uint32
	Share  []uint64
}

// ShortProduct sets dst to a share of x·y. dealt holds Groups(len(dst)) groups, and
// exactly one proxy sets first.
func ShortProduct(dst []uint64, x, y ShortOperand, dealt []uint64, first bool) {
	public := allIf(first)
	for i := uint(shortProductFast(dst, x, y, dealt, public)); i < uint(len(dst)); i++ {
		d := (*[Lanes + 1]uint64)(dealt[i/Lanes*ShortGroupWords+i%Lanes:])
		mx, my := x.Opened[i], y.Opened[i]
		wrapped := uint32(d[Lanes])&(mx>>31-1) + uint32(d[Lanes]>>32)&(my>>31-1)
		dst[i] = uint64(mx)*(y.Share[i]-public&uint64(my)) + uint64(my)*x.Share[i] + d[0] - uint64(wrapped)<<32
	}
}
