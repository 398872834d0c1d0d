package optimise

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// origin stands for a term's secrets: which of the given graph's they were made from, and by what
// steps. Computed secrets may be equal by chance, as a table and its ReLU are if it is positive.
// To share a node for that would tell, so terms are the same only if their origins are.
type origin [sha256.Size]byte

func originsOf(g *graph.Graph) []origin {
	origins := make([]origin, len(g.Nodes))
	var word [8]byte
	for i, n := range g.Nodes {
		digest := sha256.New()
		for _, secret := range []graph.Secret{n.Weights, n.Bias} {
			for _, w := range secret {
				digest.Write(binary.LittleEndian.AppendUint64(word[:0], math.Float64bits(w)))
			}
		}
		if len(n.Weights) > 0 {
			origins[i] = origin(digest.Sum(nil))
		}
	}
	return origins
}

// derived returns the origin of secrets that are computed by a step from others.
func derived(step *term, from ...origin) origin {
	return sha256.Sum256(fmt.Appendf(nil, "%v %v %v %x %x", step.Op, step.A, step.B, step.origin, from))
}

// constantOrigin returns the origin of what is under t's Views, if that is a Weight.
func (t *term) constantOrigin() origin {
	if source, _ := t.viewed(); source.Op == graph.Weight {
		return source.origin
	}
	return origin{}
}

// identity is equal for terms that do the same, and seldom for others. sameSecrets makes sure.
type identity struct {
	public, inputs string
	origin         origin
}

// identity leaves inputs to the caller.
func (t *term) identity() identity {
	n := t.Node
	n.Name, n.Inputs, n.Cell = "", nil, nil
	id := identity{public: fmt.Sprint(n, t.Cell), origin: t.origin}
	if t.Op == graph.Weight {
		// Small weights may be equal by chance, which sharing a node would tell.
		id.public += fmt.Sprintf("%p", []float64(t.Weights))
	}
	return id
}

func sameSecrets(a, b *term) bool {
	return slices.Equal(a.Weights, b.Weights) && slices.Equal(a.Bias, b.Bias)
}
