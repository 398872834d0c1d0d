package onnx

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// lowering walks a model. It goes on past a layer that it refuses, to list every missing operator.
type lowering struct {
	builder
	ctx       context.Context
	model     *model
	missing   map[string]string // the first layer of each
	refused   error             // the first layer refused for another reason
	visited   int
	mentioned int
	probed    int
}

// scope holds the values of one use of a body.
type scope struct {
	*body
	outer     *scope
	values    map[string]*value
	opset     int
	arguments map[string]*attribute // of the enclosing function
	prefix    string                // of its layers' names
	depth     int
}

// lower returns the model's outputs, given its inputs.
func (l *lowering) lower(inputs map[string]*value) []*value {
	l.missing = map[string]string{}
	var outputs []*value
	err := try(func() { outputs = l.run(&scope{body: l.model.body, values: inputs, opset: l.model.opset}) })
	check(l.ctx.Err())
	if err = cmp.Or(l.refused, err); len(l.missing) > 0 {
		var list []string
		for _, op := range slices.Sorted(maps.Keys(l.missing)) {
			list = append(list, fmt.Sprintf("%s (layer %q)", op, l.missing[op]))
		}
		err = errors.Join(fmt.Errorf("%w: %s", ErrOperators, strings.Join(list, ", ")), err)
	}
	check(err)
	if len(outputs) == 0 || slices.Contains(outputs, nil) {
		refuse("the graph lacks an output")
	}
	return outputs
}

func (l *lowering) run(s *scope) []*value {
	if s.depth > maxDepth {
		refuse("functions and graphs are nested more than %d deep", maxDepth)
	}
	for _, n := range s.ordered() {
		check(l.ctx.Err())
		spend(&l.visited, 1, maxLayers, "layers")
		spend(&l.mentioned, len(n.inputs)+len(n.outputs)+len(n.attributes), maxItems, "names and attributes")
		results := l.step(s, n)
		for i, name := range n.outputs {
			if s.values[name] != nil {
				refuse("two tensors are named %.100q", name)
			}
			if name != "" && i < len(results) {
				s.values[name] = results[i]
			}
		}
	}
	return l.find(s, s.outputs)
}

// find returns the values of names, and nil for an empty name.
func (l *lowering) find(s *scope, names []string) []*value {
	spend(&l.mentioned, len(names), maxItems, "names and attributes")
	values := make([]*value, len(names))
	for i, name := range names {
		if name != "" {
			values[i] = l.value(s, name)
		}
	}
	return values
}

func (l *lowering) value(s *scope, name string) *value {
	for ; s != nil; s = s.outer {
		if v, ok := s.values[name]; ok {
			return v
		}
		if t := s.initializers[name]; t != nil {
			v := &value{state: lostKnown}
			l.note(try(func() { v = l.load(t) }))
			return v
		}
		if n := s.producers()[name]; n != nil {
			l.note(fmt.Errorf("layer %.200q (%s): its output %d is not supported", s.prefix+n.name, n.operatorID, slices.Index(n.outputs, name)+1))
			return &value{state: lostKnown}
		}
	}
	refuse("nothing in the graph gives the tensor %.100q", name)
	return nil
}

func (l *lowering) note(err error) { l.refused = cmp.Or(l.refused, err) }

func (l *lowering) miss(what, layer string) { l.missing[what] = cmp.Or(l.missing[what], layer) }

// step lowers a layer, or notes why it cannot.
func (l *lowering) step(s *scope, n *layer) []*value {
	op, supported := operators[n.op]
	inputs := n.inputs
	if q := s.quotientOf(n); q != nil {
		op, inputs = tensorOp(3, q.lower), s.needsOf(n)
	}
	c := &call{builder: &l.builder, opset: s.opset, inputs: l.find(s, inputs), outputs: len(n.outputs), attributes: s.resolve(n.attributes)}
	name := printable(s.prefix+n.name, graph.MaxName)
	if fn := l.model.functions[n.operatorID]; fn != nil {
		return l.inline(s, fn, c, name)
	}
	varies := op.resultVaries(c.inputs)
	isIf := n.operatorID == operatorID{op: "If"}
	if isIf && len(c.inputs) == 1 && c.inputs[0] != nil && c.inputs[0].isKnown() {
		return l.branch(s, c, name)
	}
	var results []*value
	err := try(func() {
		switch l.name = name; {
		case isIf && varies:
			check(errOnSecret)
		case isIf && !slices.ContainsFunc(c.inputs, (*value).isLost):
			refuse("it needs one condition")
		case isIf:
		case n.operatorID == operatorID{op: "Loop"}:
			results = l.loop(s, c)
		case !supported || n.domain != "":
			l.miss(n.String(), name)
		case s.opset == 0:
			refuse("the file names no opset of the standard operators")
		case (n.op == "Where" || n.op == "Add") && len(n.outputs) == 1 && s.isLogits(n.outputs[0]):
			for i, x := range c.inputs {
				c.inputs[i] = l.floored(x)
			}
			fallthrough
		default:
			results = op.apply(c)
		}
	})
	if errors.Is(err, errOnSecret) {
		l.miss(n.op+" on values that depend on the input", name)
	} else if err != nil {
		l.note(fmt.Errorf("layer %q (%s): %w", name, n.operatorID, err))
	}
	if results != nil {
		return results
	}
	lost := &value{state: lostKnown}
	if l.survey(s, n) || varies {
		lost.state = lostSecret
	}
	return slices.Repeat([]*value{lost}, len(n.outputs))
}

// survey looks for missing operators in the graphs of a refused layer. It reports whether what
// they give depends on the input.
func (l *lowering) survey(s *scope, n *layer) (varies bool) {
	for _, a := range n.attributes {
		if a.graph != nil {
			inner := s.enter(a.graph)
			for _, in := range a.graph.inputs {
				inner.values[in.name] = &value{state: lostKnown}
			}
			spend(&l.mentioned, len(a.graph.inputs), maxItems, "names and attributes")
			varies = slices.ContainsFunc(l.run(inner), (*value).varies) || varies
		}
	}
	return varies
}

func (s *scope) enter(b *body) *scope {
	inner := *s
	inner.body, inner.outer, inner.values, inner.depth = b, s, map[string]*value{}, s.depth+1
	return &inner
}

// resolve fills in the attributes that stand for the enclosing function's.
func (s *scope) resolve(attributes []*attribute) map[string]*attribute {
	resolved := map[string]*attribute{}
	for _, a := range attributes {
		if a.reference == "" {
			resolved[a.name] = a
		} else if given := s.arguments[a.reference]; given != nil {
			resolved[a.name] = given
		}
	}
	return resolved
}

// branch lowers an If whose condition is known.
func (l *lowering) branch(s *scope, c *call, name string) []*value {
	var chosen *body
	err := try(func() {
		which := "then_branch"
		if c.single(0, "condition") == 0 {
			which = "else_branch"
		}
		c.require(which)
		chosen = c.attribute(which, formGraph).graph
		c.accept("then_branch", "else_branch")
		c.refuseUnread()
	})
	if err != nil {
		refuse("layer %q (If): %w", name, err)
	}
	return l.run(s.enter(chosen))
}

// inline lowers a use of one of the file's own functions.
func (l *lowering) inline(s *scope, fn *function, c *call, name string) []*value {
	if len(c.inputs) > len(fn.inputs) {
		refuse("layer %q gives its function %d inputs, and it takes %d", name, len(c.inputs), len(fn.inputs))
	}
	spend(&l.mentioned, len(fn.inputs)+len(fn.defaults), maxItems, "names and attributes")
	inner := &scope{body: &fn.body, values: map[string]*value{}, opset: cmp.Or(fn.opset, s.opset), arguments: c.attributes, prefix: name + "/", depth: s.depth + 1}
	for i, in := range fn.inputs {
		inner.values[in.name] = c.optional(i)
	}
	for _, a := range fn.defaults {
		inner.arguments[a.name] = cmp.Or(inner.arguments[a.name], a)
	}
	return l.run(inner)
}
