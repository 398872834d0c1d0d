package optimise

import (
	"fmt"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// term is a node that points to its inputs. The slices of its Node are never written to.
type term struct {
	graph.Node
	in    []*term
	users int   // the live terms that read it, and the outputs that it is
	final *term // what stands for it, once this sweep has visited it
}

// with returns a new term that does what t does to other inputs.
func (t *term) with(shape []int, in ...*term) *term {
	u := &term{Node: t.Node, in: in}
	u.Shape = shape
	return u
}

// hold adds users, or takes them away. A term uses its inputs while it has users.
func (t *term) hold(users int) {
	before := min(t.users, 1)
	t.users += users
	if change := min(t.users, 1) - before; change != 0 {
		for _, x := range t.in {
			x.hold(change)
		}
	}
}

func (t *term) isSource() bool { return t.Op == graph.Letters || t.Op == graph.Input }

// alone returns a graph that ends in t, and has only the shapes of its inputs.
func (t *term) alone() (*graph.Graph, *graph.Node) {
	g, n := new(graph.Graph), t.Node
	n.Inputs = nil
	for k, x := range t.in {
		g.Nodes, n.Inputs = append(g.Nodes, graph.Node{Op: graph.Input, Shape: x.Shape}), append(n.Inputs, k)
	}
	g.Nodes, g.Outputs = append(g.Nodes, n), []int{len(t.in)}
	return g, &g.Nodes[len(t.in)]
}

// fits reports whether t is within the limits of one node.
func (t *term) fits() bool {
	g, _ := t.alone()
	return g.Validate() == nil
}

func (t *term) evaluate(in ...[]float64) []float64 {
	g, n := t.alone()
	return g.Step(n, in)
}

// identity is equal for terms that do the same, and seldom for others. sameSecrets makes sure.
type identity struct {
	public, inputs string
	digest         uint64
}

// identity leaves inputs to the caller.
func (t *term) identity() identity {
	n := t.Node
	n.Name, n.Inputs, n.Cell = "", nil, nil
	id := identity{public: fmt.Sprint(n, t.Cell)}
	if t.Op == graph.Weight {
		// Small weights may be equal by chance, which sharing a node would tell.
		id.public += fmt.Sprintf("%p", []float64(t.Weights))
		return id
	}
	for _, secret := range []graph.Secret{t.Weights, t.Bias} {
		for _, w := range secret {
			id.digest = (id.digest>>29 ^ id.digest ^ math.Float64bits(w)) * 0x9e3779b97f4a7c15
		}
	}
	return id
}

func sameSecrets(a, b *term) bool {
	return slices.Equal(a.Weights, b.Weights) && slices.Equal(a.Bias, b.Bias)
}

func addresses(terms []*term) string {
	var text []byte
	for _, t := range terms {
		text = fmt.Appendf(text, "%p", t)
	}
	return string(text)
}

// network is a graph of terms.
type network struct{ sources, outputs []*term }

func load(g *graph.Graph) network {
	var net network
	terms := make([]*term, len(g.Nodes))
	for i, n := range g.Nodes {
		if terms[i] = (&term{Node: n, in: graph.InputsOf(&n, terms)}); terms[i].isSource() {
			net.sources = append(net.sources, terms[i])
		}
	}
	for _, i := range g.Outputs {
		net.outputs = append(net.outputs, terms[i])
	}
	return net
}

// terms returns the sources, and then all that the outputs need, each after its inputs.
func (net network) terms() []*term {
	var terms []*term
	seen := map[*term]bool{}
	var add func([]*term)
	add = func(needed []*term) {
		for _, t := range needed {
			if !seen[t] {
				seen[t] = true
				add(t.in)
				terms = append(terms, t)
			}
		}
	}
	add(net.sources)
	add(net.outputs)
	return terms
}

func (net network) graph() *graph.Graph {
	g, index := new(graph.Graph), map[*term]int{}
	indices := func(terms []*term) (list []int) {
		for _, t := range terms {
			list = append(list, index[t])
		}
		return list
	}
	for i, t := range net.terms() {
		g.Nodes, index[t] = append(g.Nodes, t.Node), i
		g.Nodes[i].Inputs = indices(t.in)
	}
	g.Outputs = indices(net.outputs)
	return g
}
