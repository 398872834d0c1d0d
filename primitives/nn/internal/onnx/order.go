package onnx

import "slices"

// needs returns the names that a layer reads, with those that its graphs take from outside.
func (n *layer) needs() []string {
	names := slices.Clone(n.inputs)
	for _, a := range n.attributes {
		if a.graph != nil {
			names = append(names, a.graph.outside()...)
		}
	}
	return names
}

// outside returns the names that the body reads and does not define.
func (b *body) outside() []string {
	names, own := slices.Clone(b.outputs), map[string]bool{}
	for _, in := range b.inputs {
		own[in.name] = true
	}
	for _, n := range b.layers {
		names = append(names, n.needs()...)
		for _, name := range n.outputs {
			own[name] = true
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return own[name] || b.initializers[name] != nil })
}

// names counts those in a body, and in its graphs.
func (b *body) names() int {
	count := len(b.inputs) + len(b.outputs)
	for _, n := range b.layers {
		count += 1 + len(n.inputs) + len(n.outputs) + len(n.attributes)
		for _, a := range n.attributes {
			if a.graph != nil {
				count += a.graph.names()
			}
		}
	}
	return count
}

func (b *body) producers() map[string]*layer {
	if b.makers != nil {
		return b.makers
	}
	producers := map[string]*layer{}
	for _, n := range b.layers {
		for _, name := range n.outputs {
			if name == "" {
				continue
			}
			if producers[name] != nil || b.initializers[name] != nil {
				refuse("two tensors are named %.100q", name)
			}
			producers[name] = n
		}
	}
	b.makers = producers
	return producers
}

// ordered returns the layers that the outputs need, each after those it reads.
func (b *body) ordered() []*layer {
	if b.order != nil {
		return b.order
	}
	type visit struct {
		layer *layer
		left  []string
	}
	producers, done := b.producers(), map[*layer]bool{} // false while a layer is on the path
	b.order = []*layer{}
	for path := []visit{{left: b.outputs}}; len(path) > 0; {
		top := &path[len(path)-1]
		if len(top.left) == 0 {
			if path = path[:len(path)-1]; top.layer != nil {
				b.order, done[top.layer] = append(b.order, top.layer), true
			}
			continue
		}
		n := producers[top.left[0]]
		top.left = top.left[1:]
		if finished, seen := done[n]; seen && !finished {
			refuse("the graph has a cycle through layer %.200q", n.name)
		} else if n != nil && !seen {
			done[n], path = false, append(path, visit{n, b.needsOf(n)})
		}
	}
	return b.order
}
