package network

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/program"
)

// Side is one party's side of a network. A proxy's holds secret state, from SetUp or
// UnmarshalBinary; after that it is safe for concurrent use. Package online drives it.
type Side struct {
	spec  Spec
	state program.State
}

// NewSide returns a side with no secret state yet.
func (s Spec) NewSide() *Side { return &Side{spec: s} }

// Format keeps the secret state out of anything printed.
func (Side) Format(f fmt.State, _ rune) { fmt.Fprint(f, "network.Side(secret)") }

// SetUpPlan returns the stock that SetUp uses.
func (s *Side) SetUpPlan(ctx context.Context) (primitives.Plan, error) {
	return primitives.PlanOf(ctx, func(p *primitives.Party) { s.spec.NewSide().SetUp(p, nil) })
}

// ResiduePlan returns the stock for one sequence. No batch needs more for each of its sequences.
func (s *Side) ResiduePlan(ctx context.Context) (primitives.Plan, error) {
	return primitives.PlanOf(ctx, func(p *primitives.Party) { s.score(p, 1, nil, nil) })
}

// SetUp turns a proxy's share from the owner into its state. The helper passes nil.
func (s *Side) SetUp(p *primitives.Party, share []uint64) {
	p.Follow(primitives.Version2)
	s.state = s.spec.public.Program.SetUp(p, share)
}

// Score returns a proxy's share of a batch's answers. The helper passes nil for the input.
func (s *Side) Score(p *primitives.Party, batch primitives.Batch, input []byte, _ *primitives.Memory) []uint64 {
	return s.score(p, len(batch.Lengths), input, nil)
}

func (s *Side) score(p *primitives.Party, sequences int, input []byte, after func(int, nn.Tensor)) []uint64 {
	p.Follow(primitives.Version2)
	p.Recycle()
	d := s.spec.public
	scores := program.Batch{
		Program: d.Program, Party: p, State: s.state, Samples: sequences, After: after,
		Source: func(int) primitives.Vector {
			return p.OneHot(ring.Words[uint64](input), sequences*d.Length, d.symbols())
		},
	}.Run()[0]
	answer := scores.Vector(p)
	switch {
	case !d.OnlyClass:
	case s.spec.Scores() > 1:
		answer = p.ArgMax(answer, s.spec.Scores())
	case d.Outputs == Probabilities:
		answer = p.Cmp(p.Constant(slices.Repeat([]float64{0.5}, sequences), 1), answer)
	default:
		answer = p.Cmp(p.Constant(make([]float64, sequences), answer.Format().Frac), answer)
	}
	format, _ := s.spec.answer()
	return p.Share(p.Rescale(answer, format.Frac))
}

// MarshalBinary returns a proxy's secret state after SetUp.
func (s *Side) MarshalBinary() ([]byte, error) {
	return slices.Concat(append(program.State{{version}}, s.state...)...), nil
}

// UnmarshalBinary restores a proxy's secret state.
func (s *Side) UnmarshalBinary(data []byte) (err error) {
	if len(data) == 0 || data[0] != version {
		return errors.New("the model share does not have the format version of its description")
	}
	s.state, err = s.spec.public.Program.ParseState(data[1:])
	return err
}
