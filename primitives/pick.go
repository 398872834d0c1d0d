package primitives

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Runs moves entries of a vector that is cut into blocks of Block entries. From each block it
// takes a run of Width entries at each of Starts, or zeros where a start is negative.
type Runs struct {
	Block  int
	Starts []int
	Width  int
}

// picked returns the entries that r takes from n, and whether the run goes on.
func (p *Party) picked(n int, r Runs) (int, bool) {
	if !p.isBlocks(n, 1, r.Block) || !p.sized(n/r.Block, len(r.Starts), r.Width) ||
		!p.require(len(r.Starts) > 0 && r.Width > 0 && slices.Max(r.Starts) <= r.Block-r.Width, ErrShape, "runs of %d entries are not within blocks of %d", r.Width, r.Block) {
		return 0, false
	}
	for i := 0; p.steps != nil && i < len(r.Starts); i++ {
		p.step("run", uint64(r.Starts[i]), uint64(r.Width), uint64(r.Block))
	}
	return n / r.Block * len(r.Starts) * r.Width, true
}

func pick[W ring.Word](z, x []W, r Runs) {
	for block := range slices.Chunk(x, r.Block) {
		for i, start := range r.Starts {
			switch {
			case start < 0:
				clear(z[i*r.Width:][:r.Width])
			case r.Width == 1:
				z[i] = block[start]
			default:
				copy(z[i*r.Width:], block[start:start+r.Width])
			}
		}
		z = z[len(r.Starts)*r.Width:]
	}
}

// Pick is [Party.Gather] for runs of entries, and far quicker.
func (p *Party) Pick(x Vector, r Runs) Vector {
	n, ok := p.picked(x.n, r)
	if !ok || !p.usable(x) {
		return Vector{}
	}
	z := p.unset(n)
	pick(z.w, x.w, r)
	return Vector{x.format, z}
}

// PickShort is Pick for short vectors of one precision, joined end to end.
func (p *Party) PickShort(r Runs, parts ...Short) Short {
	var joined Short
	for i, x := range parts {
		if !p.usableShort(x) || !p.require(x.format.Frac == parts[0].format.Frac, ErrPrecision, "short vectors of different precisions cannot be joined") {
			return Short{}
		}
		if i == 0 {
			joined.w = slices.Clip(x.w)
		} else {
			joined.w = append(joined.w, x.w...)
		}
		joined.n, joined.format = joined.n+x.n, Format{x.format.Frac, max(joined.format.Max, x.format.Max)}
	}
	n, ok := p.picked(joined.n, r)
	if !ok {
		return Short{}
	}
	z := p.newShort(joined.format, n)
	pick(z.w, joined.w, r)
	return z
}

// Sums takes x as blocks of rows×cols, and returns the sum of each column of each block,
// exactly and with no messages.
func (p *Party) Sums(x Vector, rows, cols int) Vector {
	format := Format{x.format.Frac, float64(x.format.Max * float64(rows))}
	if !p.usable(x) || !p.isBlocks(x.n, rows, cols) || !p.fits("Sums", format) {
		return Vector{}
	}
	p.step("Sums", uint64(rows), uint64(cols))
	z := p.zeros(x.n / rows)
	for at := 0; at < len(x.w); at += cols {
		sum := z.w[at/(rows*cols)*cols:][:cols]
		ring.Add(sum, sum, x.w[at:at+cols])
	}
	return Vector{format, z}
}
