// Package network imports neural networks from ONNX, scores them in plaintext, and makes them
// models that package online serves.
//
// The owner calls [Import] once, keeps the result with [Model.WriteTo], and passes it to
// online.Client.PushNetwork. [Model.Score] is the reference that private scores are held to.
//
// A model's graph, and a power of two that bounds each of its tensors, are public; docs/security.md
// says what follows from them. Its weights are secret, and no error of this package quotes one.
package network

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/onnx"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/optimise"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/program"
)

// Model is a network with its weights. It is safe for concurrent use.
type Model struct {
	options   Options
	program   *program.Program
	accuracy  program.Accuracy
	oversized int
}

// Import reads an ONNX file, and chooses the precision of each tensor so that no sequence can
// make it overflow. It then tries the result on shares, with synthetic sequences.
func Import(ctx context.Context, path string, options Options) (*Model, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	spare := 0
	g, err := onnx.Import(ctx, path, onnx.Options{
		Letters: len(options.Alphabet), Uniform: options.Uniform, Length: options.Length,
		Shift: options.NumberShift, Blank: options.PadNumber, SpareRows: func(rows int) { spare = rows },
	})
	if err != nil {
		return nil, err
	}
	options.NumberShift, options.PadNumber = 0, 0
	m, err := compile(ctx, g, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	m.oversized = spare
	return m, nil
}

func compile(ctx context.Context, g *graph.Graph, options Options) (*Model, error) {
	g, err := optimise.Graph(ctx, g)
	if err == nil {
		err = g.Validate()
	}
	if err != nil {
		return nil, err
	}
	options.Length, options.Outputs = g.Nodes[0].Shape[0], cmp.Or(options.Outputs, meaningOf(g))
	m := &Model{options: options}
	if m.program, m.accuracy, err = program.Compile(ctx, g, nil, options.samples(g)); err != nil {
		return nil, err
	}
	answer, _ := m.Spec(false).answer()
	rounding := math.Ldexp(1, -answer.Frac)
	m.accuracy.Bound, m.accuracy.Measured = m.accuracy.Bound+rounding, m.accuracy.Measured+rounding
	return m, m.Spec(false).validate()
}

// meaningOf finds probabilities in one sigmoid, or in a softmax over all outputs. Several
// sigmoids answer questions of their own, so they name no one class.
func meaningOf(g *graph.Graph) Meaning {
	last := &g.Nodes[g.Outputs[0]]
	for last.Op == graph.View && g.Input(last, 0).Size() == last.Size() {
		last = g.Input(last, 0)
	}
	if n := last.Size(); last.Op == graph.Sigmoid && n == 1 || last.Op == graph.Softmax && n > 1 && last.Shape[len(last.Shape)-1] == n {
		return Probabilities
	}
	return Values
}

// samples returns synthetic sequences for a trial: fewer for a larger graph, and some with padding.
// One is a single letter and one a run of it, which leave a normalisation little to divide by.
func (o Options) samples(g *graph.Graph) []program.Sample {
	const entries = 1 << 20
	size := 0
	for i := range g.Nodes {
		weights, _ := g.SecretSizes(&g.Nodes[i])
		size += g.Nodes[i].Touched() + weights/8
	}
	random, samples := rand.New(rand.NewPCG(1, 1)), make([]program.Sample, max(3, min(entries/size, 16)))
	for i := range samples {
		residues := make([]byte, o.Length-i%2*random.IntN(o.Length))
		for t := range residues {
			residues[t] = byte(1 + random.IntN(len(o.Alphabet)))
		}
		switch i {
		case 1:
			residues = residues[:1]
		case 2:
			residues = slices.Repeat(residues[:1], o.Length)
		}
		samples[i] = program.Sample{o.oneHot(residues)}
	}
	return samples
}

// Options returns those of the import, with Length and Outputs filled in.
func (m *Model) Options() Options { return m.options }

// ErrorBound returns how far a private score can be from the plaintext one, for any sequence. It
// assumes the worst at each step, so it is often far above TrialError.
func (m *Model) ErrorBound() float64 { return m.accuracy.Bound }

// TrialError returns the largest error that the import measured, plus the unit to which scores are rounded.
func (m *Model) TrialError() float64 { return m.accuracy.Measured }

// OversizedTable returns the rows of an embedding that has more than the letters' numbers reach, which
// hints at a wrong alphabet or numbering. It is 0 if there is none, and for a model that was read.
func (m *Model) OversizedTable() int { return m.oversized }

// Format keeps the weights out of anything printed.
func (m Model) Format(f fmt.State, _ rune) { fmt.Fprint(f, "network.Model(secret)") }

// Score returns a sequence's scores in float64. A residue is 0 for an unknown letter, and
// otherwise 1 plus the letter's index in the alphabet.
func (m *Model) Score(residues []byte) ([]float64, error) {
	if err := m.options.check(residues); err != nil {
		return nil, err
	}
	return append([]float64(nil), m.program.Evaluate(m.options.oneHot(residues))[m.program.Outputs[0]]...), nil
}
