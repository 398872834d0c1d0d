package primitives

import (
	"fmt"
	"math"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Format is a fixed-point format: values are multiples of 2^−Frac, of magnitude
// at most Max. Both are public. Every operation works out the format of its
// result, and fails with [ErrPrecision] where Max·2^Frac would reach 2^62, so
// nothing overflows unnoticed.
type Format struct {
	Frac int
	Max  float64
}

const (
	valueBits = 62 // leaves room for a difference and for truncation's offset
	maxFrac   = 128
)

var bitFormat = Format{Frac: 0, Max: 1}

// unit is the distance between neighbouring values.
func (f Format) unit() float64 { return math.Ldexp(1, -f.Frac) }

// bits returns the least b such that no value exceeds 2^b units.
func (f Format) bits() int { return max(0, ceilLog2(f.Max)+f.Frac) }

func (f Format) check() error {
	if f.Frac < -maxFrac || f.Frac > maxFrac || !(f.Max >= 0) || !(math.Ldexp(f.Max, f.Frac) < 1<<valueBits) {
		return fmt.Errorf("%w: values up to %.4g with %d fractional bits do not fit in %d bits", ErrPrecision, f.Max, f.Frac, valueBits)
	}
	return nil
}

// times is the format of a sum of terms exact products. The conversion forbids
// a fused multiply-add: bounds steer shifts, so all machines must agree on them.
func (f Format) times(g Format, terms int) Format {
	return Format{f.Frac + g.Frac, float64(float64(f.Max*g.Max) * float64(terms))}
}

// ceilLog2 returns the least b with x ≤ 2^b, exactly.
func ceilLog2(x float64) int {
	if x == 0 {
		return -maxFrac
	}
	fraction, exponent := math.Frexp(x)
	if fraction == 0.5 {
		return exponent - 1
	}
	return exponent
}

func encode(x float64, frac int) uint64 { return uint64(int64(math.Round(math.Ldexp(x, frac)))) }

func decode(w uint64, frac int) float64 { return math.Ldexp(float64(int64(w)), -frac) }

// rounded is the format of values of f once they are encoded.
func (f Format) rounded() Format {
	return Format{f.Frac, math.Ldexp(math.Round(math.Ldexp(f.Max, f.Frac)), -f.Frac)}
}

func (f Format) encodeAll(values []float64) ([]uint64, error) {
	if err := f.check(); err != nil {
		return nil, err
	}
	words := make([]uint64, len(values))
	for i, x := range values {
		if !(math.Abs(x) <= f.Max) {
			return nil, fmt.Errorf("%w: an entry is not a number within ±%g", ErrArgument, f.Max)
		}
		words[i] = encode(x, f.Frac)
	}
	return words, nil
}

// Split shares values for the two proxies, on behalf of someone who is not a
// party. Each proxy passes its share to [Party.FromShare].
func Split(values []float64, format Format, random *prg.Stream) ([2][]uint64, error) {
	words, err := format.encodeAll(values)
	if err == nil && random == nil {
		err = fmt.Errorf("%w: no random stream", ErrArgument)
	}
	if err != nil {
		return [2][]uint64{}, err
	}
	pad := make([]uint64, len(words))
	random.Fill(ring.Bytes(pad))
	ring.Sub(words, words, pad)
	return [2][]uint64{words, pad}, nil
}

// Join puts together what the two proxies got from [Party.Share].
func Join(shares [2][]uint64, frac int) ([]float64, error) {
	if len(shares[0]) != len(shares[1]) {
		return nil, fmt.Errorf("%w: shares of %d and %d values", ErrShape, len(shares[0]), len(shares[1]))
	}
	values := make([]float64, len(shares[0]))
	for i := range values {
		values[i] = decode(shares[0][i]+shares[1][i], frac)
	}
	return values, nil
}
