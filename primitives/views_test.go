package primitives_test

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

// entries is how many copies of a secret go into a run, each with masks of its own.
const entries = 4096

// The helper gets, in private compare, a term for each place and one for the top bit.
const places, termBytes, prime = 6, 7, 67

// view is all that a party holds after a run, as named strings of bytes: what it
// sent and received, its result, and its stock. The helper dealt both proxies'.
type view struct {
	names []string
	tapes map[string][]byte
}

func (v *view) add(tape []byte, format string, args ...any) {
	// A message often holds several vectors, which are compared apart.
	const most = 4
	for i := 0; len(tape) > 0 && i < most; i++ {
		n := len(tape)
		if n%(8*entries) == 0 && n <= most*8*entries || n == 9*entries {
			n = 8 * entries
		}
		name := fmt.Sprintf(format, args...) + fmt.Sprintf(", part %d", i)
		v.names, v.tapes[name], tape = append(v.names, name), tape[:n], tape[n:]
	}
}

type observed struct {
	*trio.Result
	plan    mpc.Plan
	results [3][]uint64
}

// stock returns all of a proxy's masks and shares of one need.
func (o observed) stock(t *testing.T, proxy mpc.Role, need mpc.Need) (masks mpc.Masks, shares []byte) {
	stock, err := o.Restock(proxy)
	if err != nil {
		t.Fatal(err)
	}
	d, err := stock.Draw(need.Correlation, need.Items)
	if err != nil {
		t.Fatal(err)
	}
	maskBytes, shareBytes := need.Correlation.Size()
	for plane, size := range maskBytes {
		masks[plane] = make([]byte, size*need.Items)
		d.Masks(plane, masks[plane])
	}
	shares = make([]byte, shareBytes*need.Items)
	if err := d.Shares(func(first int, part []byte) { copy(shares[first*shareBytes:], part) }); err != nil {
		t.Fatal(err)
	}
	return masks, shares
}

func (o observed) view(t *testing.T, role mpc.Role) *view {
	v := &view{tapes: map[string][]byte{}}
	result, _ := binary.Append(nil, binary.LittleEndian, o.results[role])
	v.add(result, "the result")
	for _, need := range o.plan {
		for _, proxy := range []mpc.Role{mpc.Proxy0, mpc.Proxy1} {
			if role == proxy || role == mpc.Helper {
				masks, shares := o.stock(t, proxy, need)
				v.add(masks[0], "%v's first masks of %v", proxy, need.Correlation)
				v.add(masks[1], "%v's second masks of %v", proxy, need.Correlation)
				v.add(shares, "%v's shares of %v", proxy, need.Correlation)
			}
		}
	}
	for i, more := 0, true; more; i++ {
		more = false
		for other := range mpc.Helper + 1 {
			if received := o.Received[role][other]; i < len(received) {
				more = true
				v.add(received[i], "message %d from %v", i, other)
			}
			if sent := o.Received[other][role]; i < len(sent) {
				more = true
				v.add(sent[i], "message %d to %v", i, other)
			}
		}
	}
	return v
}

type histogram [256]float64

// statistics counts what a party can see in each tape, and in each two of a length
// that are near each other or near the start: the ways in which shares and masks
// are put together.
func (v *view) statistics() map[string]*histogram {
	all := map[string]*histogram{}
	count := func(name string, n int, value func(i int) byte) {
		h := new(histogram)
		for i := range min(n, 4*entries) {
			h[value(i)]++
		}
		all[name] = h
	}
	le := binary.LittleEndian
	for i, name := range v.names {
		a := v.tapes[name]
		count(name+": bytes", len(a), func(i int) byte { return a[i] })
		count(name+": top bytes", len(a)/8, func(i int) byte { return a[8*i+7] })
		for j, other := range v.names[:i] {
			const near = 12
			b, pair := v.tapes[other], name+" with "+other
			if len(a) != len(b) || i-j > near && j > near {
				continue
			}
			// A sent message and its own mask give the sender's share. That repeats where
			// the program repeats a value, and the statistic needs independent entries.
			if strings.Contains(name, " to ") && strings.Contains(other, "masks") {
				continue
			}
			count(pair+": or", len(a), func(i int) byte { return a[i] | b[i] })
			count(pair+": sums of 32 bits", len(a)/4, func(i int) byte { return byte((le.Uint32(a[4*i:]) + le.Uint32(b[4*i:])) >> 24) })
			for _, shift := range []int{0, 56} {
				count(fmt.Sprint(pair, ": sums, bit ", shift), len(a)/8, func(i int) byte { return byte((le.Uint64(a[8*i:]) + le.Uint64(b[8*i:])) >> shift) })
				count(fmt.Sprint(pair, ": differences, bit ", shift), len(a)/8, func(i int) byte { return byte((le.Uint64(a[8*i:]) - le.Uint64(b[8*i:])) >> shift) })
			}
			count(pair+": low sums of 32 bits", len(a)/4, func(i int) byte { return a[4*i] + b[4*i] })
			// One byte of a word, since the statistic needs independent entries.
			count(pair+": exclusive or", len(a)/8, func(i int) byte { return a[8*i] ^ b[8*i] })
			if len(a)%termBytes == 0 {
				gaps := func(i int) []byte {
					gaps := make([]byte, termBytes)
					for j := range gaps {
						gaps[j] = byte((int(a[i*termBytes+j]) - int(b[i*termBytes+j]) + 4*prime) % prime)
					}
					return gaps
				}
				n := len(a) / termBytes
				count(pair+": the least gap between terms", n, func(i int) byte { return slices.Min(gaps(i)[:places]) })
				count(pair+": equal terms", n, func(i int) (where byte) {
					for j, gap := range gaps(i) {
						where |= (1 - min(gap, 1)) << j
					}
					return where
				})
			}
		}
	}
	return all
}

// distance is the two-sample chi-squared statistic, as standard deviations.
func distance(a, b *histogram) float64 {
	sum, freedom := 0.0, -1.0
	for i := range a {
		if a[i]+b[i] > 0 {
			sum, freedom = sum+(a[i]-b[i])*(a[i]-b[i])/(a[i]+b[i]), freedom+1
		}
	}
	if freedom < 1 {
		return 0
	}
	return (math.Cbrt(sum/freedom) - 1 + 2/(9*freedom)) / math.Sqrt(2/(9*freedom)) // Wilson and Hilferty
}

// alike is the distance that one statistic in 10^9 passes by chance.
const alike = 6
