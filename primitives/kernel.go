package primitives

import (
	"fmt"
	"iter"
	"slices"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Kernel is the secret weights of a convolution that many runs use. Like a [Matrix] it is opened
// once, under a standing mask. So a run opens each entry of its input once, and not for each tap.
type Kernel struct {
	Slot int // as for a Matrix
	Geometry
	Frac int // of the weights
	// Result is the format of the results, whose Max nothing checks: see [Party.Assume]. If a
	// [Short] can have it, all is computed modulo 2^32.
	Result Format
	Share  Secret
	// Weights, unless it is empty, takes the place of Share in a run that cannot fix one. Each
	// convolution then opens the weights too, under a mask of its own.
	Weights Vector
}

// ShareBytes returns the size of a proxy's Share.
func (k *Kernel) ShareBytes() int {
	if k.Result.IsShort() {
		return 2 * 4 * k.weights()
	}
	return 2 * 8 * k.weights()
}

func (p *Party) isKernel(k *Kernel) bool {
	return p.require(k != nil && min(k.Length, k.In, k.Steps, k.Out, k.Taps, k.Stride, k.Dilation, k.Groups, k.Before+1) > 0 &&
		k.In%k.Groups == 0 && k.Out%k.Groups == 0, ErrShape, "a convolution whose sizes are not positive, or whose groups are not whole") &&
		p.sized(k.Taps, k.In/k.Groups, k.Out) && p.sized(k.Steps, k.Out) && p.sized(k.Steps, k.Stride) && p.sized(k.Taps, k.Dilation) &&
		p.sized(k.Before) && p.sized(k.Length) && p.sized(k.padded(), k.In) && p.fits("a convolution", k.Result)
}

// FixKernel is [Party.Fix] for a kernel.
func (p *Party) FixKernel(k *Kernel, weights Vector) {
	if !p.isKernel(k) {
		return
	}
	defer p.giveBack(len(p.borrowed))
	switch weights = p.Rescale(weights, k.Frac); {
	case !p.isMatrix(weights, 1, k.weights()):
	case k.Result.IsShort():
		k.Share = fix(p, kernelRecipe[uint32]{k.Slot, k.Geometry}.fixed(), p.lowWords(weights.shares))
	default:
		k.Share = fix(p, kernelRecipe[uint64]{k.Slot, k.Geometry}.fixed(), weights.w)
	}
}

// convolvable returns how many samples x holds, and whether the run goes on.
func (p *Party) convolvable(x Vector, k *Kernel, bias Vector, short bool) (int, bool) {
	if !p.isKernel(k) || !p.usable(x, bias) || !p.isBlocks(x.n, k.Length, k.In) {
		return 0, false
	}
	if k.Weights.n == 0 {
		p.given(len(k.Share), k.ShareBytes())
	} else if p.isMatrix(k.Weights, 1, k.weights()) {
		p.require(k.Weights.format.Frac == k.Frac, ErrPrecision, "a convolution's weights have %d fractional bits, not %d", k.Weights.format.Frac, k.Frac)
	}
	samples := x.n / (k.Length * k.In)
	return samples, p.sized(samples, k.Steps, k.Out) && p.sized(samples, k.padded(), k.In) &&
		p.require(bias.n == 0 || bias.n == k.Out || bias.n == k.Steps*k.Out, ErrShape, "a bias of %d entries for %d×%d results", bias.n, k.Steps, k.Out) &&
		p.require(k.Result.IsShort() == short && x.format.Frac+k.Frac == k.Result.Frac && (bias.n == 0 || bias.format.Frac == k.Result.Frac),
			ErrPrecision, "the precisions of a convolution's input, bias and results do not agree")
}

// Convolve applies k to each sample in x, and adds a bias for each channel, for each result, or of
// no entries. It is exact and takes one round. The fractional bits of x and k must add up to those of
// the bias and of k.Result, which must not be short.
func (p *Party) Convolve(x Vector, k *Kernel, bias Vector) Vector {
	samples, ok := p.convolvable(x, k, bias, false)
	if !ok {
		return Vector{}
	}
	if k.Weights.n > 0 {
		return Vector{k.Result, p.convolveOnce(k, samples, x, bias)}
	}
	z := p.unset(samples * k.Steps * k.Out)
	convolve(p, k, samples, z.w, x.w, bias.w)
	return Vector{k.Result, z}
}

// ConvolveShort is Convolve for a k.Result that is short.
func (p *Party) ConvolveShort(x Vector, k *Kernel, bias Vector) Short {
	samples, ok := p.convolvable(x, k, bias, true)
	if !ok {
		return Short{}
	}
	defer p.giveBack(len(p.borrowed))
	z := p.newShort(k.Result, samples*k.Steps*k.Out)
	if k.Weights.n > 0 {
		ring.LowWords(z.w, p.convolveOnce(k, samples, x, bias).w)
	} else {
		convolve(p, k, samples, z.w, p.lowWords(x.shares), p.lowWords(bias.shares))
	}
	return z
}

// convolveOnce takes a Beaver triple.
func (p *Party) convolveOnce(k *Kernel, samples int, x, bias Vector) shares {
	z := p.beaver(convolutions{k.Geometry, samples}, 1, x.shares, k.Weights.shares)
	addBias(z.w, bias.w)
	return z
}

func addBias[W ring.Word](z, bias []W) {
	for at := 0; len(bias) > 0 && at < len(z); at += len(bias) {
		ring.Add(z[at:at+len(bias)], z[at:at+len(bias)], bias)
	}
}

// convolve is apply with a convolution for the product: x∗T = E∗(F + B) + A∗F + A∗B.
func convolve[W ring.Word](p *Party, k *Kernel, samples int, z, x, bias []W) {
	d := p.draw(kernelRecipe[W]{k.Slot, k.Geometry}, samples)
	if d == nil {
		return
	}
	defer p.giveBack(len(p.borrowed))
	stacked, a, e := ring.Words[W](k.Share), masksOf[W](p, d, 0, len(x)), borrow[W](p, len(x))
	ring.Sub(e, x, a)
	p.send(p.peer(), ring.Bytes(e))
	sharesOf(p, d, func(first int, ab []W) { copy(z[first*k.Steps*k.Out:], ab) })
	addBias(z, bias)
	var room []W
	if k.padded() > k.Length {
		room = borrow[W](p, samples*k.padded()*k.In)
	}
	addConvolutions(k.Geometry, z, a, band[W]{words: stacked[k.weights():]}, room) // while the other's message travels
	addReceived(p, p.peer(), e)
	addConvolutions(k.Geometry, z, e, band[W]{words: stacked[:k.weights()]}, room)
}

// kernelRecipe gives the proxies shares of a sample A and of A∗B.
type kernelRecipe[W ring.Word] struct {
	slot int
	Geometry
}

func (r kernelRecipe[W]) name() string {
	return fmt.Sprintf("kernel/%d/%d/%s", r.slot, width[W](), r.sizes())
}

func (r kernelRecipe[W]) size() ([2]int, int) {
	return [2]int{r.Length * r.In * ring.Size[W](), 0}, r.Steps * r.Out * ring.Size[W]()
}

// fixed describes the weights as a matrix, for their standing mask.
func (r kernelRecipe[W]) fixed() fixedRecipe[W] {
	return fixedRecipe[W]{r.slot, r.weights() / r.Out, r.Out}
}

// The helper expands a standing mask of over wholeMaskBytes again for each record, a band at a time.
const wholeMaskBytes, bandBytes = 32 << 20, 256 << 10

func (r kernelRecipe[W]) isBanded() bool { return r.weights()*ring.Size[W]() > wholeMaskBytes }

func (r kernelRecipe[W]) bandWords() int {
	cols := r.Out / r.Groups
	return max(1, bandBytes/ring.Size[W]()/cols) * cols
}

func (r kernelRecipe[W]) standingBytes() int64 {
	const mostWorkers = 8
	words := r.weights()
	if r.isBanded() {
		words = mostWorkers * 2 * r.bandWords()
	}
	return int64((words + r.padded()*r.In) * ring.Size[W]())
}

func (r kernelRecipe[W]) dealer(standing [2]prg.Key) dealFunc {
	bands := r.maskBands(standing)
	return func(shares, other []byte, masks [2]Masks) {
		products, a := ring.Words[W](shares), wholeMasks[W](masks, 0)
		clear(products)
		for b := range bands {
			addEachConvolution(r.Geometry, products, a, b)
		}
		lessOther(products, other)
	}
}

// maskBands returns the standing mask B, for any number of passes at once.
func (r kernelRecipe[W]) maskBands(standing [2]prg.Key) iter.Seq[band[W]] {
	if !r.isBanded() {
		return slices.Values([]band[W]{{words: r.fixed().wholeMask(standing)}})
	}
	keys := [2]prg.Key{r.fixed().maskKey(standing[Proxy0]), r.fixed().maskKey(standing[Proxy1])}
	return func(yield func(band[W]) bool) {
		sum, second := make([]W, r.bandWords()), make([]W, r.bandWords())
		for at := 0; at < r.weights(); at += len(sum) {
			n, offset := min(len(sum), r.weights()-at), uint64(at*ring.Size[W]())
			keys[Proxy0].Fill(ring.Bytes(sum[:n]), 0, offset)
			keys[Proxy1].Fill(ring.Bytes(second[:n]), 0, offset)
			ring.Add(sum[:n], sum[:n], second[:n])
			if !yield(band[W]{at / (r.Out / r.Groups), sum[:n]}) {
				return
			}
		}
	}
}
