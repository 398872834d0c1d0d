package torch

import (
	"encoding/binary"
	"math"
	"slices"
)

// numpyNumbers returns the values of a little-endian NumPy number or array, or nil.
func numpyNumbers(value any) []float64 {
	var dtype, data any
	if scalar := madeBy(value, "numpy", "scalar"); scalar != nil && len(scalar.args) == 2 {
		dtype, data = scalar.args[0], scalar.args[1]
	} else if array := madeBy(value, "numpy", "_reconstruct"); array != nil && len(items(array.state)) == 5 {
		dtype, data = items(array.state)[2], items(array.state)[4] // after a version and the shape
	}
	kind := madeBy(dtype, "numpy", "dtype")
	if kind == nil || len(kind.args) == 0 || len(items(kind.state)) < 2 || items(kind.state)[1] == ">" {
		return nil
	}
	code, _ := kind.args[0].(string)
	form, known := numpyTypes[code]
	raw := pickledBytes(data)
	if !known || len(raw)%form.width != 0 {
		return nil
	}
	var numbers []float64
	for word := range slices.Chunk(raw, form.width) {
		var bits [8]byte
		copy(bits[:], word)
		numbers = append(numbers, form.value(binary.LittleEndian.Uint64(bits[:])))
	}
	return numbers
}

var numpyTypes = map[string]struct {
	width int
	value func(bits uint64) float64
}{
	"b1": {1, func(bits uint64) float64 { return float64(bits) }},
	"i4": {4, func(bits uint64) float64 { return float64(int32(bits)) }},
	"i8": {8, func(bits uint64) float64 { return float64(int64(bits)) }},
	"f4": {4, func(bits uint64) float64 { return float64(math.Float32frombits(uint32(bits))) }},
	"f8": {8, math.Float64frombits},
}

// pickledBytes returns a Python bytes, which protocol 2 spells as Latin-1 text.
func pickledBytes(value any) []byte {
	raw, _ := value.([]byte)
	if encoded := madeBy(value, "_codecs", "encode"); encoded != nil && len(encoded.args) > 0 {
		text, _ := encoded.args[0].(string)
		for _, c := range text {
			raw = append(raw, byte(c))
		}
	}
	return raw
}
