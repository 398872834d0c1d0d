package ring

// Matrix is a row-major view whose rows start Stride words apart.
type Matrix[W Word] struct {
	Data               []W
	Rows, Cols, Stride int
}

// Dense views data as a matrix with no gap between its rows.
func Dense[W Word](data []W, rows, cols int) Matrix[W] {
	return Matrix[W]{data, rows, cols, cols}
}

// Row returns row i.
func (m Matrix[W]) Row(i int) []W { return m.Data[i*m.Stride:][:m.Cols] }

// MatMulAdd adds a·b to dst.
func MatMulAdd[W Word](dst, a, b Matrix[W]) {
	for i := range a.Rows {
		out := dst.Row(i)
		for k, factor := range a.Row(i) {
			for j, v := range b.Row(k) {
				out[j] += factor * v
			}
		}
	}
}

// Filter sets dst[c] to the high word of
//
//	round + Σ_d taps[d] · (low[c + d·stride] + 2^32 · high[c + d·stride])
//
// modulo 2^64. dst overlaps neither input.
func Filter(dst, low, high []uint32, stride int, taps []uint32, round uint32) {
	for c := range dst {
		sum := uint64(round)
		for d, tap := range taps {
			at := c + d*stride
			sum += uint64(tap) * (uint64(low[at]) | uint64(high[at])<<32)
		}
		dst[c] = uint32(sum >> 32)
	}
}
