package onnx

import "math"

// kind is the type of a tensor's entries, by ONNX's numbers.
type kind int

const (
	kindFloat kind = iota + 1
	kindUint8
	kindInt8
	kindUint16
	kindInt16
	kindInt32
	kindInt64
	kindString
	kindBool
	kindFloat16
	kindDouble
	kindUint32
	kindUint64
	kindBfloat16 kind = 16
)

// bytes returns the size of an entry, and refuses a kind that is not supported.
func (k kind) bytes() int {
	switch k {
	case kindUint8, kindInt8, kindBool:
		return 1
	case kindUint16, kindInt16, kindFloat16, kindBfloat16:
		return 2
	case kindFloat, kindInt32, kindUint32:
		return 4
	case kindDouble, kindInt64, kindUint64:
		return 8
	case 0:
		refuse("only tensors are supported, not sequences, maps or optional values")
	case kindString:
		refuse("tensors of strings are not supported")
	}
	refuse("tensors of ONNX's type %d are not supported, only floats of 16 to 64 bits, integers and bools", k)
	return 0
}

func (k kind) isFloat() bool {
	return k == kindFloat || k == kindDouble || k == kindFloat16 || k == kindBfloat16
}

// decode returns the number that an entry's bits stand for.
func (k kind) decode(bits uint64) float64 {
	switch k {
	case kindFloat:
		return float64(math.Float32frombits(uint32(bits)))
	case kindDouble:
		return math.Float64frombits(bits)
	case kindBfloat16:
		return kindFloat.decode(bits << 16)
	case kindFloat16:
		return decodeHalf(uint16(bits))
	case kindBool:
		return truth(bits != 0)
	}
	spare := 64 - 8*k.bytes()
	if k == kindInt8 || k == kindInt16 || k == kindInt32 || k == kindInt64 {
		return float64(int64(bits<<spare) >> spare)
	}
	return float64(bits << spare >> spare)
}

func decodeHalf(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return sign * math.Inf(1)
	}
	return math.NaN()
}

// round returns what a cast to the kind makes of x.
func (k kind) round(x float64) float64 {
	switch k {
	case kindDouble:
		return x
	case kindFloat:
		return float64(float32(x))
	case kindFloat16:
		return roundFloat(x, 11, -24, 65504)
	case kindBfloat16:
		return roundFloat(x, 8, -133, math.MaxFloat32)
	case kindBool:
		return truth(x != 0)
	case kindInt64, kindUint64:
		return math.Trunc(x)
	}
	return k.decode(uint64(whole(x)))
}

// roundFloat rounds to so many significant bits, in steps of at least 2^finest.
func roundFloat(x float64, bits, finest int, largest float64) float64 {
	_, exponent := math.Frexp(x)
	step := max(exponent-bits, finest)
	if x = math.Ldexp(math.RoundToEven(math.Ldexp(x, -step)), step); math.Abs(x) > largest {
		return x * math.Inf(1)
	}
	return x
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// farthest is past every size and index, and far from overflow. Exporters write "to the end" as 2^63 − 1.
const farthest = 1 << 53

// whole converts to an int within ±farthest.
func whole(x float64) int {
	if math.IsNaN(x) {
		return farthest
	}
	return int(min(max(x, -farthest), farthest))
}

func wholes(numbers []float64) []int {
	ints := make([]int, len(numbers))
	for i, x := range numbers {
		ints[i] = whole(x)
	}
	return ints
}

func floatsOf(ints []int) []float64 {
	numbers := make([]float64, len(ints))
	for i, n := range ints {
		numbers[i] = float64(n)
	}
	return numbers
}
