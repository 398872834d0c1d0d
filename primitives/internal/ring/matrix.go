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

// block views rows × cols entries of m, neither 0, from row i and column j on.
func (m Matrix[W]) block(i, j, rows, cols int) Matrix[W] {
	return Matrix[W]{m.Data[i*m.Stride+j:], rows, cols, m.Stride}
}

// MatMulAdd adds a·b to dst, which overlaps neither.
func MatMulAdd[W Word](dst, a, b Matrix[W]) {
	if a.Rows == 0 || a.Cols == 0 || b.Cols == 0 {
		return
	}
	if done := matMulFast(dst, a, b); done < b.Cols {
		rest := b.Cols - done
		matMulPortable(dst.block(0, done, a.Rows, rest), a, b.block(0, done, a.Cols, rest))
	}
}

func matMulPortable[W Word](dst, a, b Matrix[W]) {
	for i := range a.Rows {
		out, factors := dst.Row(i), a.Row(i)
		k := 0
		for ; k+4 <= len(factors); k += 4 {
			addFourRows(out, (*[4]W)(factors[k:]), b.Data[k*b.Stride:], b.Stride)
		}
		for ; k < len(factors); k++ {
			for j, v := range b.Row(k) {
				out[j] += factors[k] * v
			}
		}
	}
}

// addFourRows loads and stores out once for four products.
func addFourRows[W Word](out []W, f *[4]W, b []W, stride int) {
	n := len(out)
	b0, b1, b2, b3 := b[:n], b[stride:][:n], b[2*stride:][:n], b[3*stride:][:n]
	for j := range out {
		out[j] += f[0]*b0[j] + f[1]*b1[j] + f[2]*b2[j] + f[3]*b3[j]
	}
}

// Filter sets dst[c] to the high word of
//
//	(round XOR dither[c]) + Σ_d taps[d] · (low[c + d·stride] + 2^32 · high[c + d·stride])
//
// modulo 2^64. dst overlaps neither input.
func Filter(dst, low, high []uint32, stride int, taps, dither []uint32, round uint32) {
	for c := filterFast(dst, low, high, stride, taps, dither, round); c < len(dst); c++ {
		sum := uint64(round ^ dither[c])
		for d, tap := range taps {
			at := c + d*stride
			sum += uint64(tap) * (uint64(low[at]) | uint64(high[at])<<32)
		}
		dst[c] = uint32(sum >> 32)
	}
}
