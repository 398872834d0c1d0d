// Package optimise rewrites a graph so that it computes the same function at less cost on shares.
//
// The result's structure is public, so no rewrite looks at the values of weights, except to see
// which layers of the given graph have the very same ones.
package optimise

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// A rewrite returns a term to replace t, whose inputs are rewritten already, or nil to leave it.
type rewrite func(o *optimiser, t *term) *term

var (
	tidying = []rewrite{dropIdle, composeViews, joinViews, ignoreReversal}
	folding = slices.Concat(tidying, []rewrite{
		tabulate, sinkReshape, sinkTranspose,
		sumForMean, foldPadding, foldLookup, foldView, foldLinear, flattenWindow, scaleByConv, poolFirst,
	})
)

// These keep the time short for any graph. When one runs out, the rest is left as it is.
const (
	maxSweeps   = 4
	maxRewrites = 32 * graph.MaxNodes // in one sweep
	maxEffort   = 1 << 30             // in products
	entryEffort = 8                   // of making a weight or finding an entry's place
)

type optimiser struct {
	effort   int // that is left
	rewrites int // in this sweep
	kept     map[identity][]*term
}

// spend reports whether there is so much effort left, and if so takes it.
func (o *optimiser) spend(effort int) bool {
	if effort > o.effort {
		return false
	}
	o.effort -= effort
	return true
}

// Graph returns a cheaper graph of the same function, with the Letters and Input nodes first and in
// their order. It takes each row of a Letters node to be one-hot. It does not change g, but the
// two may share slices. Only the result is held to the limits of a whole graph.
func Graph(ctx context.Context, g *graph.Graph) (*graph.Graph, error) {
	if err := checkNodes(g); err != nil {
		return nil, err
	}
	o, origins := &optimiser{effort: maxEffort}, originsOf(g)
	for _, stage := range []struct {
		merge    func(o *optimiser, terms []*term)
		rewrites []rewrite
	}{{nil, tidying}, {nil, folding}, {mergeSiblings, tidying}, {stackTwins, tidying}} {
		net := load(g, origins)
		if stage.merge != nil {
			stage.merge(o, net.terms())
		}
		if err := o.settle(ctx, net, stage.rewrites); err != nil {
			return nil, err
		}
		// A stage may take a graph that is near a limit past it.
		if next, derived := net.graph(); next.Validate() == nil || g.Validate() != nil {
			g, origins = next, derived
		}
	}
	if err := cmp.Or(ctx.Err(), g.Validate(), g.CheckSecrets()); err != nil {
		return nil, err
	}
	return g, nil
}

func checkNodes(g *graph.Graph) error {
	for i := range g.Nodes {
		if err := g.CheckNode(i); err != nil {
			return fmt.Errorf("%s: %w", g.Nodes[i].Label(), err)
		}
	}
	if slices.ContainsFunc(g.Outputs, func(i int) bool { return i < 0 || i >= len(g.Nodes) }) {
		return errors.New("the network's outputs are not among its steps")
	}
	return g.CheckSecrets()
}

// settle sweeps until nothing changes. A rewrite can leave an earlier term with one user, and so
// open to another.
func (o *optimiser) settle(ctx context.Context, net network, rewrites []rewrite) error {
	for range maxSweeps {
		o.rewrites, o.kept = 0, map[identity][]*term{}
		terms := net.terms()
		for _, t := range terms {
			t.users, t.final = 0, nil
		}
		for _, t := range net.outputs {
			t.hold(1)
		}
		for _, t := range terms {
			if err := ctx.Err(); err != nil {
				return err
			}
			o.visit(t, rewrites)
		}
		for k, t := range net.outputs {
			net.outputs[k] = t.final
		}
		if o.rewrites == 0 {
			break
		}
	}
	return nil
}

// visit returns what stands for t once no rewrite applies to it or to anything that it needs.
func (o *optimiser) visit(t *term, rewrites []rewrite) *term {
	if t.final != nil {
		return t.final
	}
	for k, x := range t.in {
		t.in[k] = o.visit(x, rewrites)
	}
	var better *term
	for k := 0; better == nil && k < len(rewrites) && o.rewrites < maxRewrites; k++ {
		better = rewrites[k](o, t)
	}
	if better == nil {
		better = o.repeated(t)
	}
	if t.final = t; better != nil {
		o.rewrites++
		users := t.users
		better.hold(users)
		t.hold(-users)
		t.final = o.visit(better, rewrites)
	}
	return t.final
}

// repeated returns an earlier term that computes the same as t. If there is none it notes t.
func (o *optimiser) repeated(t *term) *term {
	if t.isSource() {
		return nil
	}
	id := t.identity()
	id.inputs = addresses(t.in)
	for _, earlier := range o.kept[id] {
		if sameSecrets(earlier, t) {
			return earlier
		}
	}
	o.kept[id] = append(o.kept[id], t)
	return nil
}
