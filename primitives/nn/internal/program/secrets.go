package program

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// State is a proxy's secret for each node. The helper's is nil.
type State []primitives.Secret

func (s State) of(i int) primitives.Secret {
	if s == nil {
		return nil
	}
	return s[i]
}

// ShareWords returns the length of each proxy's share from the owner.
func (prog *Program) ShareWords() (words int) {
	for i := range prog.Nodes {
		weights, bias := prog.SecretSizes(&prog.Nodes[i])
		words += weights + bias
	}
	return words
}

// Split shares the weights and then the bias of each node.
func (prog *Program) Split(random *prg.Stream) [2][]uint64 {
	words := make([]uint64, 0, prog.ShareWords())
	for i, n := range prog.Nodes {
		s := prog.Scales[i]
		for _, w := range n.Weights {
			words = append(words, wrapped(w, s.WeightFrac))
		}
		for _, b := range n.Bias {
			words = append(words, wrapped(b, s.InputFrac+s.WeightFrac))
		}
	}
	pad := make([]uint64, len(words))
	random.Fill(ring.Bytes(pad))
	ring.Sub(words, words, pad)
	return [2][]uint64{words, pad}
}

// wrapped encodes x modulo 2^64. A weight may pass its layer's bound where others cancel it.
func wrapped(x float64, frac int) uint64 {
	word := uint64(math.Mod(math.Round(math.Ldexp(math.Abs(x), frac)), 1<<64))
	if x < 0 {
		return -word
	}
	return word
}

// SetUp turns a proxy's share from the owner into its state. The helper passes nil.
func (prog *Program) SetUp(p *primitives.Party, share []uint64) State {
	state := make(State, len(prog.Nodes))
	next := func(n, frac int) primitives.Vector {
		part := share[:min(n, len(share))]
		share = share[len(part):]
		return p.FromShare(part, n, primitives.Format{Frac: frac})
	}
	for i := 0; i < len(prog.Nodes) && p.Err() == nil; i++ {
		n, s := &prog.Nodes[i], prog.Scales[i]
		weightCount, biasCount := prog.SecretSizes(n)
		weights, bias := next(weightCount, s.WeightFrac), next(biasCount, s.InputFrac+s.WeightFrac)
		switch n.Op {
		case graph.Weight:
			state[i], _ = binary.Append(nil, binary.LittleEndian, p.Share(weights)) // words always encode
		case graph.Conv:
			c := prog.conv(i, nil)
			c.Fix(p, weights, bias)
			state[i] = c.Share
		case graph.Recurrent:
			r := prog.recurrent(i, nil)
			r.Fix(p, weights, bias)
			state[i] = r.Share
		}
	}
	return state
}

// ParseState cuts a state's secrets, end to end, apart again.
func (prog *Program) ParseState(data []byte) (State, error) {
	state, rest, total := make(State, len(prog.Nodes)), data, 0
	for i, n := range prog.Nodes {
		size := 0
		switch n.Op {
		case graph.Weight:
			size = 8 * n.Size()
		case graph.Conv:
			size = prog.conv(i, nil).ShareBytes()
		case graph.Recurrent:
			size = prog.recurrent(i, nil).ShareBytes()
		}
		if total += size; total <= len(data) {
			state[i], rest = slices.Clone(rest[:size]), rest[size:]
		}
	}
	if total != len(data) {
		return nil, fmt.Errorf("the model share has %d bytes, and its graph calls for %d", len(data), total)
	}
	return state, nil
}
