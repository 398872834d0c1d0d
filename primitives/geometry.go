package primitives

import (
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Geometry is the shape of a convolution, which turns Length×In entries into Steps×Out. Tap j
// of step t reads position t·Stride − Before + j·Dilation, or zeros if there is none. Channels
// are cut into Groups, and weights are Groups × Taps × In/Groups × Out/Groups.
type Geometry struct {
	Length, In, Steps, Out                 int
	Taps, Stride, Dilation, Before, Groups int
}

func (g Geometry) weights() int { return g.Taps * g.In / g.Groups * g.Out }

// padded is the length of the input with the zeros that the taps read.
func (g Geometry) padded() int {
	return max(g.Before+g.Length, (g.Steps-1)*g.Stride+(g.Taps-1)*g.Dilation+1)
}

// sizes is part of the names of stock.
func (g Geometry) sizes() string {
	return fmt.Sprintf("%d/%d/%d/%d/%d/%d/%d/%d/%d", g.Length, g.In, g.Steps, g.Out, g.Taps, g.Stride, g.Dilation, g.Before, g.Groups)
}

// band is some consecutive rows of a convolution's weights, which have Out/Groups columns.
type band[W ring.Word] struct {
	first int
	words []W
}

// addConvolutions adds that of each sample in x to z, as if the weights outside the band were zeros.
// It pads the samples in room, if they need it.
func addConvolutions[W ring.Word](g Geometry, z, x []W, weights band[W], room []W) {
	samples, sampleIn, sampleOut := len(z)/(g.Steps*g.Out), g.padded()*g.In, g.Steps*g.Out
	if size := g.Length * g.In; sampleIn > size {
		clear(room)
		for i := range samples {
			copy(room[i*sampleIn+g.Before*g.In:], x[i*size:][:size])
		}
		x = room
	}
	// The rows of one product are a sample's steps, or if those are fewer, the samples at one step.
	products, rows := samples, g.Steps
	next, row := [2]int{sampleIn, sampleOut}, [2]int{g.Stride * g.In, g.Out}
	if g.Steps < min(samples, ring.Lanes) {
		products, rows, next, row = rows, products, row, next
	}
	in, out, taps := g.In/g.Groups, g.Out/g.Groups, g.Taps
	if g.Groups > 1 && in == 1 && out == 1 && len(weights.words) == g.weights() {
		addDepthwise(g, z, x, weights.words)
		return
	}
	if g.Groups == 1 && g.Dilation == 1 { // a window is one run of words
		in, taps = in*taps, 1
	}
	end := weights.first + len(weights.words)/out
	for i := range products {
		for from, to := weights.first, 0; from < end; from = to {
			group, tap := from/in/taps, from/in%taps
			to = min(end, from-from%in+in)
			ring.MatMulAdd(
				ring.Matrix[W]{Data: z[i*next[1]+group*out:], Rows: rows, Cols: out, Stride: row[1]},
				ring.Matrix[W]{Data: x[i*next[0]+tap*g.Dilation*g.In+group*in+from%in:], Rows: rows, Cols: to - from, Stride: row[0]},
				ring.Dense(weights.words[(from-weights.first)*out:], to-from, out))
		}
	}
}

// addDepthwise takes padded samples, and a group for each channel.
func addDepthwise[W ring.Word](g Geometry, z, x, weights []W) {
	factors := make([]W, g.In)
	for tap := range g.Taps {
		for c := range factors {
			factors[c] = weights[c*g.Taps+tap]
		}
		for row := range len(z) / g.Out {
			at := row/g.Steps*g.padded() + row%g.Steps*g.Stride + tap*g.Dilation
			ring.MulAdd(z[row*g.Out:][:g.Out], x[at*g.In:][:g.In], factors)
		}
	}
}

// addEachConvolution is addConvolutions with room for one sample at a time.
func addEachConvolution[W ring.Word](g Geometry, z, x []W, weights band[W]) {
	if g.padded() == g.Length {
		addConvolutions(g, z, x, weights, nil)
		return
	}
	room := make([]W, g.padded()*g.In)
	for sample := range slices.Chunk(z, g.Steps*g.Out) {
		addConvolutions(g, sample, x, weights, room)
		x = x[g.Length*g.In:]
	}
}

// convolutions is the bilinear product of some samples and one set of weights.
type convolutions struct {
	Geometry
	samples int
}

func (f convolutions) name() string { return fmt.Sprintf("convolutions/%d/%s", f.samples, f.sizes()) }

func (f convolutions) words() (x, y, z int) {
	return f.samples * f.Length * f.In, f.weights(), f.samples * f.Steps * f.Out
}

func (f convolutions) addProducts(z, x, y []uint64) {
	for nx, ny, nz := f.words(); len(z) > 0; z, x, y = z[nz:], x[nx:], y[ny:] {
		addEachConvolution(f.Geometry, z[:nz], x, band[uint64]{words: y[:ny]})
	}
}
