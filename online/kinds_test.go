package online

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"net"
	"net/http"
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

// toyResidues is what a number counts as.
const toyResidues = 7

func (toySpec) UnitResidues() int                 { return toyResidues }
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

const toyWeight = -3

func (c *cluster) pushToy(name string, staged bool) {
	c.Helper()
	check(c, c.as(config.Owner).client.Push(c.Context(), name, nil, staged, func(random *prg.Stream) (model.Description, [2][]uint64, error) {
		shares, err := primitives.Split([]float64{toyWeight}, toySpec{100}.format(), random)
		return model.Description{Kind: "toy", Spec: json.RawMessage(`{"limit":100}`)}, shares, err
	}))
}

// scoreToy scores count numbers, for which it announces this many residues, and checks the results.
func (c *cluster) scoreToy(name string, count, residues int64) (client.Cost, error) {
	c.Helper()
	session, err := client.Open(c.Context(), c.as(config.Client).client, client.Options[int64]{Name: name, Kinds: c.wiring.kinds})
	check(c, err)
	defer session.Close()
	var queries []int64
	for i := range count {
		queries = append(queries, 7*(i%20)-50)
	}
	return session.Score(c.Context(), residues, withoutErrors(queries), func(x int64, row []float64) error {
		if want := float64(toyWeight * x * toyWeight * x); !slices.Equal(row, []float64{want}) {
			c.Errorf("%d gives %v, want %v", x, row, want)
		}
		return nil
	})
}

func TestASecondKindOfModelIsServedBesideAnRKN(t *testing.T) {
	const count = 20
	c, ctx, family := newCluster(t), t.Context(), smallModel(t, 1)
	c.wiring.kinds = model.Kinds{rknKind: openRKN, "toy": openToy}
	c.start(parties[:]...)
	c.push(family)
	c.deal(10)
	c.pushToy("toy", false)
	_, err := c.as("helper").Deal(ctx, "toy", DealOptions{Residues: count * toyResidues})
	check(t, err)
	c.stop(parties[:]...)
	c.start(parties[:]...)

	cost, err := c.scoreToy("toy", count, count*toyResidues)
	if check(t, err); cost.Queries != count {
		t.Errorf("%d queries were answered, want %d", cost.Queries, count)
	}
	check(t, c.predict(family, 10))
	_, err = c.as(config.Client).Open(ctx, "toy")
	refused(t, err, nil, "another kind of query")
	_, err = NewClient(&Config{c.config(config.Client)}).Open(ctx, "toy")
	refused(t, err, nil, `no kind of model named "toy"`)
}

func TestMembersSeeResiduesWhateverTheUnit(t *testing.T) {
	t.Parallel()
	const quota = 1000
	c, ctx := newCluster(t), t.Context()
	c.wiring.kinds = model.Kinds{"toy": openToy}
	c.edit = func(own *config.Config) {
		for key, member := range own.Pinned {
			member.DailyResidues = quota
			own.Pinned[key] = member
		}
	}
	c.start(parties[:]...)
	c.pushToy("m", false)
	expect := func(what string, got, want int64) {
		t.Helper()
		if got != want {
			t.Errorf("%s: got %d, want %d", what, got, want)
		}
	}
	deal := func(options DealOptions) DealProgress {
		t.Helper()
		progress, err := c.as("helper").Deal(ctx, "m", options)
		check(t, err)
		return progress
	}
	expect("a dry run for 15", deal(DealOptions{Residues: 15, DryRun: true}).Residues, 21)
	expect("a deal for 15", deal(DealOptions{Residues: 15}).Dealt, 21)
	expect("a top-up to 20", deal(DealOptions{Residues: 20, TopUp: true}).Dealt, 0)
	expect("left by a top-up to 22", deal(DealOptions{Residues: 22, TopUp: true}).Left, 28)
	_, err := c.as("helper").Deal(ctx, "m", DealOptions{Residues: math.MaxInt64})
	refused(t, err, ErrLimit, "fit on no disk")

	_, err = c.scoreToy("m", 10, 70)
	refused(t, err, ErrShortStock, "70 residues are needed and 28 are left", "--residues 42")
	_, err = c.scoreToy("m", 143, 1001)
	refused(t, err, ErrLimit, "needs 1001 residues and has 1000 left")
	_, err = c.scoreToy("m", 1, math.MaxInt64)
	refused(t, err, ErrLimit, "has 1000 left")
	_, err = c.scoreToy("m", 1, 14)
	refused(t, err, nil, "hold 7 residues, and 14 were announced")
	cost, err := c.scoreToy("m", 2, 8)
	check(t, err)
	expect("the cost of two", cost.Residues, 14)

	c.pushToy("m", true)
	deal(DealOptions{Residues: 8, Staged: true})
	c.stop(parties[:]...)
	c.start(parties[:]...)
	expect("the stock", c.left(), 7)
	status, err := c.as(config.Client).Status(ctx)
	check(t, err)
	expect("the quota", status.Quota.Left, quota-21)
	expect("a residue's bytes", status.Models[0].ResidueBytes, cost.Stock/14)
	status, err = c.as(config.Owner).Status(ctx)
	check(t, err)
	expect("the staged stock", *status.Models[0].Staged, 14)

	check(t, c.as("helper").Keep(ctx, "m", 30))
	_, err = c.scoreToy("m", 40, 280)
	check(t, err)
	eventually(t, "the stock is at its level", func() bool { return c.left() == 35 })
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	check(t, err)
	c.servers[proxy0].party.ServeMetrics(listener)
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+listener.Addr().String()+"/metrics", nil)
	check(t, err)
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer func() { check(t, response.Body.Close()) }()
	page, err := io.ReadAll(response.Body)
	check(t, err)
	for _, line := range []string{`cecilia_residues_total{model="m"} 280`, `cecilia_stock_residues{model="m"} 35`} {
		if !bytes.Contains(page, []byte(line+"\n")) {
			t.Errorf("the metrics lack %s", line)
		}
	}
}

// TestInternalPackagesKnowNoKindOfModel looks at their tests, and at what they import in turn.
func TestInternalPackagesKnowNoKindOfModel(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "-test", "./internal/...").Output()
	check(t, err)
	if !bytes.Contains(out, []byte("cecilia/primitives\n")) || bytes.Contains(out, []byte("cecilia/rkn")) {
		t.Errorf("they import:\n%s", out)
	}
}
