package network

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph/graphtest"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

var graphs = flag.Uint64("graphs", 40, "how many random graphs to try")

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// randomModel returns a synthetic network, and a function that scores its graph before any rewriting.
func randomModel(t testing.TB, r *rand.Rand) (*Model, func(residues []byte) []float64) {
	t.Helper()
	g := graphtest.Random(r)
	options := Options{Alphabet: "ACGT"[:g.Nodes[0].Shape[1]-1], PadLeft: r.IntN(2) == 0}
	m, err := compile(t.Context(), g, options)
	check(t, err)
	return m, func(residues []byte) []float64 { return g.Evaluate(m.options.oneHot(residues))[g.Outputs[0]] }
}

func randomSequences(r *rand.Rand, o Options, n int) (sequences [][]byte) {
	for range n {
		residues := make([]byte, 1+r.IntN(o.Length))
		for i := range residues {
			residues[i] = byte(r.IntN(len(o.Alphabet) + 1))
		}
		sequences = append(sequences, residues)
	}
	return sequences
}

// setUpSides returns the three sides, with the proxies' state stored and restored.
func setUpSides(t testing.TB, spec Spec, plan primitives.Plan, shares [2][]uint64) ([3]*Side, error) {
	sides := [3]*Side{spec.NewSide(), spec.NewSide(), spec.NewSide()}
	if _, err := trio.RunEach(trio.Setup{Seed: "set-up", Plan: plan}, func(role primitives.Role) primitives.Program {
		return func(p *primitives.Party) { sides[role].SetUp(p, append(shares[:], nil)[role]) }
	}); err != nil {
		return sides, err
	}
	for proxy := range shares {
		state, err := sides[proxy].MarshalBinary()
		check(t, err)
		sides[proxy] = spec.NewSide()
		check(t, sides[proxy].UnmarshalBinary(state))
	}
	return sides, nil
}

// serve does what three servers do with a spec, its shares and a batch's input. It scores with
// the stock that was dealt for n single sequences.
func serve(t testing.TB, spec Spec, shares [2][]uint64, n int, input [2][]byte) (answers [2][]uint64, err error) {
	setUp, err := spec.NewSide().SetUpPlan(t.Context())
	check(t, err)
	plan, err := spec.NewSide().ResiduePlan(t.Context())
	check(t, err)
	sides, err := setUpSides(t, spec, setUp, shares)
	if err != nil {
		return answers, err
	}
	batch := primitives.Batch{Lengths: slices.Repeat([]int{1}, n)}
	_, err = trio.RunEach(trio.Setup{Seed: "score", Plan: plan, Units: n}, func(role primitives.Role) primitives.Program {
		return func(p *primitives.Party) {
			if answer := sides[role].Score(p, batch, append(input[:], nil)[role], nil); role != primitives.Helper {
				answers[role] = answer
			}
		}
	})
	return answers, err
}

func randomInput(spec Spec, n int, seed string) []byte {
	input := make([]byte, spec.InputBytes(primitives.Batch{Lengths: make([]int, n)}))
	prg.TestKey(seed).Stream(0).Fill(input)
	return input
}

// private scores the two shares of n sequences, with the spec as the servers read it.
func private(t *testing.T, m *Model, onlyClass bool, n int, input [2][]byte) [][]float64 {
	t.Helper()
	text, err := m.Spec(onlyClass).MarshalJSON()
	check(t, err)
	spec, err := ParseSpec(text)
	check(t, err)
	answers, err := serve(t, spec, m.Split(prg.TestKey("owner").Stream(0)), n, input)
	check(t, err)
	rows, err := spec.Decode(n, answers)
	check(t, err)
	return rows
}

func encode(t *testing.T, m *Model, sequences [][]byte) [2][]byte {
	other := randomInput(m.Spec(false), len(sequences), "pad")
	share, err := m.Spec(false).Encode(sequences, other)
	check(t, err)
	return [2][]byte{share, other}
}

func near(got, want []float64, tolerance float64) bool {
	return slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance })
}

func TestPrivateScoresAreThoseOfTheGraph(t *testing.T) {
	for seed := range *graphs {
		r := rand.New(rand.NewPCG(seed, 2))
		m, reference := randomModel(t, r)
		sequences := randomSequences(r, m.options, 1+r.IntN(20))
		for i, got := range private(t, m, false, len(sequences), encode(t, m, sequences)) {
			plain, err := m.Score(sequences[i])
			check(t, err)
			if want := reference(sequences[i]); !near(plain, want, 1e-9) || !near(got, plain, min(1e-4, m.ErrorBound())) {
				t.Errorf("graph %d, sequence %d: private %v and plain %v, want %v within %g", seed, i, got, plain, want, m.ErrorBound())
			}
		}
	}
}

func TestTheClassIsThatOfTheScores(t *testing.T) {
	seen := map[float64]bool{}
	for seed := range *graphs / 2 {
		r := rand.New(rand.NewPCG(seed, 3))
		m, reference := randomModel(t, r)
		sequences := randomSequences(r, m.options, 5)
		for i, got := range private(t, m, true, len(sequences), encode(t, m, sequences)) {
			scores := reference(sequences[i])
			if len(scores) == 1 {
				scores = []float64{map[bool]float64{true: 0.5}[m.options.Outputs == Probabilities], scores[0]}
			}
			if seen[got[0]] = true; len(got) != 1 || scores[int(got[0])] < slices.Max(scores)-1e-4 {
				t.Errorf("graph %d, sequence %d: class %v for %v", seed, i, got, scores)
			}
		}
	}
	if len(seen) < 3 {
		t.Errorf("only the classes %v occurred", seen)
	}
}

func TestAnyBytesScoreAsSomeSequence(t *testing.T) {
	for seed := range uint64(8) {
		m, reference := randomModel(t, rand.New(rand.NewPCG(seed, 4)))
		input := [2][]byte{randomInput(m.Spec(false), 1, fmt.Sprint("a", seed)), randomInput(m.Spec(false), 1, fmt.Sprint("b", seed))}
		residues, symbols := make([]byte, m.options.Length), uint64(m.options.symbols())
		for i := range residues {
			word := func(share []byte) uint64 { return binary.LittleEndian.Uint64(share[8*i:]) % symbols }
			residues[i] = byte((word(input[0]) + word(input[1])) % symbols)
		}
		if got, want := private(t, m, false, 1, input)[0], reference(residues); !near(got, want, 1e-4) {
			t.Errorf("graph %d: %v, want %v", seed, got, want)
		}
	}
}

func TestRoundsAreTheSameForABatch(t *testing.T) {
	for seed := range uint64(10) {
		m, _ := randomModel(t, rand.New(rand.NewPCG(seed, 5)))
		layers, err := m.Layers(t.Context(), false)
		check(t, err)
		declared := 0
		for _, layer := range layers {
			declared += layer.Rounds
		}
		_, err = primitives.PlanOf(t.Context(), func(p *primitives.Party) {
			if m.Spec(false).NewSide().score(p, 37, nil, nil); p.Spent().Rounds != declared {
				t.Errorf("graph %d: a batch takes %d rounds, and the layers declare %d", seed, p.Spent().Rounds, declared)
			}
		})
		check(t, err)
	}
}

func TestTheSpecHoldsNoNameOrWeight(t *testing.T) {
	m, _ := randomModel(t, rand.New(rand.NewPCG(1, 6)))
	before, err := m.Spec(false).MarshalJSON()
	check(t, err)
	for i := range m.program.Nodes {
		n := &m.program.Nodes[i]
		n.Name = "secret"
		clear(n.Weights)
		clear(n.Bias)
	}
	after, err := m.Spec(false).MarshalJSON()
	check(t, err)
	if !bytes.Equal(before, after) {
		t.Errorf("the spec went from %s to %s", before, after)
	}
	if printed := fmt.Sprintf("%v %+v %#v %d", m, *m, m.Spec(false).NewSide(), m); strings.ContainsAny(printed, "0123456789") {
		t.Errorf("printed %s", printed)
	}
}
