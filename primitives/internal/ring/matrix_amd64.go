//go:build !purego

package ring

import "unsafe"

const (
	cacheLine = 64

	// panelBytes is how much of b is worked on at a time. It leaves room in a
	// 32 KiB first-level cache for the rows of a and dst that pass through.
	panelBytes = 24 << 10

	// maxTileBytes is the width of a tile with AVX-512.
	maxTileBytes = 128

	// minRowsToPack is how many rows of a repay copying b into a panel.
	minRowsToPack = 32

	// maxDotCols is the widest b for which dot products beat a padded tile.
	maxDotCols = 4
)

// tileCols returns how many columns of dst the kernel computes at once.
func tileCols[W Word]() int {
	if useAVX512 {
		return maxTileBytes / Size[W]()
	}
	return maxTileBytes / 2 / Size[W]()
}

// matMulFast returns how many columns of the product it has added. No dimension is 0.
func matMulFast[W Word](dst, a, b Matrix[W]) int {
	if !useAVX2 {
		return 0
	}
	rows, inner := a.Rows, a.Cols
	tiled := b.Cols &^ (tileCols[W]() - 1)
	switch {
	case tiled == 0:
	case rows >= minRowsToPack && inner*b.Stride*Size[W]() > panelBytes:
		matMulPacked(dst, a, b.block(0, 0, inner, tiled))
	default:
		matMulInPlace(dst, a, b.block(0, 0, inner, tiled))
	}
	rest := b.Cols - tiled
	switch {
	case rest == 0:
	case b.Cols == 1 && b.Stride == 1 && inner >= Lanes:
		addDots(dst, a, Dense(b.Data, 1, inner))
	case rows < 3 || inner < 4 || rows*inner*rest < 1024: // too little work to repay a copy
		return tiled
	case rest <= maxDotCols && inner >= 4*Lanes:
		matMulTransposed(dst.block(0, tiled, rows, rest), a, b.block(0, tiled, inner, rest))
	default:
		matMulPadded(dst.block(0, tiled, rows, rest), a, b.block(0, tiled, inner, rest))
	}
	return b.Cols
}

// matMulInPlace takes whole tiles. It reads few enough rows of b side by side
// for the prefetcher to follow them.
func matMulInPlace[W Word](dst, a, b Matrix[W]) {
	const maxDepth = 48
	for k := 0; k < b.Rows; k += maxDepth {
		depth := min(maxDepth, b.Rows-k)
		addTiles(dst, a.block(0, k, a.Rows, depth), b.block(k, 0, depth, b.Cols))
	}
}

// matMulPacked takes whole tiles. It copies each block of b, whose rows may
// otherwise all compete for the same few sets of the cache.
func matMulPacked[W Word](dst, a, b Matrix[W]) {
	const maxDepth = panelBytes / (2 * maxTileBytes)
	var room [(panelBytes + cacheLine) / 8]uint64
	for k := 0; k < b.Rows; k += maxDepth {
		depth := min(maxDepth, b.Rows-k)
		maxCols := (panelBytes / depth &^ (maxTileBytes - 1)) / Size[W]()
		for j := 0; j < b.Cols; j += maxCols {
			cols := min(maxCols, b.Cols-j)
			panel := Dense(aligned[W](room[:]), depth, cols)
			panel.copyFrom(b.block(k, j, depth, cols))
			addTiles(dst.block(0, j, a.Rows, cols), a.block(0, k, a.Rows, depth), panel)
		}
	}
}

// matMulPadded takes less than a tile's width, and computes whole tiles on the side.
func matMulPadded[W Word](dst, a, b Matrix[W]) {
	const maxDepth, maxRows = 64, 16
	var (
		panelRoom [(maxDepth*maxTileBytes + cacheLine) / 8]uint64
		sumRoom   [(maxRows*maxTileBytes + cacheLine) / 8]uint64
	)
	for k := 0; k < b.Rows; k += maxDepth {
		depth := min(maxDepth, b.Rows-k)
		panel := Dense(aligned[W](panelRoom[:]), depth, tileCols[W]())
		panel.copyFrom(b.block(k, 0, depth, b.Cols))
		for i := 0; i < a.Rows; i += maxRows {
			rows := min(maxRows, a.Rows-i)
			sums := Dense(aligned[W](sumRoom[:]), rows, panel.Cols)
			clear(sums.Data[:rows*sums.Cols])
			addTiles(sums, a.block(i, k, rows, depth), panel)
			for row := range rows {
				out := dst.Row(i + row)
				Add(out, out, sums.Row(row))
			}
		}
	}
}

// matMulTransposed takes up to maxDotCols columns, and copies each into a row.
func matMulTransposed[W Word](dst, a, b Matrix[W]) {
	const columnBytes = 4 << 10
	var room [(maxDotCols*columnBytes + cacheLine) / 8]uint64
	maxDepth := columnBytes / Size[W]()
	for k := 0; k < b.Rows; k += maxDepth {
		depth := min(maxDepth, b.Rows-k)
		columns := Matrix[W]{aligned[W](room[:]), b.Cols, depth, Groups(depth) * Lanes}
		for j := range b.Cols {
			column, from := columns.Row(j), b.Data[k*b.Stride+j:]
			for i := range column {
				column[i] = from[i*b.Stride]
			}
		}
		addDots(dst, a.block(0, k, a.Rows, depth), columns)
	}
}

// addTiles adds a·b to dst, for a b of whole tiles.
func addTiles[W Word](dst, a, b Matrix[W]) {
	out := dst.block(0, 0, a.Rows, b.Cols).span()
	if is32[W]() {
		matMul32(out, a.span(), b.span(), a.Rows, b.Rows, b.Cols, dst.Stride, a.Stride, b.Stride)
	} else {
		matMul64(out, a.span(), b.span(), a.Rows, b.Rows, b.Cols, dst.Stride, a.Stride, b.Stride)
	}
}

// addDots adds a·columnsᵀ to dst.
func addDots[W Word](dst, a, columns Matrix[W]) {
	out, n := dst.block(0, 0, a.Rows, columns.Rows).span(), a.Cols&^(Lanes-1)
	if is32[W]() {
		dots32(out, a.span(), columns.span(), a.Rows, n, columns.Rows, dst.Stride, a.Stride, columns.Stride)
	} else {
		dots64(out, a.span(), columns.span(), a.Rows, n, columns.Rows, dst.Stride, a.Stride, columns.Stride)
	}
	if n == a.Cols {
		return
	}
	for j := range columns.Rows {
		column := columns.Row(j)[n:]
		for i := range a.Rows {
			var sum W
			for k, factor := range a.Row(i)[n:] {
				sum += factor * column[k]
			}
			dst.Data[i*dst.Stride+j] += sum
		}
	}
}

// span returns the start of m for a kernel that touches all of it.
func (m Matrix[W]) span() *byte {
	span(m.Data[(m.Rows-1)*m.Stride:], m.Cols) // checks the last row
	return span(m.Data, m.Cols)
}

func (m Matrix[W]) copyFrom(src Matrix[W]) {
	for i := range src.Rows {
		copy(m.Row(i), src.Row(i))
	}
}

// aligned views room from its first whole cache line on.
func aligned[W Word](room []uint64) []W {
	return Words[W](Bytes(room)[-uintptr(unsafe.Pointer(&room[0]))%cacheLine:])
}
