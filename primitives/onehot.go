package primitives

import (
	"fmt"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// maxChoices lets a masked choice travel as one byte.
const maxChoices = 256

func oneHotCost(n, choices int) Cost { return Cost{Rounds: 1, Bytes: 2 * n, Stock: 8 * choices * n} }

// OneHot turns each proxy's shares of n numbers, modulo choices, into n rows that have a 1
// in that number's column and zeros elsewhere. Any words at all stand for some numbers, so
// whoever made the shares cannot get any other rows. The helper passes nil. It takes one
// round, and up to 256 choices.
//
// The helper deals the row of a random r. The proxies open x − r, and rotate that row.
func (p *Party) OneHot(share []uint64, n, choices int) Vector {
	if !p.require(0 < choices && choices <= maxChoices, ErrArgument, "OneHot takes 1 to %d choices, not %d", maxChoices, choices) ||
		!p.sized(n, choices) || !p.given(len(share), n) {
		return Vector{}
	}
	d, z := p.draw(oneHotRecipe{choices}, n), p.unset(n*choices)
	p.traffic -= 2 * 7 * n // of a mask's eight bytes, one is sent
	if d == nil {
		return Vector{bitFormat, z}
	}
	defer p.giveBack(len(p.borrowed))
	modulus, own, theirs := uint64(choices), borrow[byte](p, n), borrow[byte](p, n)
	for i, mask := range masksOf[uint64](p, d, 0, n) {
		own[i] = byte((share[i]%modulus + modulus - mask%modulus) % modulus)
	}
	p.send(p.peer(), own)
	p.receive(p.peer(), theirs)
	sharesOf(p, d, func(i int, rows []uint64) {
		for ; len(rows) > 0; i, rows = i+1, rows[choices:] {
			by, out := (int(own[i])+int(theirs[i]))%choices, z.w[i*choices:][:choices]
			copy(out[by:], rows)
			copy(out[:by], rows[choices-by:])
		}
	})
	return Vector{bitFormat, z}
}

// oneHotRecipe gives the proxies shares of r, and of its row. A 64-bit mask is uniform
// modulo the choices to within 2^−56.
type oneHotRecipe struct{ choices int }

func (r oneHotRecipe) name() string { return fmt.Sprintf("one-hot/%d", r.choices) }

func (r oneHotRecipe) size() ([2]int, int) { return [2]int{8, 0}, 8 * r.choices }

func (r oneHotRecipe) dealer([2]prg.Key) dealFunc {
	return func(shares, other []byte, masks [2]Masks) {
		rows, modulus, second := ring.Words[uint64](shares), uint64(r.choices), ring.Words[uint64](masks[Proxy1][0])
		clear(rows)
		for i, first := range ring.Words[uint64](masks[Proxy0][0]) {
			rows[i*r.choices+int((first%modulus+second[i]%modulus)%modulus)] = 1
		}
		lessOther(rows, other)
	}
}
