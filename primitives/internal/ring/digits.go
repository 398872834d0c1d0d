package ring

// Prime is the modulus in which private compare blinds its terms.
const Prime = 67

// DigitBlock is the unit in which Digits reads and writes.
const DigitBlock = 64

// Digits turns uniform bytes into exactly uniform digits below base, which is
// Prime or Prime−1. It works in place, block by block, drops under three blocks
// in a hundred, and returns how many bytes at the front of buf are digits.
//
// A block is 16 low halves and then 16 high halves of 32-bit fractions. Each
// fraction gives four digits by multiplication, and is rejected, with its
// block, if what is left falls below 2^32 mod base^4 (Lemire's method).
func Digits(buf []byte, base uint32) int {
	threshold := uint32(1 << 32 % uint64(base*base*base*base))
	at, n := digitsFast(buf, base, threshold)
	for ; at+DigitBlock <= len(buf); at += DigitBlock {
		in := [DigitBlock]byte(buf[at:])
		accept := true
		for lane := range Lanes {
			low, high := in[2*lane:], in[32+2*lane:]
			x := uint32(low[0]) | uint32(low[1])<<8 | uint32(high[0])<<16 | uint32(high[1])<<24
			for _, place := range [4]int{0, 1, 32, 33} {
				product := uint64(x) * uint64(base)
				buf[n+2*lane+place], x = byte(product>>32), uint32(product)
			}
			accept = accept && x >= threshold
		}
		if accept {
			n += DigitBlock
		}
	}
	return n
}

// Blind sets each term to term·(scale + 1) + pad, modulo Prime. Terms are below 64,
// scales below Prime−1 and pads below Prime.
func Blind(terms, scale, pad []byte) {
	for i := blindFast(terms, scale, pad); i < len(terms); i++ {
		terms[i] = byte((uint32(terms[i])*(uint32(scale[i])+1) + uint32(pad[i])) % Prime)
	}
}
