package program

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/internal/trial"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/interval"
)

// Accuracy says how far a program's outputs on shares are from float64's.
type Accuracy struct {
	// Bound is proved for every input. It assumes the worst at each step, so it is often far above Measured.
	Bound float64 `json:"bound"`
	// Measured is the largest error in a trial on shares.
	Measured float64 `json:"measured"`
}

// Sample has the entries of each Letters and Input node, in order.
type Sample [][]float64

const (
	// aim is the error below which more precision is not worth its cost. The trial is small, so
	// this is well under the 1e-4 that scores are held to.
	aim = 1e-5
	// tolerated is the most error for outputs up to 1. For larger ones it is relative.
	tolerated = 1e-3
)

// Compile returns the cheapest program for a valid graph that a trial on the samples finds exact
// enough. No input within the ranges, one for each Input node, can make it overflow.
func Compile(ctx context.Context, g *graph.Graph, inputs []interval.Range, samples []Sample) (*Program, Accuracy, error) {
	var best *Program
	var accuracy Accuracy
	var worst finding
	for _, frac := range []int{20, 23, 26} {
		prog, bound, err := plan(ctx, g, inputs, frac)
		if err != nil && (best == nil || ctx.Err() != nil) {
			return nil, Accuracy{}, err
		} else if err != nil || best != nil && slices.Equal(prog.Scales, best.Scales) {
			continue
		}
		found, err := prog.try(ctx, samples)
		if err != nil {
			return nil, Accuracy{}, err
		}
		if best == nil || found.err < max(worst.err, aim) {
			best, accuracy, worst = prog, Accuracy{bound, found.output}, found
		}
		if found.err <= aim && !prog.magnifies() {
			break
		}
	}
	if worst.relative > tolerated {
		return nil, Accuracy{}, fmt.Errorf("%s cannot be computed exactly enough on shares: its values are bounded only by 2^%d, and in a trial the scores were off by %.1g",
			g.Nodes[worst.culprit].Label(), max(best.Scales[worst.culprit].Bound, best.widest(&g.Nodes[worst.culprit])), worst.err)
	}
	return best, accuracy, nil
}

// magnifies reports whether a divisor can be so small that it multiplies earlier errors many times.
// A trial seldom meets that: a normalisation does it only where its input is nearly constant.
func (prog *Program) magnifies() bool {
	const least = -4
	return slices.ContainsFunc(prog.Scales, func(s Scales) bool { return s.Least < least })
}

// finding is the outcome of a trial.
type finding struct {
	output        float64 // the largest error of an output
	err, relative float64 // the same over the watched nodes, and relative to their size where that is over 1
	culprit       int     // the first node with a tenth of the largest relative error
}

// watched returns the outputs, and what goes into any curve at their end: the samples may all lie
// where a curve is flat, and other inputs need not.
func (prog *Program) watched() []int {
	nodes := slices.Clone(prog.Outputs)
	for k := 0; k < len(nodes); k++ {
		if n := &prog.Nodes[nodes[k]]; n.Op.Moves() || n.Op == graph.Sigmoid || n.Op == graph.Softmax || n.Op == graph.Tanh || n.Op == graph.ArgMax {
			for _, j := range n.Inputs {
				if !slices.Contains(nodes, j) {
					nodes = append(nodes, j)
				}
			}
		}
	}
	return nodes
}

func (prog *Program) try(ctx context.Context, samples []Sample) (f finding, err error) {
	got, err := prog.Trial(ctx, samples)
	if err != nil {
		return f, err
	}
	errs, relative := make([]float64, len(got)), make([]float64, len(got))
	for k, sample := range samples {
		for i, want := range prog.Evaluate(sample...) {
			size := max(1, -slices.Min(want), slices.Max(want))
			for at, v := range want {
				errs[i] = max(errs[i], math.Abs(got[i][k*len(want)+at]-v))
			}
			relative[i] = max(relative[i], errs[i]/size)
		}
	}
	for k, i := range prog.watched() {
		if k < len(prog.Outputs) {
			f.output = max(f.output, errs[i])
		}
		if prog.Nodes[i].Op != graph.ArgMax { // which may break a tie either way
			f.err, f.relative = max(f.err, errs[i]), max(f.relative, relative[i])
		}
	}
	f.culprit = slices.IndexFunc(relative, func(e float64) bool { return e >= f.relative/10 })
	return f, nil
}

// Trial runs the program on shares within this process, and returns every node's results for the
// samples. Whoever calls it has all the secrets already.
func (prog *Program) Trial(ctx context.Context, samples []Sample) ([][]float64, error) {
	random := prg.TestKey("trial").Stream(0)
	shares, sources := prog.Split(random), map[int][2][]uint64{}
	for i, n := range prog.Nodes {
		if n.Op != graph.Letters && n.Op != graph.Input {
			continue
		}
		var values []float64
		for _, sample := range samples {
			values = append(values, sample[len(sources)]...)
		}
		var err error
		if sources[i], err = primitives.Split(values, prog.SourceFormat(i), random); err != nil {
			return nil, err
		}
	}
	results, fracs := make([][2][]uint64, len(prog.Nodes)), make([]int, len(prog.Nodes))
	err := trial.Run(ctx, func(p *primitives.Party, role primitives.Role) {
		own := func(shares [2][]uint64) []uint64 { return append(shares[:], nil)[role] }
		var all []nn.Tensor
		Batch{
			Program: prog, Party: p, State: prog.SetUp(p, own(shares)), Samples: len(samples),
			Source: func(i int) primitives.Vector {
				return p.FromShare(own(sources[i]), len(samples)*prog.Nodes[i].Size(), prog.SourceFormat(i))
			},
			After: func(_ int, z nn.Tensor) { all = append(all, z) },
		}.Run()
		for i, z := range all { // afterwards, since reading a tensor changes how later steps hold it
			if share := p.Share(z.Vector(p)); role == primitives.Helper {
				fracs[i] = z.Precision().Frac
			} else {
				results[i][role] = share
			}
		}
	})
	values := make([][]float64, len(results))
	for i := 0; err == nil && i < len(values); i++ {
		values[i], err = primitives.Join(results[i], fracs[i])
	}
	return values, err
}
