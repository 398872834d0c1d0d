package optimise

import (
	"fmt"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// term is a node that points to its inputs. The slices of its Node are never written to.
type term struct {
	graph.Node
	in     []*term
	origin origin
	users  int   // the live terms that read it, and the outputs that it is
	final  *term // what stands for it, once this sweep has visited it
}

// with returns a new term that does what t does to other inputs.
func (t *term) with(shape []int, in ...*term) *term {
	u := &term{Node: t.Node, in: in, origin: t.origin}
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

func addresses(terms []*term) string {
	var text []byte
	for _, t := range terms {
		text = fmt.Appendf(text, "%p", t)
	}
	return string(text)
}

// network is a graph of terms.
type network struct{ sources, outputs []*term }

func load(g *graph.Graph, origins []origin) network {
	var net network
	terms := make([]*term, len(g.Nodes))
	for i, n := range g.Nodes {
		if terms[i] = (&term{Node: n, in: graph.InputsOf(&n, terms), origin: origins[i]}); terms[i].isSource() {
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

func (net network) graph() (g *graph.Graph, origins []origin) {
	g, index := new(graph.Graph), map[*term]int{}
	indices := func(terms []*term) (list []int) {
		for _, t := range terms {
			list = append(list, index[t])
		}
		return list
	}
	for i, t := range net.terms() {
		g.Nodes, origins, index[t] = append(g.Nodes, t.Node), append(origins, t.origin), i
		g.Nodes[i].Inputs = indices(t.in)
	}
	g.Outputs = indices(net.outputs)
	return g, origins
}
