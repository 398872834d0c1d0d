package private

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// The slots of the standing masks.
const (
	tableSlot = iota
	rootsSlot
	classifierSlot
)

// Model is one party's side of a shared model. A proxy's holds secret state, from
// SetUp or UnmarshalBinary; the helper's holds only the spec. After that it is
// safe for concurrent use.
type Model struct {
	spec   Spec
	layout layout
	losses []float64 // by symbol; windows only

	table      primitives.Table  // b for each letter, level and anchor; fast only
	filter     primitives.Filter // their logarithms, in place of the table; windows only
	anchors    []uint64          // k×q×d; paper only
	roots      primitives.Matrix // L / 2^Scales.Feature; max pooling only
	classifier primitives.Matrix // the weights, with L folded in unless pooling is max, above the bias
}

// New returns a model with no secret state yet.
func New(spec Spec) (*Model, error) {
	if err := spec.Validate(); err != nil {
		return nil, err
	}
	q := spec.Shape.Anchors
	m := &Model{
		spec:       spec,
		table:      primitives.Table{Slot: tableSlot, Rows: spec.letters(), Cols: q, Blocks: spec.Shape.Kmer},
		roots:      primitives.Matrix{Slot: rootsSlot, Rows: q, Cols: q, Format: scaled(0, stateFrac+1)},
		classifier: primitives.Matrix{Slot: classifierSlot, Rows: q + 1, Cols: spec.Shape.Classes, Format: spec.classifierFormat()},
	}
	if spec.Windows {
		m.layout = spec.layout()
		m.losses = spec.losses(m.layout.cap())
		m.filter = primitives.Filter{Slot: tableSlot, Taps: spec.Shape.Kmer, Width: spec.symbols(), Cols: q, Blocks: m.layout.parts}
	}
	return m, nil
}

// Format keeps the secret state out of anything printed.
func (m *Model) Format(f fmt.State, _ rune) { fmt.Fprint(f, "private.Model(secret)") }

// Spec returns what is public about the model.
func (m *Model) Spec() Spec { return m.spec }

// SetUpPlan returns the stock that SetUp uses.
func (m *Model) SetUpPlan(ctx context.Context) (primitives.Plan, error) {
	hollow := *m
	return primitives.PlanOf(ctx, func(p *primitives.Party) { hollow.SetUp(p, nil) })
}

// ResiduePlan returns the stock for one residue. No batch needs more than this for
// each of its residues, since a residue is planned as a sequence of its own.
func (m *Model) ResiduePlan(ctx context.Context) (primitives.Plan, error) {
	return primitives.PlanOf(ctx, func(p *primitives.Party) {
		one := primitives.Batch{Lengths: []int{1}, Before: 1}
		m.Score(p, one, nil, nil)
		if shape := m.spec.Shape; m.spec.Protocol != Paper && shape.Pooling == rkn.PoolMax {
			// A prefix of maxima takes up to two comparisons a row, and one row took one.
			row := p.ToNarrow(p.Constant(make([]float64, shape.Anchors), stateFrac), 1, shape.Anchors)
			for range shape.Kmer - 1 {
				p.Scan(one, nil).DecayMax(row, shape.Lambda)
			}
		}
	})
}

// stateSizes returns the bytes of the table or the filter, the anchors, L and the classifier.
func (m *Model) stateSizes() (sizes [4]int) {
	shape := m.spec.Shape
	switch {
	case m.spec.Protocol == Paper:
		sizes[1] = 8 * shape.Anchors * shape.Kmer * shape.Dim
	case m.spec.Windows:
		sizes[0] = m.filter.ShareBytes()
	default:
		sizes[0] = 2 * 4 * m.table.Rows * m.table.Cols * m.table.Blocks
	}
	if shape.Pooling == rkn.PoolMax {
		sizes[2] = 2 * 8 * m.roots.Rows * m.roots.Cols
	}
	sizes[3] = 2 * 8 * m.classifier.Rows * m.classifier.Cols
	return sizes
}

// MarshalBinary returns a proxy's secret state after SetUp.
func (m *Model) MarshalBinary() ([]byte, error) {
	anchors, err := binary.Append(nil, binary.LittleEndian, m.anchors)
	return slices.Concat([]byte{byte(m.spec.version())}, m.table.Share, m.filter.Share, anchors, m.roots.Share, m.classifier.Share), err
}

// UnmarshalBinary restores a proxy's secret state.
func (m *Model) UnmarshalBinary(data []byte) error {
	if len(data) > 0 && data[0] != byte(m.spec.version()) {
		return fmt.Errorf("the model share has format version %d, and its description calls for version %d", data[0], m.spec.version())
	}
	sizes := m.stateSizes()
	if want := 1 + sizes[0] + sizes[1] + sizes[2] + sizes[3]; len(data) != want {
		return fmt.Errorf("the model share has %d bytes, and its shape calls for %d", len(data), want)
	}
	var parts [4][]byte
	data = data[1:]
	for i, size := range sizes {
		parts[i], data = slices.Clone(data[:size]), data[size:]
	}
	m.anchors, m.roots.Share, m.classifier.Share = words64(parts[1]), parts[2], parts[3]
	if m.spec.Windows {
		m.filter.Share = parts[0]
	} else {
		m.table.Share = parts[0]
	}
	return nil
}

func words64(b []byte) []uint64 {
	words := make([]uint64, len(b)/8)
	for i := range words {
		words[i] = binary.LittleEndian.Uint64(b[8*i:])
	}
	return words
}
