package ring

// Prime is the modulus in which private compare shares single bits.
const Prime = 67

// DigitBlock is the unit in which Digits reads and writes.
const DigitBlock = 64

// Digits turns uniform bytes into exactly uniform digits below base, which is
// Prime or Prime−1. It works in place, block by block, drops about one block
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

// Blinding is the proxies' common randomness for private compare. With b the
// number of bits in a word, Scale and Pad have b entries for each element.
type Blinding struct {
	Turn  []byte // low bits: the rotation, modulo b; top bit: compare the other way round
	Scale []byte // below Prime−1; one more is the multiplier
	Pad   []byte // below Prime; one proxy adds it and the other subtracts it
}

// Blind writes this proxy's b terms of private compare for each element, as
// bytes below Prime. bits holds its shares, below Prime, of the b bits of r,
// lowest first, and both r and the public y count without their top bit. The
// two proxies' terms sum to zero in one place if r > y (turned: if r ≤ y), else
// in none.
func Blind[W Word](dst, bits []byte, y []W, common Blinding, first bool) {
	b := 8 * Size[W]()
	public, padSign := 0, -1
	if first {
		public, padSign = 1, 1
	}
	var terms [64]int16
	for i := blindFast(dst, bits, y, common, first); i < len(y); i++ {
		turned := int(common.Turn[i] >> 7)
		v := y[i]<<1>>1 + W(turned)
		sign, above := 1-2*turned, 0
		for j := b - 1; j >= 0; j-- {
			r, bit := int(bits[i*b+j]), int(v>>j&1)
			terms[j] = int16(sign*(public*bit-r) + public + above)
			above += r*(1-2*bit) + public*bit
		}
		for j := range b {
			at := i*b + j
			term := int(terms[(j+int(common.Turn[i]))&(b-1)]) + Prime*Prime
			dst[at] = byte(uint32(term*(int(common.Scale[at])+1)+Prime+padSign*int(common.Pad[at])) % Prime)
		}
	}
}

// AnyZero sets dst[i] to 1 if, among element i's width terms, some a + b is 0
// modulo Prime, and to 0 otherwise. width is 32 or 64.
func AnyZero(dst, a, b []byte, width int) {
	for i := anyZeroFast(dst, a, b, width); i < len(dst); i++ {
		var found byte
		for j := i * width; j < (i+1)*width; j++ {
			found |= byte((uint32(a[j]+b[j])%Prime - 1) >> 31)
		}
		dst[i] = found
	}
}

// ShareBits sets dst so that dst + free is, modulo Prime, each bit of each r,
// lowest first. The top bit counts as 0.
func ShareBits[W Word](dst, free []byte, r []W) {
	b := 8 * Size[W]()
	for i := shareBitsFast(dst, free, r); i < len(r); i++ {
		v := r[i] << 1 >> 1
		for j := range b {
			dst[i*b+j] = (byte(v>>j&1) + Prime - free[i*b+j]) % Prime
		}
	}
}
