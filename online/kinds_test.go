package online

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os/exec"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/online/internal/client"
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// The toy kind of model multiplies a whole number by a secret weight and squares the
// result. It has nothing in common with an RKN but the interfaces.
type toySpec struct {
	Limit float64 `json:"limit"`
}

func (toySpec) ShareWords() int                   { return 1 }
func (toySpec) MaxRows() int                      { return 8 }
func (toySpec) RowMemory() int                    { return 64 }
func (toySpec) InputBytes(b primitives.Batch) int { return 8 * b.Rows() }
func (toySpec) Check(int64) (int, error)          { return 1, nil }
func (s toySpec) format() primitives.Format       { return primitives.Format{Max: s.Limit} }

func (s toySpec) CheckBatch(b primitives.Batch) error {
	if len(b.Lengths) > s.MaxRows() || slices.ContainsFunc(b.Lengths, func(n int) bool { return n != 1 }) {
		return errors.New("not a batch of numbers")
	}
	return nil
}

func (toySpec) Encode(_ primitives.Batch, queries []int64, other []byte) ([]byte, error) {
	share := wire.Words(other)
	for i, q := range queries {
		share[i] = uint64(q) - share[i]
	}
	return wire.Bytes(share...), nil
}

func (toySpec) Decode(_ []int64, answers [2][]uint64) ([][]float64, error) {
	values, err := primitives.Join(answers, 0)
	return slices.Collect(slices.Chunk(values, 1)), err
}

type toySide struct {
	spec   toySpec
	weight primitives.Matrix
}

func (m toySide) SetUpPlan(ctx context.Context) (primitives.Plan, error) {
	return primitives.PlanOf(ctx, func(p *primitives.Party) { m.SetUp(p, nil) })
}

func (m *toySide) ResiduePlan(ctx context.Context) (primitives.Plan, error) {
	return primitives.PlanOf(ctx, func(p *primitives.Party) { m.Score(p, primitives.Batch{Lengths: []int{1}}, nil, nil) })
}

func (m *toySide) SetUp(p *primitives.Party, share []uint64) {
	p.Fix(&m.weight, p.FromShare(share, 1, m.spec.format()))
}

func (m *toySide) Score(p *primitives.Party, batch primitives.Batch, input []byte, _ *primitives.Memory) []uint64 {
	y := p.Apply(p.FromShare(wire.Words(input), batch.Rows(), m.spec.format()), &m.weight)
	return p.Share(p.Mul(y, y))
}

func (m *toySide) MarshalBinary() ([]byte, error) { return m.weight.Share, nil }

func (m *toySide) UnmarshalBinary(state []byte) error {
	m.weight.Share = slices.Clone(state)
	return nil
}

func openToy(text json.RawMessage) (model.Model, error) {
	var spec toySpec
	err := json.Unmarshal(text, &spec)
	return model.Model{Spec: spec, Side: &toySide{spec, primitives.Matrix{Rows: 1, Cols: 1, Format: spec.format()}}}, err
}

func TestASecondKindOfModelIsServedBesideAnRKN(t *testing.T) {
	const weight, count = -3, 20
	c, ctx, family := newCluster(t), t.Context(), smallModel(t, 1)
	c.wiring.kinds = model.Kinds{rknKind: openRKN, "toy": openToy}
	c.start(parties[:]...)
	c.push(family)
	c.deal(10)
	check(t, c.as(config.Owner).client.Push(ctx, "toy", nil, false, func(random *prg.Stream) (model.Description, [2][]uint64, error) {
		shares, err := primitives.Split([]float64{weight}, toySpec{100}.format(), random)
		return model.Description{Kind: "toy", Spec: json.RawMessage(`{"limit":100}`)}, shares, err
	}))
	_, err := c.as("helper").Deal(ctx, "toy", DealOptions{Residues: count})
	check(t, err)
	c.stop(parties[:]...)
	c.start(parties[:]...)

	session, err := client.Open(ctx, c.as(config.Client).client, client.Options[int64]{Name: "toy", Kinds: c.wiring.kinds})
	check(t, err)
	defer session.Close()
	var queries []int64
	for i := range int64(count) {
		queries = append(queries, 7*i-50)
	}
	cost, err := session.Score(ctx, count, withoutErrors(queries), func(x int64, row []float64) error {
		if want := float64(weight * x * weight * x); !slices.Equal(row, []float64{want}) {
			t.Errorf("%d gives %v, want %v", x, row, want)
		}
		return nil
	})
	if check(t, err); cost.Queries != count {
		t.Errorf("%d queries were answered, want %d", cost.Queries, count)
	}
	check(t, c.predict(family, 10))
	_, err = c.as(config.Client).Open(ctx, "toy")
	refused(t, err, nil, "another kind of query")
	_, err = NewClient(&Config{c.config(config.Client)}).Open(ctx, "toy")
	refused(t, err, nil, `no kind of model named "toy"`)
}

// TestInternalPackagesKnowNoKindOfModel looks at their tests, and at what they import in turn.
func TestInternalPackagesKnowNoKindOfModel(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "-test", "./internal/...").Output()
	check(t, err)
	if !bytes.Contains(out, []byte("cecilia/primitives\n")) || bytes.Contains(out, []byte("cecilia/rkn")) {
		t.Errorf("they import:\n%s", out)
	}
}
