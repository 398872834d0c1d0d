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

// Private compare reads words two bits at a time, and has a term for each such
// place. For each place of the mask r, the proxies share the bits r ≥ 1, r ≥ 2 and
// r ≥ 3 there. These are laid out for runs of runTerms terms, a plane for each bit.
const (
	BitsPerTerm = 3
	runTerms    = 64
)

// Terms returns the number of terms for a word.
func Terms[W Word]() int { return 4 * Size[W]() }

// bitsAt returns where a term's first bit is. The others follow runTerms apart.
func bitsAt(term int) int { return term/runTerms*runTerms*BitsPerTerm + term%runTerms }

// Blinding is the proxies' common randomness for private compare. Scale and Pad
// have an entry for each term.
type Blinding struct {
	Turn  []byte // low bits: the rotation of an element's terms; top bit: compare the other way round
	Scale []byte // below Prime−1; one more is the multiplier
	Pad   []byte // below Prime; one proxy adds it and the other subtracts it
}

// Blind writes this proxy's terms for each element, as bytes below Prime. bits holds
// its shares, below Prime, in whole runs. Both r and the public y count without their
// top bit. The two proxies' terms sum to zero in one place if r > y (turned: if
// r < y + 1), else in none: a term counts the higher places at which the two differ,
// plus 1 unless its own place decides that way.
func Blind[W Word](dst, bits []byte, y []W, common Blinding, first bool) {
	n := Terms[W]()
	public, padSign := 0, -1
	if first {
		public, padSign = 1, 1
	}
	var terms [32]int16
	for i := blindFast(dst, bits, y, common, first); i < len(y); i++ {
		turned := int(common.Turn[i] >> 7)
		v, above := y[i]<<1>>1+W(turned), 0
		for j := n - 1; j >= 0; j-- {
			r, low, high := bits[bitsAt(i*n+j):], int(v>>(2*j)&1), int(v>>(2*j+1)&1)
			one, two, three := int(r[0]), int(r[runTerms]), int(r[2*runTerms])
			atLeast := choose(high, choose(low, three, two), choose(low, one, public))
			greater := choose(high, choose(low, 0, three), choose(low, two, one))
			terms[j] = int16(above + choose(turned, atLeast, public-greater))
			above += public - atLeast + greater
		}
		for j := range n {
			at := i*n + j
			term := int(terms[(j+int(common.Turn[i]))&(n-1)]) + Prime*Prime
			dst[at] = byte(uint32(term*(int(common.Scale[at])+1)+Prime+padSign*int(common.Pad[at])) % Prime)
		}
	}
}

func choose(bit, yes, no int) int { return no + bit*(yes-no) }

// AnyZero sets dst[i] to 1 if, among element i's width terms, some a + b is 0
// modulo Prime, and to 0 otherwise. width is 16 or 32.
func AnyZero(dst, a, b []byte, width int) {
	for i := anyZeroFast(dst, a, b, width); i < len(dst); i++ {
		var found byte
		for j := i * width; j < (i+1)*width; j++ {
			found |= byte((uint32(a[j]+b[j])%Prime - 1) >> 31)
		}
		dst[i] = found
	}
}

// ShareBits sets dst so that dst + free is, modulo Prime, the bits for each place of
// each r. Both hold whole runs, and r's top bit counts as 0.
func ShareBits[W Word](dst, free []byte, r []W) {
	n := Terms[W]()
	for i := shareBitsFast(dst, free, r); i < len(r); i++ {
		v := r[i] << 1 >> 1
		for j := range n {
			for plane := range BitsPerTerm {
				at, reached := bitsAt(i*n+j)+plane*runTerms, (byte(v>>(2*j)&3)+3-byte(plane))>>2
				dst[at] = (reached + Prime - free[at]) % Prime
			}
		}
	}
}
