package primitives_test

import (
	"flag"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

var update = flag.Bool("update", false, "rewrite the table of costs in the docs")

func zeros(p *mpc.Party, n, frac int) mpc.Vector {
	return p.FromShare(make([]uint64, n), n, mpc.Format{Frac: frac, Max: 1})
}

var primitives = map[string]struct {
	paperRounds int // 0 where the paper gives none
	matrix      bool
	run         func(p *mpc.Party, n int)
}{
	"ADD":                               {0, false, func(p *mpc.Party, n int) { p.Add(zeros(p, n, 20), zeros(p, n, 20)) }},
	"Truncation":                        {0, false, func(p *mpc.Party, n int) { p.Rescale(zeros(p, n, 40), 20) }},
	"MUL":                               {2, false, func(p *mpc.Party, n int) { p.Mul(zeros(p, n, 31), zeros(p, n, 20)) }},
	"MUL, up to 2^30 units":             {2, false, func(p *mpc.Party, n int) { p.Mul(zeros(p, n, 30), zeros(p, n, 30)) }},
	"DP":                                {2, false, func(p *mpc.Party, n int) { p.Dot(zeros(p, n, 20), zeros(p, n, 20), n) }},
	"Matrix product":                    {0, true, func(p *mpc.Party, n int) { p.MatMul(zeros(p, n*n, 20), zeros(p, n*n, 20), n, n, n) }},
	"MUX":                               {2, false, func(p *mpc.Party, n int) { p.Mux(zeros(p, n, 20), zeros(p, n, 20), zeros(p, n, 0)) }},
	"MSB":                               {4, false, func(p *mpc.Party, n int) { p.MSB(zeros(p, n, 31)) }},
	"MSB, up to 2^30 units":             {4, false, func(p *mpc.Party, n int) { p.MSB(zeros(p, n, 30)) }},
	"CMP":                               {4, false, func(p *mpc.Party, n int) { p.Cmp(zeros(p, n, 30), zeros(p, n, 30)) }},
	"MOC":                               {4, false, func(p *mpc.Party, n int) { p.MOC(make([]uint64, n), n) }},
	"EXP":                               {24, false, func(p *mpc.Party, n int) { p.Exp(math.E, zeros(p, n, 20), mpc.Format{Frac: 20, Max: 8}) }},
	"EXP in one round":                  {0, false, func(p *mpc.Party, n int) { p.ExpNarrow(math.E, zeros(p, n, 20), 1, n) }},
	"ReLU or maximum":                   {0, false, func(p *mpc.Party, n int) { p.Max(zeros(p, n, 30), zeros(p, n, 30)) }},
	"ReLU or maximum, up to 2^30 units": {0, false, func(p *mpc.Party, n int) { p.ReLU(zeros(p, n, 30)) }},
	"Maximum in a scan": {0, false, func(p *mpc.Party, n int) {
		mpc.SelectLarger(p, p.ToNarrow(zeros(p, n, 30), 1, n), p.ToNarrow(zeros(p, n, 30), 1, n))
	}},
	"One-hot of 22 choices": {0, false, func(p *mpc.Party, n int) { p.OneHot(make([]uint64, n), n, 22) }},
	"Logistic function":     {0, false, func(p *mpc.Party, n int) { p.Logistic(zeros(p, n, 20)) }},
	"INVSQRT (helper)":      {15, true, func(p *mpc.Party, n int) { p.InvSqrtByHelper(zeros(p, n*n, 48), n, 0.01, 100) }},
	"INVSQRT (private)":     {0, true, func(p *mpc.Party, n int) { p.InvSqrt(zeros(p, n*n, 48), n, 0.01, 100) }},
}

func TestMeasuredCostIsTheDeclaredOne(t *testing.T) {
	for _, n := range []int{1, 7, 32, 10_000} {
		costs := mpc.Costs(n)
		if len(costs) != len(primitives) {
			t.Fatalf("%d costs are declared for %d primitives", len(costs), len(primitives))
		}
		for _, declared := range costs {
			primitive := primitives[declared.Name]
			if primitive.matrix && n > 32 {
				continue
			}
			program := func(p *mpc.Party) { primitive.run(p, n) }
			result, err := trio.Run(trio.Setup{}, program)
			if err != nil {
				t.Fatalf("%s: %v", declared.Name, err)
			}
			if got := (mpc.Cost{Name: declared.Name, Rounds: result.Rounds, Bytes: result.Bytes, Stock: result.Stock}); got != declared {
				t.Errorf("n = %d: measured %+v, declared %+v", n, got, declared)
			}
			if plan, _ := mpc.PlanOf(t.Context(), program); plan.Bytes() != int64(result.Stock) {
				t.Errorf("%s plans %d bytes and uses %d", declared.Name, plan.Bytes(), result.Stock)
			}
			if traffic, _ := mpc.TrafficOf(t.Context(), program); n%16 == 0 && traffic != int64(result.Bytes) {
				t.Errorf("%s plans to send %d bytes and sends %d", declared.Name, traffic, result.Bytes)
			}
			var spent mpc.Cost
			if _, _ = mpc.PlanOf(t.Context(), func(p *mpc.Party) { program(p); spent = p.Spent() }); declared.Name != "INVSQRT (helper)" && (spent.Rounds != result.Rounds || spent.Stock != result.Stock) {
				t.Errorf("%s has spent %+v when planned, and takes %d rounds and %d bytes of stock", declared.Name, spent, result.Rounds, result.Stock)
			}
			if primitive.paperRounds > 0 && result.Rounds > primitive.paperRounds {
				t.Errorf("%s takes %d rounds, and the paper's %d", declared.Name, result.Rounds, primitive.paperRounds)
			}
		}
	}
}

func TestDocsHoldTheDeclaredCosts(t *testing.T) {
	const path, begin, end = "../docs/protocols.md", "<!-- costs -->\n", "<!-- end of costs -->"
	const n, q = 1024, 128
	table := "| Primitive | Rounds | The paper's rounds | Bytes sent an entry | Bytes of stock an entry |\n|---|---|---|---|---|\n"
	for i, cost := range mpc.Costs(n) {
		entries, paper := float64(n), ""
		if primitives[cost.Name].matrix {
			cost, entries = mpc.Costs(q)[i], q*q
		}
		if rounds := primitives[cost.Name].paperRounds; rounds > 0 {
			paper = fmt.Sprint(rounds)
		}
		table += fmt.Sprintf("| %s | %d | %s | %.2f | %.2f |\n", cost.Name, cost.Rounds, paper, float64(cost.Bytes)/entries, float64(cost.Stock)/entries)
	}
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	before, rest, _ := strings.Cut(string(page), begin)
	got, after, _ := strings.Cut(rest, end)
	if *update {
		if err := os.WriteFile(path, []byte(before+begin+table+end+after), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if got != table {
		t.Errorf("the table in %s is stale; run go test ./primitives -run Docs -update", path)
	}
}
