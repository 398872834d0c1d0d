package onnx

import (
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// The places of a coded value go on past the sequence's end, for entries that do not depend on it
// (a start token, or padding): place length+k stands for entry symbols+k of the table.

// letters returns node 0, which a graph with coded values has.
func (b *builder) letters() (all *value, length, symbols int) {
	shape := b.graph.Nodes[0].Shape
	return &value{state: secret, kind: kindFloat, shape: shape}, shape[0], shape[1]
}

// lookUp gives each entry of a coded value a row of a known matrix, which has one for each entry
// of its table. The rows make a new last axis.
func (b *builder) lookUp(x, rows *value) *value {
	letters, _, symbols := b.letters()
	all := b.dense(letters, b.part(rows, 0, 0, symbols), nil)
	all = b.concat(0, all, b.part(rows, 0, symbols, len(x.table)-symbols))
	return b.take(all, 0, wholes(x.data)).reshape(append(slices.Clone(x.shape), rows.shape[1])...).as(rows.kind)
}

// decoded returns a coded value as a secret one.
func (b *builder) decoded(x *value) *value {
	return b.lookUp(x, constant(x.kind, []int{len(x.table), 1}, x.table)).reshape(x.shape...)
}

// concatCoded joins values of one table, and constants. It returns nil for any others.
func (b *builder) concatCoded(n graph.Node, parts []*value) *value {
	first := slices.IndexFunc(parts, (*value).varies)
	if first < 0 || parts[first].state != coded {
		return nil
	}
	_, length, symbols := b.letters()
	table, places := slices.Clone(parts[first].table), slices.Clone(parts)
	for i, x := range parts {
		if x.varies() {
			if !slices.Equal(x.table, parts[first].table) {
				return nil
			}
			continue
		}
		places[i] = constant(x.kind, x.shape, make([]float64, b.room(x.shape)))
		for k, entry := range x.data {
			if k == 0 || entry != x.data[k-1] || x.kind.isFloat() { // which weights are equal is secret
				table = append(table, entry)
			}
			places[i].data[k] = float64(length + len(table) - 1 - symbols)
		}
	}
	b.room([]int{len(table)})
	return &value{state: coded, kind: parts[first].kind, shape: n.Shape, data: b.fold(&n, places), table: table}
}

// onTables applies an operator that works on each entry alone to tables in place of coded
// inputs, if these have the same places and the others are single numbers.
func (c *call) onTables(lower func(*call) *value) *value {
	var x *value
	tables, rank := slices.Clone(c.inputs), 0
	for i, in := range c.inputs {
		switch {
		case in == nil:
			continue
		case in.isKnown() && in.size() == 1:
			tables[i] = in.reshape()
		case in.state == coded && (x == nil || slices.Equal(in.shape, x.shape) && slices.Equal(in.data, x.data) && len(in.table) == len(x.table)):
			x, tables[i] = in, vector(in.kind, in.table)
		default:
			return lower(c)
		}
		rank = max(rank, in.rank())
	}
	if x == nil {
		return lower(c)
	}
	c.inputs = tables
	result := lower(c)
	return &value{state: coded, kind: result.kind, shape: append(ones(rank-x.rank()), x.shape...), data: x.data, table: result.data}
}

// codedAgainstTensor returns which of two inputs is coded, if the other is several constants, or else −1.
func (c *call) codedAgainstTensor() int {
	if len(c.inputs) != 2 || slices.Contains(c.inputs, nil) {
		return -1
	}
	for i, x := range c.inputs {
		if other := c.inputs[1-i]; x.state == coded && other.isKnown() && other.size() > 1 {
			return i
		}
	}
	return -1
}

// onAllPairs is onTables for such inputs, as in a one-hot encoding written x == [0, 1, 2, …].
func (c *call) onAllPairs(lower func(*call) *value) *value {
	i := c.codedAgainstTensor()
	x, other := c.inputs[i], c.inputs[1-i]
	c.inputs[i], c.inputs[1-i] = constant(x.kind, []int{len(x.table), 1}, x.table), other.reshape(other.size())
	shape := commonShape(x.shape, other.shape)
	strides := broadcastStrides(other.shape, shape)
	for k, stride := range broadcastStrides(x.shape, shape) {
		strides[k] += stride * other.size()
	}
	return c.view(c.lookUp(x, lower(c)), 0, shape, strides)
}
